# A named condition began or ended.

std_msgs/Header header    # stamp: when
string source             # the node that noticed
string name               # such as command_stale
bool active               # true when it begins, false when it ends
