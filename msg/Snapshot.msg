# The sea surface up-wave of the device at the stamp. A radar's driver sends one on every tick, mostly empty.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
float64 spacing           # m between cells
uint32 columns            # count of cells along y, centred on the device; 1 for a line
float64[] elevation       # m; row-major, a row for each x from the farthest up to 0; NaN where unseen; empty between snapshots
