"""Questions for someone at the rig. They go to stderr, and the answers may be piped in, one to a line."""

import math
import sys


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def ask(prompt: str) -> str | None:
    """None once the input has ended."""
    print(prompt, end=" ", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not sys.stdin.isatty():
        say(line.strip())  # as a terminal would show it
    return line.strip() if line else None


def ask_number(prompt: str) -> float | None:
    """Asks until it gets a finite number. None for an empty answer, or none."""
    while text := ask(prompt):
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        say(f"'{text}' is not a number such as 0.05; try again.")
    return None


def ask_yes(prompt: str) -> bool | None:
    """Asks until it gets a yes or a no. None for an empty answer, or none."""
    while text := ask(f"{prompt} [yes/no]"):
        if text.lower() in ("y", "yes", "n", "no"):
            return text.lower().startswith("y")
    return None
