"""Gathers the messages of each tick, which come on separate topics in any order."""

from collections.abc import Iterator
from typing import Any

from wec_nodes.signals import TickRecord


class TickCollector:
    def __init__(self, topics: tuple[str, ...], patience: int) -> None:
        """A tick is given up as incomplete once it is `patience` ticks behind the newest."""
        self._topics, self._patience = topics, patience
        self._open: dict[tuple[int, int], tuple[TickRecord, float]] = {}
        self._released = (-1, -1)

    def add(self, topic: str, signal: Any, wall_time: float) -> None:
        key = signal.tick[:2]
        if key > self._released:
            record, _ = self._open.setdefault(key, (TickRecord(signal.tick), wall_time))
            if (
                getattr(record, topic) is None
            ):  # the guard may speak again on a tick; its first word answers the command
                setattr(record, topic, signal)

    def release(self, *, everything: bool = False) -> Iterator[tuple[TickRecord, float]]:
        """The ticks that are done, in order, each with the wall time of its first message."""
        while self._open:
            oldest, newest = min(self._open), max(self._open)
            record = self._open[oldest][0]
            overdue = newest[0] > oldest[0] or newest[1] - oldest[1] > self._patience
            if not (everything or overdue or all(getattr(record, topic) for topic in self._topics)):
                return
            self._released = oldest
            yield self._open.pop(oldest)
