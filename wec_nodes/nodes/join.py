"""Pairs the messages of two topics by their tick."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from wec_nodes.core.signals import Tick
from wec_nodes.nodes.base import GraphNode
from wec_nodes.scenario.graph import QUEUE_DEPTH

_PATIENCE = 0.25
"""The share of a tick for which a node in real time waits for its second input."""


def is_of_run(tick: Tick, newest: Tick) -> bool:
    """Whether a tick can be a true one, to a node that has heard of `newest` and may be a whole queue behind."""
    return tick.epoch == newest.epoch and 0 < tick.number <= newest.number + QUEUE_DEPTH


def keep_newest(held: dict[tuple[int, int], Any], key: tuple[int, int], value: Any) -> None:
    """Hold a value under its epoch and tick, and drop the one held longest if there are more than a queue's worth."""
    held[key] = value
    if len(held) > QUEUE_DEPTH:
        del held[next(iter(held))]


class TickJoin:
    """Calls back once for each message of `leading`, in order, with that of `following` for the same tick.

    In lock-step it waits for as long as it takes. In real time it goes on with None after a short wait, and with no
    wait at all while `following` is silent.
    """

    def __init__(self, node: GraphNode, leading: str, following: str, callback: Callable[[Any, Any], None]) -> None:
        self._callback = callback
        self._leading: deque[Any] = deque(maxlen=QUEUE_DEPTH)
        self._following: deque[Any] = deque(maxlen=QUEUE_DEPTH)
        self._unanswered = 0
        self._patience = _PATIENCE * node.scenario.wall_period
        self._alarm = None if node.scenario.lock_step else node.alarm(lambda: self._release(waited=True))
        node.listen(leading, self._take_leading)
        node.listen(following, self._take_following)

    def _take_leading(self, signal: Any) -> None:
        self._leading.append(signal)
        self._unanswered += 1
        self._release(waited=self._alarm is not None and self._unanswered > 3)

    def _take_following(self, signal: Any) -> None:
        self._following.append(signal)
        self._unanswered = 0
        self._release(waited=False)

    def _release(self, *, waited: bool) -> None:
        """Call back for each leading message whose partner has come or will not. `waited` gives up on them all."""
        while self._leading:
            tick = self._leading[0].tick[:2]
            while self._following and self._following[0].tick[:2] < tick:
                self._following.popleft()
            # In real time, a newer tick means that the wait for this one is over.
            if not (self._following or waited or (self._alarm and len(self._leading) > 1)):
                break
            matched = self._following and self._following[0].tick[:2] == tick
            self._callback(self._leading.popleft(), self._following.popleft() if matched else None)
        if self._alarm:
            self._alarm.due = min(self._alarm.due, time.monotonic() + self._patience) if self._leading else math.inf
