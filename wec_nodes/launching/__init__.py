"""Starts the graph, under `ros2 launch` or `wec run`. It imports no ROS but launch itself."""
