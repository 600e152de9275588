# A named condition began or ended.

std_msgs/Header header    # stamp: when
uint32 epoch              # count of plant resets
uint64 tick               # count; the tick during which it happened
string source             # the node that noticed
string name               # such as command_stale
bool active               # true when it begins, false when it ends
