# What the controller asks of the PTOs. The stamp is that of the measurement behind it.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
builtin_interfaces/Time expires   # the guard drops the command at this time
float64[] damping         # N s/m or N m s/rad, total; one per PTO
float64[] force           # N or N m on the body, besides the damping's, reached over one tick; one per PTO, 0 unless reactive
string fallback           # why this is the fallback damping; empty when it is the controller's own choice
float64 solve_time        # s of wall time for the controller's whole step
uint32 iterations         # count, of the solver
float64 forecast_skill    # R2 of recent forecasts against the estimated excitation; NaN when unknown
string controller         # the type of the controller in charge
bool fresh                # the first message since the algorithm started
bool had_forecast         # the forecast of this tick came in time
bool replayed             # made from a bag; the guard never lets it through
