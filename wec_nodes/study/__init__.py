"""The closed loop in one process, without ROS."""
