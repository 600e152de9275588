# How far the recorder has written. A plant in lock-step does not run far ahead of it.

std_msgs/Header header    # stamp: the time of the tick
uint32 epoch              # count of plant resets
uint64 tick               # count of control periods since the start or the last reset
