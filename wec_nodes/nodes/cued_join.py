"""In a replay, gives a control node its inputs as it had them in the recorded run."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from wec_nodes.core.signals import ReplayCue
from wec_nodes.nodes.base import GraphNode

AS_RECORDED = {"as_recorded": (False, "In a replay: the model changes as in the bag, and is not learnt afresh.")}
"""The own parameter of the nodes that take part in a replay."""


class CuedJoin:
    """Holds each input back until its tick's cue, which says what the recorded node had and whether it answered."""

    def __init__(self, node: GraphNode, inputs: tuple[str, ...], output: str, callback: Callable[..., None]) -> None:
        """The callback gets a signal of each input, or None for the second where that came too late, and the cue."""
        self._inputs, self._output, self._callback = inputs, output, callback
        self._queues: dict[str, deque[Any]] = {topic: deque() for topic in (*inputs, "cue")}
        for topic in self._queues:
            node.listen(topic, partial(self._take, topic))

    def _take(self, topic: str, signal: Any) -> None:
        self._queues[topic].append(signal)
        cues = self._queues["cue"]
        while cues and self._play(cues[0]):
            cues.popleft()

    def _play(self, cue: ReplayCue) -> bool:
        """Act on a cue. False if an input that it lists has yet to come."""
        coming = [topic for topic in self._inputs if topic in cue.topics]
        if not all(self._queues[topic] for topic in coming):
            return False
        signals = {topic: self._queues[topic].popleft() for topic in coming}
        if not cue.had_waves:
            signals.pop("waves", None)
            signals.pop("snapshot", None)
        if not cue.had_forecast:
            signals.pop("forecast", None)
        if self._output in cue.topics:
            self._callback(*(signals.get(topic) for topic in self._inputs), cue=cue)
        return True
