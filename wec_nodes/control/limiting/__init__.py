"""Keeps any controller's commands within the limits of stroke, velocity and force."""
