"""The operator's hold on the rig: arming, disarming, and an emergency stop that stays until it is released."""

from typing import Literal, NamedTuple, get_args

State = Literal["armed", "disarmed", "emergency_stop"]
"""In any but `armed`, the guard holds the safe state and gives the state's name as its reason."""
Request = Literal["arm", "disarm", "emergency_stop", "release"]
STATES: tuple[State, ...] = get_args(State)
REQUESTS: tuple[Request, ...] = get_args(Request)


class Answer(NamedTuple):
    """What the operator is told."""

    success: bool
    message: str


_LATCHED = "the emergency stop is latched; `wec release` and then `wec arm` undo it"

# fmt: off
_TRANSITIONS: dict[tuple[State, Request], tuple[State, Answer]] = {
    # state            request             next state        answer
    ("armed",          "arm"):            ("armed",          Answer(True, "armed")),
    ("armed",          "disarm"):         ("disarmed",       Answer(True, "disarmed")),
    ("armed",          "emergency_stop"): ("emergency_stop", Answer(True, _LATCHED)),
    ("armed",          "release"):        ("armed",          Answer(True, "armed")),

    ("disarmed",       "arm"):            ("armed",          Answer(True, "armed")),
    ("disarmed",       "disarm"):         ("disarmed",       Answer(True, "disarmed")),
    ("disarmed",       "emergency_stop"): ("emergency_stop", Answer(True, _LATCHED)),
    ("disarmed",       "release"):        ("disarmed",       Answer(True, "disarmed")),

    ("emergency_stop", "arm"):            ("emergency_stop", Answer(False, _LATCHED)),
    ("emergency_stop", "disarm"):         ("emergency_stop", Answer(True, _LATCHED)),
    ("emergency_stop", "emergency_stop"): ("emergency_stop", Answer(True, _LATCHED)),
    ("emergency_stop", "release"):        ("disarmed",       Answer(True, "disarmed")),
}
# fmt: on


class Interlock:
    """Follows the table above. A request that is repeated changes nothing more, so a client may safely retry."""

    def __init__(self, state: str) -> None:
        """`state` may come from a file that outlived a crash. Text that names no state counts as `disarmed`."""
        self.state: State = state if state in STATES else "disarmed"

    def take(self, request: Request) -> Answer:
        """Move to the next state."""
        self.state, answer = _TRANSITIONS[self.state, request]
        return answer
