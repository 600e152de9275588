"""A device's constants from its runs in waves. `fitting.identify_run` is the way in."""
