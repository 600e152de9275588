"""Drivers of instruments and actuators. They are handed the time, and import no ROS."""
