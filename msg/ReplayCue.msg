# How the control nodes lived through one tick of a recorded run, so that a replay can do as they did.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
string[] topics           # those that carry a message for this tick
string[] fresh            # those whose node had just started
bool had_waves            # the predictor had the gauge's block in time
bool had_forecast         # the controller had the forecast in time
bool late                 # the solve missed its deadline
string controller         # the type in charge; empty for the scenario's
bool last                 # the bag ends here
