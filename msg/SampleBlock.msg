# What one sensor driver sampled during one control period.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
float64 interval          # s between samples
float64 age               # s from the last sample to the stamp
string[] channels         # such as gauge, position_heave, pto_force_heave, pto_damping_heave
float64[] values          # SI; samples x channels, row-major, oldest first; NaN where a sample is missing
string[] saturated        # the channels that reached the end of their range; those samples are NaN
