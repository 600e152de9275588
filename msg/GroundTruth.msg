# What happened in the simulated plant during one control period. No control node subscribes to it.
# Arrays are row-major with one row per sample, oldest first; the last row is at the stamp.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
float64[] elevation       # m, of the undisturbed wave at the device
float64[] gauge           # m; a column per gauge
float64[] excitation      # N or N m; a column per degree of freedom
float64[] position        # m or rad; a column per degree of freedom
float64[] velocity        # m/s or rad/s; a column per degree of freedom
float64[] acceleration    # m/s^2 or rad/s^2; a column per degree of freedom
float64[] pto_damping     # N s/m or N m s/rad, total, over the interval that ends at the sample; a column per PTO
float64[] pto_force       # N or N m on the body, with friction and brake; a column per PTO
float64[] generator_force # N or N m on the body; a column per PTO
