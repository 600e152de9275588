"""The errors that reach a user as one line."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the file, the key or row, and the mend."""


class RunError(Exception):
    """A run could not start or go on, through no fault of its input."""


def one_line(error: BaseException) -> str:
    """Our own errors speak for themselves; any other gets its type's name."""
    text = str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())
