# What the guard lets through to the relays.

std_msgs/Header header    # stamp: when the guard decided
uint32 epoch              # count of plant resets
uint64 tick               # count; of the last command that the guard has seen
float64[] duty            # 0..1; one per PTO
float64[] damping         # N s/m or N m s/rad, total, that the duty gives; one per PTO
float64[] force           # N or N m on the body, besides the damping's, reached over one tick; one per PTO, 0 unless reactive
string[] faults           # the events that hold the safe state; empty while commands pass
