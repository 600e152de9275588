"""The rates and delays of the loop."""

import math
from typing import Self

from pydantic import Field, model_validator

from wec_nodes.core.settings import Settings
from wec_nodes.core.signals import SECOND, Tick


class Timing(Settings):
    sample_rate: float = Field(200.0, gt=0, le=10_000)
    """Hz at which sensors are sampled and the plant is stepped."""
    control_rate: float = Field(20.0, gt=0, le=1000)
    """Hz of control ticks. Each tick carries one block of samples."""
    latency: float = Field(0.01, ge=0)
    """s from a tick to the actuation that it leads to; a whole number of samples, and at most one tick."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.block < 1 or not self.is_whole(self.period):
            raise ValueError(f"sample_rate ({self.sample_rate:g}) must be a multiple of control_rate")
        if not self.is_whole(self.latency) or self.samples(self.latency) > self.block:
            raise ValueError(f"latency must be a multiple of {self.interval:g} s, up to {self.period:g} s")
        return self

    @property
    def interval(self) -> float:
        return 1 / self.sample_rate

    @property
    def period(self) -> float:
        return 1 / self.control_rate

    @property
    def block(self) -> int:
        """Samples per tick."""
        return self.samples(self.period)

    @property
    def lifetime(self) -> int:
        """ns from a measurement until what follows from it is too old to act on."""
        return round((1.5 * self.period + self.latency) * SECOND)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.sample_rate)

    def ticks(self, seconds: float) -> int:
        return round(seconds * self.control_rate)

    def is_whole(self, seconds: float) -> bool:
        return math.isclose(seconds * self.sample_rate, self.samples(seconds), abs_tol=1e-6)

    def tick(self, number: int, epoch: int = 0) -> Tick:
        """A tick of simulated time, which starts at zero."""
        return Tick(epoch, number, round(number * SECOND / self.control_rate))
