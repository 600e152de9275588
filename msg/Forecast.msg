# The excitation to come, from the stamp onwards.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
float64 interval          # s between rows: one control period
float64[] excitation      # N or N m; leads x degrees of freedom, row-major; empty when there is no forecast
float64[] deviation       # N or N m, likewise: the standard deviation of the error; 1.645 of them hold 90%
bool fresh                # the first message since the algorithm started
bool had_waves            # the gauge's block or the snapshot of this tick came in time
