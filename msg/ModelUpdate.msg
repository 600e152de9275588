# The learner's verdict on the control nodes' model. The changes are to the model that the run began with, and are all
# zero unless adaptation is enabled. A rotation has rad and N m.

std_msgs/Header header    # stamp: of the last tick whose samples went into it
uint32 epoch              # count of plant resets
uint64 tick               # count; of that tick
uint64 holds_from         # count; the tick from which the control nodes use it
float64[] mass            # kg; one per degree of freedom
float64[] stiffness       # N/m; one per degree of freedom
float64[] damping         # N s/m; one per degree of freedom
float64[] drag            # N s^2/m^2; one per degree of freedom
float64[] position_offset # m that the sensor reads too high; one per degree of freedom
float64[] friction        # N; one per PTO
float64[] gain            # share of the commanded force; one per PTO
float64[] delay           # s; one per PTO
float64 gauge_distance    # m further up-wave
string mismatch           # how the device differs from its model, in words; empty while it does not
bool back_off             # the controller is to give way to passive damping
float64[] passive_damping # N s/m, total, the best to command; one per PTO, and none while there is no mismatch
