"""Whether ROS is there, and how to get it."""

from importlib.util import find_spec

from wec_nodes.core.errors import RunError


def require_ros() -> None:
    """Raise an error that says what to install, unless rclpy and the messages can be imported."""
    if not all(find_spec(module) for module in ("rclpy", "wec_nodes.msg")):
        raise RunError(
            "this needs ROS 2, which pip installs only on x86_64 Linux (WSL 2 will do) with Python 3.11 to 3.13. "
            "Elsewhere, install ROS 2 Jazzy or Kilted (https://docs.ros.org) and build this package with colcon. "
            "`wec sim` runs the same loop without ROS"
        )
