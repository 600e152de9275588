"""Writes the results folder, and ends the run when it has the last tick."""

import time
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from wec_nodes.analysis.collector import TickCollector
from wec_nodes.analysis.folder import set_aside
from wec_nodes.analysis.writer import ResultWriter, progress_bar
from wec_nodes.errors import InputError
from wec_nodes.msg import Progress
from wec_nodes.nodes.base import QUEUE_DEPTH, GraphNode
from wec_nodes.nodes.convert import stamped
from wec_nodes.scenario.graph import TICK_TOPICS


class Recorder(GraphNode):
    own_parameters: ClassVar = {
        "out": ("", "The results folder, as `wec run` or a launch file prepares it."),
        "progress": (False, "Show a progress bar."),
        "report": (True, "Write the summary and the report on ending."),
    }

    def __init__(self, name: str) -> None:
        super().__init__(name)
        if not self.get_parameter("out").value:
            raise InputError("the parameter `out` must name the results folder")
        self._folder = Path(str(self.get_parameter("out").value))
        self._lock_step = self.scenario.simulation.lock_step
        self._collector = TickCollector(TICK_TOPICS, patience=QUEUE_DEPTH if self._lock_step else 10)
        self._writer = ResultWriter(self._folder, self.scenario)
        self._bar = progress_bar(self.scenario, shown=bool(self.get_parameter("progress").value))
        self._epoch = 0
        self._heard_at = time.monotonic()
        for topic in TICK_TOPICS:
            self.listen(topic, partial(self._take, topic))
        self.listen("events", lambda event: self._writer.add_event(event))
        self.wall_timer(0.25, self._when_quiet)

    def _take(self, topic: str, signal: Any) -> None:
        self._heard_at = time.monotonic()
        self._collector.add(topic, signal, self._heard_at)
        self._write(everything=False)

    def _when_quiet(self) -> None:
        """No later tick may come to push an incomplete one out."""
        self._write(everything=not self._lock_step and time.monotonic() - self._heard_at > 1)
        self._writer.flush()

    def _write(self, *, everything: bool) -> None:
        for record, wall_time in self._collector.release(everything=everything):
            tick = record.tick
            if tick.epoch != self._epoch:
                self._epoch = tick.epoch
                self._writer.close()
                set_aside(self._folder)
                self._writer = ResultWriter(self._folder, self.scenario)
            self._writer.add(record, wall_time)
            self._bar.update(tick.number - self._bar.n)
            if tick.number % 20 == 0:
                self.outputs["progress"].publish(stamped(Progress, tick))
            self.finished = tick.number >= self.scenario.ticks

    def close(self) -> None:
        self._write(everything=True)
        self._writer.close()
        self._bar.close()
        if self.get_parameter("report").value:
            from wec_nodes.analysis.report import finish  # matplotlib takes long to import

            print(finish(self._folder, self.scenario), flush=True)
        super().close()
