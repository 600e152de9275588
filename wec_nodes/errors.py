"""The errors that reach a user as one line."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the file, the key or row, and the mend."""


class RunError(Exception):
    """A run could not start or go on, through no fault of its input."""
