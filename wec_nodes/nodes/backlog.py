"""Keeps a node that runs on the wall clock from falling behind: it drops the ticks that it has no time for."""

import time
from collections import deque
from collections.abc import Callable
from statistics import median_low
from typing import Any

from wec_nodes.nodes.alarm import Alarm

OVERLOADED = "overloaded"
"""The condition of a node that cannot keep up."""


class Workload:
    """How many ticks a node can work through in `allowance` s, by what the last few took."""

    def __init__(self, allowance: float) -> None:
        self._allowance = allowance
        self._costs: deque[float] = deque([0.0], maxlen=5)

    def note(self, seconds: float) -> None:
        """The wall time of one tick's work."""
        self._costs.append(seconds)

    def affordable(self) -> float:
        """At least one. It goes by the median, since a tick in which the machine stalled says nothing of the next."""
        return max(self._allowance / max(median_low(self._costs), 1e-6), 1.0)


class Backlog:
    """Stands between a node's subscriptions to the topics of each tick, and its work on their messages.

    Messages are only queued as they come, and the work waits for `alarm`, so that many can be taken in before it.
    If several ticks have queued by then, the node has been held up, or is too slow. It works through as many of the
    newest as `allowance` s will do for. So a quick node loses nothing to a short stall, and a slow one always answers
    the newest tick.
    """

    def __init__(
        self,
        allowance: float,
        depth: int,
        dropped: Callable[[int], None],
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """`dropped` is told of lost ticks: their number, or zero if DDS has lost some from a queue of `depth`."""
        self._workload, self._depth, self._dropped, self._clock = Workload(allowance), depth, dropped, clock
        self._queues: list[tuple[deque[Any], Callable[[Any], None]]] = []
        self._tick, self._spent = -1, 0.0
        self.alarm = Alarm(self._work)

    def receiver(self, handle: Callable[[Any], None]) -> Callable[[Any], None]:
        """The callback of a subscription whose messages are for `handle`."""
        queue: deque[Any] = deque()
        self._queues.append((queue, handle))

        def receive(message: Any) -> None:
            queue.append(message)
            self.alarm.due = 0.0

        return receive

    def _work(self) -> None:
        """In the order of the ticks. Each topic keeps its own order, so a wild tick costs no other its place."""
        while waiting := [each for each in self._queues if each[0]]:
            queue, handle = waiting[0]
            if len(waiting) > 1 or len(queue) > 1:
                self._drop_stale(max(len(queue) for queue, _ in waiting))
                queue, handle = min(waiting, key=lambda each: (each[0][0].epoch, each[0][0].tick))
            message = queue.popleft()
            if not self._tick - self._depth < message.tick <= self._tick:
                self._workload.note(self._spent)
                self._tick, self._spent = message.tick, 0.0
            began = self._clock()
            handle(message)
            self._spent += self._clock() - began

    def _drop_stale(self, longest: int) -> None:
        """Asked before each message, since the work may have become slower just now."""
        if longest >= self._depth:
            self._dropped(0)
        if (kept := int(min(self._workload.affordable(), longest))) < longest:
            self._dropped(longest - kept)
            for queue, _ in self._queues:
                while len(queue) > kept:
                    queue.popleft()
