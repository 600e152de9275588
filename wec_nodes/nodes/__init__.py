"""The ROS 2 nodes: the only package that imports rclpy or the messages."""
