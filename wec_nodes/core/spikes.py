"""Telling a spike, a single reading that is far off, from a signal that really changes."""

import math
from dataclasses import replace

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SampleBlock

DEVIATIONS = 6.0
"""Standard deviations within which a miss is never a spike."""
LONGEST = 3
"""Samples in a row that can be spikes. What lasts longer is real."""
_SUDDEN = 3.0
"""Times the recent misses. A blow or a wrong model makes them grow from sample to sample, and not all at once."""
_FADING = 0.9  # of the recent misses' size, per sample


class SpikeGate:
    """Judges one channel by how far each reading misses what was expected of it."""

    def __init__(self) -> None:
        self._recent, self._refused = math.inf, 0

    def passes_all(self, misses: list[float], deviation: float) -> bool:
        """Take several samples at once if none is far off. Otherwise nothing is taken, and each must be judged."""
        recent, bound = self._recent, DEVIATIONS * deviation
        for size in map(abs, misses):
            if not size <= bound:
                return False
            recent *= _FADING
            if not size < recent < math.inf:
                recent = size
        self._recent, self._refused = recent, 0
        return True

    def refuses(self, miss: float, deviation: float) -> bool:
        """Call it for each sample in order. `deviation` is the standard one of a sound reading's miss."""
        size = abs(miss)
        if size > DEVIATIONS * deviation and size > _SUDDEN * self._recent and self._refused < LONGEST:
            self._refused += 1
            return True
        faded = _FADING * self._recent
        self._recent, self._refused = faded if size < faded < math.inf else size, 0
        return False


class _SmoothChannel:
    """Expects each reading on the line through the two before it."""

    def __init__(self, noise: float) -> None:
        self._gate, self._deviation = SpikeGate(), math.sqrt(6) * noise
        self.before = self.last = math.nan

    def is_surely_sound(self, readings: Array) -> bool:
        """Whether no reading of a whole channel is both far off and sudden. Far quicker than mending it."""
        if np.isinf(readings).any():
            return False
        misses = np.abs(readings[2:] - (2 * readings[1:-1] - readings[:-2]))
        # The gate's recent misses are never less than the last one. After a gap that is not known.
        gradual = misses[1:] <= _SUDDEN * misses[:-1]
        return not (~gradual & (misses[1:] > DEVIATIONS * self._deviation)).any()

    def mended(self, readings: list[float]) -> list[float]:
        track = [self.before, self.last, *readings]
        misses = [
            reading - (2 * last - before) for before, last, reading in zip(track, track[1:], readings, strict=False)
        ]
        if misses and self._gate.passes_all(misses, self._deviation):
            self.before, self.last = track[-2:]
            return readings
        mended = []
        for reading in readings:
            expected = 2 * self.last - self.before
            miss = reading - expected
            is_spike = not math.isnan(miss) and self._gate.refuses(miss, self._deviation)
            self.before, self.last = self.last, expected if is_spike else reading
            mended.append(self.last)
        return mended


def despiked(samples: Array, noise: float) -> Array:
    """One whole channel, as `Despiker` would give it."""
    channel = _SmoothChannel(noise)
    return np.array(samples if channel.is_surely_sound(samples) else channel.mended(samples.tolist()), dtype=float)


class Despiker:
    """Replaces spikes in smooth signals, such as a position or an elevation, without waiting for later samples."""

    def __init__(self, noise: dict[str, float]) -> None:
        """`noise` is the standard deviation of each channel that is to be mended."""
        self._channels = {name: _SmoothChannel(each) for name, each in noise.items()}
        self._tick = -1

    def mended(self, block: SampleBlock) -> SampleBlock:
        """Call it with each block in order. One with no spike comes back as it is."""
        follows, self._tick = block.tick.number == self._tick + 1, block.tick.number
        for name, channel in self._channels.items():
            if not follows or name not in block.channels:
                channel.last = math.nan
            if name in block.channels:
                column = block.channels.index(name)
                readings = block.values[:, column].tolist()
                if (mended := channel.mended(readings)) != readings:
                    block = replace(block, values=np.array(block.values))
                    block.values[:, column] = mended
        return block
