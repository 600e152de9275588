"""Devices, their equations of motion, and the simulated plant and sensors."""
