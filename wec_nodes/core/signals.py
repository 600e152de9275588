"""What passes between the algorithms on each control tick.

Each class has a message of the same name in msg/, which gives the units and shapes of its fields. Those that are made
on every tick are not frozen, which would make that four times as slow, but whoever is given one must not change it.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array

SECOND = 1_000_000_000
"""Stamps are whole nanoseconds, as in ROS, so that they cross a topic unchanged."""


class Tick(NamedTuple):
    """Ticks sort in the order in which they happen."""

    epoch: int
    number: int
    stamp: int

    @property
    def time(self) -> float:
        return self.stamp / SECOND


@dataclass(slots=True)
class GroundTruth:
    tick: Tick
    elevation: Array
    gauge: Array
    excitation: Array
    position: Array
    velocity: Array
    acceleration: Array
    pto_damping: Array
    pto_force: Array
    generator_force: Array


@dataclass(slots=True)
class SampleBlock:
    tick: Tick
    interval: float
    age: float
    channels: tuple[str, ...]
    values: Array
    saturated: tuple[str, ...] = ()

    def select(self, quantity: str, names: tuple[str, ...]) -> Array:
        """One quantity of each named degree of freedom or PTO: samples x names."""
        return self.values.take(_columns(self.channels, quantity, names), axis=1)


@lru_cache(maxsize=256)
def _columns(channels: tuple[str, ...], quantity: str, names: tuple[str, ...]) -> NDArray[np.intp]:
    return np.array([channels.index(f"{quantity}_{name}") for name in names], dtype=np.intp)


@dataclass(frozen=True, slots=True)
class Snapshot:
    tick: Tick
    spacing: float
    columns: int
    elevation: Array


@dataclass(slots=True)
class Estimate:
    tick: Tick
    age: float
    valid: bool
    position: Array
    velocity: Array
    excitation: Array
    excitation_deviation: Array
    pto_damping: Array
    drive_force: Array
    fresh: bool = False


@dataclass(slots=True)
class Forecast:
    tick: Tick
    interval: float
    excitation: Array
    deviation: Array
    fresh: bool = False
    had_waves: bool = False

    @property
    def available(self) -> bool:
        return len(self.excitation) > 0


@dataclass(slots=True)
class PtoCommand:
    tick: Tick
    expires: int
    damping: Array
    force: Array
    fallback: str
    solve_time: float
    iterations: int
    forecast_skill: float
    controller: str = ""
    fresh: bool = False
    had_forecast: bool = False
    replayed: bool = False


@dataclass(slots=True)
class Actuation:
    tick: Tick
    duty: Array
    damping: Array
    force: Array
    faults: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class ModelUpdate:
    """The learner's verdict on the model, and the changes to it that hold from a later tick on."""

    tick: Tick
    holds_from: int
    mass: Array
    stiffness: Array
    damping: Array
    drag: Array
    position_offset: Array
    friction: Array
    gain: Array
    delay: Array
    gauge_distance: float
    mismatch: str
    back_off: bool
    passive_damping: Array


@dataclass(frozen=True, slots=True)
class Event:
    tick: Tick
    source: str
    name: str
    active: bool


@dataclass(frozen=True, slots=True)
class ReplayCue:
    tick: Tick
    topics: tuple[str, ...]
    fresh: tuple[str, ...] = ()
    had_waves: bool = True
    had_forecast: bool = True
    late: bool = False
    controller: str = ""
    last: bool = False


@dataclass(slots=True)
class TickRecord:
    """All that happened on one tick, under the names of the topics. It has no message. In real time parts may lack."""

    tick: Tick
    ground_truth: GroundTruth | None = None
    waves: SampleBlock | None = None
    motion: SampleBlock | None = None
    estimate: Estimate | None = None
    forecast: Forecast | None = None
    command: PtoCommand | None = None
    actuation: Actuation | None = None
    snapshot: Snapshot | None = None
    cue: ReplayCue | None = None
    model: ModelUpdate | None = None
    extra: SampleBlock | None = None
