"""A device's constants from its own motion in waves. docs/identify.md explains the method."""
