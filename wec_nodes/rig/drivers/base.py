"""What a driver of an instrument or an actuator offers.

No method may block: a node calls them every few milliseconds. `now` is the monotonic clock, in seconds.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from wec_nodes.core.settings import Settings


class DriverSettings(Settings):
    """A driver's keys in the rig file. A driver with more keys subclasses it, and names that in `settings_type`."""

    driver: str
    """Which driver."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One sample of all of an instrument's inputs."""

    time: float
    """s on the monotonic clock at which it was sampled. It rises from reading to reading."""
    values: tuple[float, ...]
    """One per input, in the instrument's own unit; NaN where there is none."""
    duty: float | None = None
    """The duty in force on the instrument's own relay, if it has one."""


@dataclass(frozen=True, slots=True)
class Output:
    """What one PTO is to do."""

    safe: bool
    """The guard holds the safe state; the other fields then describe that."""
    duty: float
    """0..1."""
    damping: float
    """N s/m, total."""
    force: float = 0.0
    """N on the body, besides the damping's, to be reached over one tick. It is 0 unless the PTO is reactive."""
    feedback: bool = True
    """Whether the host may make the damping from measured motion. Not if a sensor is in doubt, or the rig disarmed."""


def heartbeat_of(period: float) -> float:
    """s between the writes to an actuator, at a tick of `period` s. A board, which holds its duty, may get fewer."""
    return min(period / 5, 0.02)


class Driver(ABC):
    """What instruments and actuators share. It is built from its validated settings."""

    settings_type: ClassVar[type[DriverSettings]] = DriverSettings

    @abstractmethod
    def __init__(self, settings: Any) -> None:
        """A device that is absent is a condition, not an error: a node may start again while the cable is out."""

    def conditions(self, now: float) -> tuple[str, ...]:
        """The names of what is wrong at present, such as `link_lost`. Each becomes an event."""
        return ()

    def advice(self, now: float) -> dict[str, str]:
        """The cause and the mend of any of its conditions, in words for the user, by the condition's name."""
        return {}

    def statistics(self) -> dict[str, float]:
        """Counts and measurements for /diagnostics."""
        return {}

    def close(self) -> None:  # noqa: B027
        """An actuator leaves its PTO in the safe state."""


class Instrument(Driver):
    """A source of readings, which the rig file maps to calibrated channels."""

    interval: float
    """s between readings."""
    full_scale: tuple[float, float] | None = None
    """A value at or beyond one of these is saturated."""

    @abstractmethod
    def read(self, now: float) -> list[Reading]:
        """What has come since the last call."""


class Actuator(Driver):
    """Sets one PTO as the guard decides."""

    @abstractmethod
    def write(self, output: Output, now: float) -> None:
        """Called on every change, and at least four times a tick as a heartbeat."""
