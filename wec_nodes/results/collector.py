"""Gathers the messages of each tick, which come on separate topics in any order."""

import math
from collections.abc import Iterator
from typing import Any

from wec_nodes.core.signals import TickRecord

_RESENDING = 4.0
"""s more that a tick waits for its samples. DDS may take 3 s to send again what a stalled subscriber has dropped."""


class TickCollector:
    """Takes signals one by one, and gives out a record for each tick."""

    def __init__(self, topics: tuple[str, ...], patience: int) -> None:
        """A tick is done when it has `topics`, or those that its cue lists, or is `patience` ticks behind."""
        self._topics, self._patience = topics, patience
        self._open: dict[tuple[int, int], tuple[TickRecord, float]] = {}
        self._released = self._newest = (0, 0)

    def add(self, topic: str, signal: Any, wall_time: float) -> None:
        """`wall_time` is in s on any steady clock. A signal of a tick that has been released is dropped."""
        key = signal.tick[:2]
        if key > self._released:
            self._newest = max(self._newest, key)
            record, _ = self._open.setdefault(key, (TickRecord(signal.tick), wall_time))
            # The guard may speak again on a tick; its first word is the answer to the command.
            if getattr(record, topic) is None:
                setattr(record, topic, signal)

    def release(self, before: float = -math.inf) -> Iterator[tuple[TickRecord, float]]:
        """The ticks that are done, or first heard `before` a wall time: in order, each with that time."""
        while self._open:
            oldest = min(self._open)
            record, heard_at = self._open[oldest]
            overdue = self._newest[0] > oldest[0] or self._newest[1] - oldest[1] > self._patience
            expected = record.cue.topics if record.cue else self._topics
            samples = record.ground_truth if "ground_truth" in expected else record.motion
            if not (
                heard_at < before - (0 if samples else _RESENDING)
                or overdue
                or all(getattr(record, topic) for topic in expected)
            ):
                return
            self._released = oldest
            yield self._open.pop(oldest)
