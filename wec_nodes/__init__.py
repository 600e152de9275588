"""A ROS 2 stack for wave-energy converter experiments.

The commands, scenario keys, files, topics and messages in the manual are the public surface. Python modules are
private unless the manual names them.
"""
