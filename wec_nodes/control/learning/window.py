"""The recent readings and commands, from which the model is reviewed."""

import numpy as np

from wec_nodes.core.signals import SampleBlock
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.constants.record import MotionRecord

WINDOW = 32
"""Natural periods."""


class _Ring:
    """The samples of the last so many ticks, for one set of channels."""

    def __init__(self, ticks: int, block: int, channels: int) -> None:
        self.numbers = np.full(ticks, -1)
        """The tick that each slot holds."""
        self.motion, self.gauge = np.zeros((ticks, block, channels)), np.zeros((ticks, block))


class Window:
    """Each tick's samples are filed as they come, so that the tick of a review has little to do."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._ticks = setup, setup.timing.ticks(WINDOW * setup.model.period)
        self._rings: dict[tuple[str, ...], _Ring] = {}
        self._first: int | None = None

    def add(self, motion: SampleBlock, waves: SampleBlock | None) -> None:
        """Call it with each tick's blocks in order. Ticks may be missing."""
        self._newest, number = motion, motion.tick.number
        if (ring := self._rings.get(motion.channels)) is None:
            ring = self._rings[motion.channels] = _Ring(self._ticks, self._setup.timing.block, len(motion.channels))
            self._first = number if self._first is None else self._first
        slot = number % self._ticks
        ring.numbers[slot], ring.motion[slot] = number, motion.values
        ring.gauge[slot] = waves.values[:, 0] if waves else np.nan

    def record(self) -> MotionRecord:
        """A copy of the window that ends with the last tick added. Ticks with other channels count as missing."""
        names, last = self._newest.channels, self._newest.tick.number
        ring, numbers = self._rings[names], np.arange(max(self._first or 0, last - self._ticks + 1), last + 1)
        slots = numbers % self._ticks
        motion, gauge = ring.motion.take(slots, axis=0), ring.gauge.take(slots, axis=0)
        missing = ring.numbers.take(slots) != numbers
        motion[missing] = gauge[missing] = np.nan
        channels = dict(zip(names, motion.reshape(gauge.size, -1).T, strict=True))
        return MotionRecord.of_channels(channels | {"gauge": gauge.ravel()}, self._setup)
