"""How a process waits for its nodes' work."""

import math
import time

from rclpy.executors import Executor, SingleThreadedExecutor

from wec_nodes.nodes.base import GraphNode
from wec_nodes.scenario.graph import QUEUE_DEPTH, TICK_TOPICS

_UNCHECKED_TICKS = 2
"""For so long messages are worked on as they come. To find that no more are waiting costs about as much as one."""
_SURELY_IDLE = 0.001
"""s in the executor which show that it had to wait for a message."""
_LONGEST_REST = 0.025  # s
_MOST_TAKEN = QUEUE_DEPTH * len(TICK_TOPICS)
"""Messages at a time: all that the queues can hold, so that only a flood is cut short."""


def fastest_executor() -> Executor:
    """The events executor passes a message several times faster, where rclpy has it."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


class Spinner:
    """Runs the executor's callbacks and the nodes' alarms. Those ring in the nodes' order, as a tick passes through."""

    def __init__(self, executor: Executor, nodes: list[GraphNode]) -> None:
        self._executor, self._nodes = executor, nodes
        self._alarms = [alarm for node in nodes for alarm in node.alarms]
        scenario = nodes[0].scenario
        self._patience = math.inf if scenario.lock_step else _UNCHECKED_TICKS * scenario.wall_period
        self._rests = self._patience <= _LONGEST_REST and all(node.niceness for node in nodes)
        """No command waits for these nodes, and they work on a few ticks at once far more cheaply than on each."""
        self._emptied_at = time.monotonic()

    def spin(self, seconds: float) -> None:
        """For so long, or until a node has finished."""
        until = time.monotonic() + seconds
        while (now := time.monotonic()) < until:
            wake_at = min([until, *[alarm.due for alarm in self._alarms]])
            if self._rests:
                time.sleep(self._patience)
            elif wake_at > now:
                self._executor.spin_once(wake_at - now)
                if time.monotonic() >= min(wake_at, now + _SURELY_IDLE):
                    self._emptied_at = now
            if is_behind := time.monotonic() >= self._emptied_at + self._patience:
                self._take_arrivals()
            now = time.monotonic()
            for alarm in self._alarms:
                if alarm.due <= now:
                    alarm.ring()
                    if is_behind and len(self._nodes) > 1:  # or each node's output would wait for a round of them all
                        self._take_arrivals()
            for node in self._nodes:
                if node.finished:
                    return

    def _take_arrivals(self) -> None:
        """Empty the executor's queue into the nodes' backlogs, so that each can see whether it is behind."""
        arrivals = sum([node.arrivals for node in self._nodes])
        for _ in range(_MOST_TAKEN):
            self._executor.spin_once(0.0)
            before, arrivals = arrivals, sum([node.arrivals for node in self._nodes])
            if arrivals == before:
                break
        self._emptied_at = time.monotonic()
