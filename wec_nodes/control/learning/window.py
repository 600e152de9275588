"""The recent readings and commands, from which the model is reviewed."""

from collections import deque

import numpy as np

from wec_nodes.core.signals import SampleBlock
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.constants.record import MotionRecord

WINDOW = 32
"""Natural periods."""


class Window:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._ticks = setup, setup.timing.ticks(WINDOW * setup.model.period)
        self._blocks: deque[tuple[SampleBlock, SampleBlock | None]] = deque(maxlen=self._ticks)

    def add(self, motion: SampleBlock, waves: SampleBlock | None) -> None:
        """Call it with each tick's blocks in order. Ticks may be missing."""
        self._blocks.append((motion, waves))

    def record(self) -> MotionRecord:
        """A copy of the window that ends with the last tick added."""
        block, newest = self._setup.timing.block, self._blocks[-1][0]
        first = max(self._blocks[0][0].tick.number, newest.tick.number - self._ticks + 1)
        motion = np.full((newest.tick.number - first + 1, block, len(newest.channels)), np.nan)
        gauge = np.full(motion.shape[:2], np.nan)
        for moved, waves in self._blocks:
            if 0 <= (row := moved.tick.number - first) < len(motion) and moved.channels == newest.channels:
                motion[row] = moved.values
                if waves:
                    gauge[row] = waves.values[:, 0]
        channels = dict(zip(newest.channels, motion.reshape(gauge.size, -1).T, strict=True))
        return MotionRecord.of_channels(channels | {"gauge": gauge.ravel()}, self._setup)
