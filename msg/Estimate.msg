# Motion and excitation, estimated at each sample of one block of motion samples.
# Arrays are row-major with one row per sample, oldest first, and a column per degree of freedom.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
float64 age               # s from the last row to the stamp
bool valid                # false while the estimator settles or lacks measurements
float64[] position        # m or rad
float64[] velocity        # m/s or rad/s
float64[] excitation      # N or N m
float64[] excitation_deviation   # N or N m: the standard deviation of the last row's error; one per degree of freedom
float64[] pto_damping     # N s/m or N m s/rad, total, in force at the last row; one per PTO
float64[] drive_force     # N or N m on the body at the last row, of generators under a drive; one per PTO
bool fresh                # the first message since the algorithm started
