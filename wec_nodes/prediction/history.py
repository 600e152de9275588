"""The recent past of a signal, one value per tick."""

from collections.abc import Sequence

import numpy as np

from wec_nodes.core.arrays import Array


class History:
    """Keeps the last `length` values. Short gaps are bridged by a straight line; a long one empties the history."""

    def __init__(self, length: int, channels: int, longest_gap: int) -> None:
        """`length` and `longest_gap` are in ticks."""
        self._buffer = np.zeros((2 * length, channels))  # twice the length, so that it is seldom moved
        self._length, self._longest_gap = length, longest_gap
        self._end = self._count = self._gap = 0
        self._tick: int | None = None

    def __len__(self) -> int:
        return self._count

    def last(self, count: int) -> Array:
        """A view of up to `count` values, oldest first: ticks x channels."""
        return self._buffer[self._end - (count if count < self._count else self._count) : self._end]

    def is_flat(self, count: int, noise: float) -> bool:
        """Whether there are `count` values, and the last so many span no more than a dead sensor's noise would."""
        if self._count < count:
            return False
        buffer, newest = self._buffer, self._end - 1
        if abs(buffer.item(newest, 0) - buffer.item(newest - count // 2, 0)) > 3 * noise:
            return False  # two values nearly always tell
        return bool(np.ptp(self.last(count)) <= 3 * noise)

    def clear(self) -> None:
        self._count = self._gap = 0

    def add(self, tick: int, value: Array | Sequence[float] | float | None) -> None:
        """Take this tick's value of each channel, or None. Ticks that were skipped count as a gap too."""
        skipped = 0 if self._tick is None else tick - self._tick - 1
        self._tick = tick
        if skipped or value is None:
            for _ in range(min(skipped, self._longest_gap + 1) + (value is None)):
                self._hold()
        if value is not None:
            self._append(value)
            if self._gap:
                bridge = self.last(self._gap + 2)
                bridge[:] = np.linspace(bridge[0], bridge[-1], len(bridge))
                self._gap = 0

    def _hold(self) -> None:
        self._gap += 1
        if self._gap > self._longest_gap or not self._count:
            self.clear()
        else:
            self._append(self._buffer[self._end - 1].copy())

    def _append(self, value: Array | Sequence[float] | float) -> None:
        if self._end == len(self._buffer):
            self._buffer[: self._length] = self._buffer[self._length :]
            self._end = self._length
        self._buffer[self._end] = value
        self._end += 1
        if self._count < self._length:
            self._count += 1
