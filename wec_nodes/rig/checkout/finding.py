"""The outcome of one check."""

from typing import Literal, NamedTuple

Status = Literal["ok", "FAILED", "skipped"]


class Finding(NamedTuple):
    """As text, it is the line that `wec doctor` prints."""

    status: Status
    name: str
    text: str

    def __str__(self) -> str:
        return f"{self.status:<8}{self.name}: {self.text}"


def judged(name: str, passed: object, value: str, expectation: str, mend: str) -> Finding:
    """The mend is given only where the check failed."""
    text = f"{value}; expected {expectation}"
    return Finding("ok", name, text) if passed else Finding("FAILED", name, f"{text}; {mend}")


def skipped(name: str, reason: str) -> Finding:
    """A check that could not be made, and so shows nothing either way."""
    return Finding("skipped", name, reason)
