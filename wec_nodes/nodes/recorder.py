"""Writes the results folder and the bag, and ends the run when it has the last tick."""

import errno
import json
import math
import sys
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from rclpy.serialization import serialize_message

from wec_nodes.bags.configuration import pack
from wec_nodes.bags.writer import BagTopic, BagWriter
from wec_nodes.control.supervisor import MODEL_MISMATCH
from wec_nodes.core.errors import InputError, RunError
from wec_nodes.core.signals import Event, ModelUpdate, Tick
from wec_nodes.msg import Configuration, Progress
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.convert import stamped
from wec_nodes.nodes.join import is_of_run
from wec_nodes.nodes.viewers import Viewers
from wec_nodes.results.collector import TickCollector
from wec_nodes.results.folder import set_aside
from wec_nodes.results.names import BAG, RIG
from wec_nodes.results.notices import ModelNotices
from wec_nodes.results.writer import ResultWriter, progress_bar
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.scenario.decoding import tick_of
from wec_nodes.scenario.graph import (
    QUEUE_DEPTH,
    TICK_TOPICS,
    TOPICS,
    UNRECORDED,
    nodes_of,
    publishers_of,
    replay_pace,
)
from wec_nodes.scenario.provenance import Provenance

_PATIENCE = 0.7
"""s for which, in real time, a tick waits for its missing messages."""


class Recorder(GraphNode):
    """After a reset of the plant it sets the results so far aside, and begins anew."""

    own_parameters: ClassVar = {
        "out": ("", "The results folder, as `wec run` or a launch file prepares it."),
        "has_truth": (True, "Whether there is a topic `ground_truth` to write the time series from."),
        "extra": ("{}", "The unit of each extra channel by its name, as JSON."),
        "progress": (False, "Show a progress bar, and a rig's events."),
        "report": (True, "Write the summary and the report on ending."),
    }
    lingers, niceness, catching_up = 0.3, 5, math.inf

    def __init__(self, name: str) -> None:
        super().__init__(name)
        if not self.setting("out"):
            raise InputError("the parameter `out` must name the results folder")
        self._folder, scenario = Path(self.setting("out")), self.scenario
        present = [topic for topic in TOPICS if publishers_of(topic, nodes_of(scenario))]
        heard = [topic for topic in (*TICK_TOPICS, "cue") if topic in present]
        self._extra: dict[str, str] = json.loads(self.setting("extra"))
        silent = () if self._extra else ("extra",)
        self._collector = TickCollector(tuple(topic for topic in heard if topic not in silent), patience=QUEUE_DEPTH)
        rig_file = self._folder / RIG if "sensor_driver" in self.peers else None
        rig_topics = read_rig(rig_file).topics() if rig_file else ()
        self._viewers = Viewers(self, has_truth=self.setting("has_truth"), extra=self._extra, rig_topics=rig_topics)
        self._recorded = [topic for topic in present if topic not in UNRECORDED + silent] if scenario.record else []
        files = pack(scenario, Provenance.read(self._folder), rig_file, self._extra)
        self._configuration = Configuration(names=list(files), texts=list(files.values()))
        self.outputs["configuration"].publish(self._configuration)
        self._tick, self._count = Tick(0, 0, 0), 0
        # A bag's times never go back, whatever happens to the date.
        self._clock_offset = self.now() - time.monotonic_ns()
        self._before_reset: Path | None = None
        self._reports = self.setting("report")
        self._open()
        self._bar = progress_bar(scenario, shown=self.setting("progress"))
        self._notices = ModelNotices(scenario.timing, shown=self.setting("progress") or self._reports)
        takers: dict[str, Callable[[Any], None]] = {topic: partial(self._take, topic) for topic in heard}
        takers |= {"events": self._take_event, "model": self._take_update}
        for topic in dict.fromkeys((*takers, *self._recorded)):
            if topic != "configuration":
                self.listen(
                    topic,
                    takers.get(topic, lambda _: None),
                    partial(self._record, topic) if topic in self._recorded else None,
                )
        self.wall_timer(0.25, self._flush)

    def _open(self) -> None:
        self._writer = ResultWriter(self._folder, self.scenario, has_truth=self.setting("has_truth"), extra=self._extra)
        # Without remappings, since a replay knows the topics by their own names.
        self._names = {topic: self.resolve_topic_name(topic, only_expand=True) for topic in self._recorded}
        topics = [BagTopic(name, TOPICS[t].type, TOPICS[t].latched, QUEUE_DEPTH) for t, name in self._names.items()]
        self._bag = BagWriter(self._folder / BAG, topics) if topics else None
        self._record("configuration", self._configuration, serialize_message(self._configuration))

    def _shut(self) -> None:
        self._write(math.inf)
        self._writer.close()
        if self._bag:
            self._bag.close()

    def _record(self, topic: str, message: Any, data: bytes) -> None:
        if topic == "command" and self._is_stray(tick_of(message), message):
            return
        if (topic not in TICK_TOPICS or self._follow(tick_of(message))) and self._bag:
            stamp = time.monotonic_ns() + self._clock_offset if self.scenario.rig.on_serial_port else self._tick.stamp
            self._bag.write(self._names[topic], stamp, data)

    def _follow(self, tick: Tick) -> bool:
        """Keep up with the newest tick, and say whether this one belongs to the run being written."""
        if tick.epoch > self._tick.epoch:
            heard = self._tick.number > 0
            self._tick = tick
            if heard:
                self._shut()
                self._before_reset = set_aside(self._folder)
                self._open()
        self._tick = max(self._tick, tick)
        return tick.epoch == self._tick.epoch

    def _is_stray(self, tick: Tick, command: Any) -> bool:
        """Any node can publish a command. One with a wild tick must not end the run, nor pass for a reset."""
        next_epoch = Tick(self._tick.epoch + 1, 0, 0)
        may_be_reset = not self.scenario.rig.on_serial_port and is_of_run(tick, next_epoch)
        fits = len(command.damping) == len(command.force) == len(self.device.ptos.names)
        return not (fits and (is_of_run(tick, self._tick) or may_be_reset))

    def _take(self, topic: str, signal: Any) -> None:
        if (topic == "command" and self._is_stray(signal.tick, signal)) or not self._follow(signal.tick):
            return
        if topic == "command" and signal.tick.number <= self.scenario.last_tick:
            self._writer.add_command(signal)
            self._notices.take_command(signal)
        self._collector.add(topic, signal, time.monotonic())
        self._write()

    def _take_update(self, update: ModelUpdate) -> None:
        if update.tick.epoch == self._tick.epoch:
            self._writer.add_update(update)
            self._notices.take_update(update)

    def _take_event(self, event: Event) -> None:
        if self._before_reset and event.tick.epoch < self._tick.epoch:  # a count that the reset has brought out
            with closing(ResultWriter(self._before_reset, self.scenario, has_truth=True)) as writer:
                writer.add_event(event)
            return
        self._writer.add_event(event)
        is_told = self.scenario.rig.on_serial_port and not self._bar.disable and event.name != MODEL_MISMATCH
        if is_told and event.tick.number >= self._tick.number > 0:
            when = event.tick.number * self.scenario.timing.period
            self._bar.write(
                f"{when:8.2f} s  {event.source}: {event.name}{'' if event.active else ' ended'}", sys.stderr
            )

    def _flush(self) -> None:
        if not self.scenario.lock_step:
            self._write(time.monotonic() - _PATIENCE)
        self._writer.flush()
        if self._bag:
            self._bag.flush()
        error = self._writer.error or (self._bag and self._bag.error)
        if error and self.scenario.lock_step:
            raise RunError(f"{self._folder}: {error.strerror}")
        # In real time the rig goes on, and what the disk refuses waits in memory.
        trouble = ["disk_full" if error.errno == errno.ENOSPC else "write_failed"] if error else []
        self.announce(self._tick._replace(stamp=self.now()), trouble)

    def _write(self, before: float = -math.inf) -> None:
        for record, wall_time in self._collector.release(before):
            tick = record.tick
            if tick.number <= self.scenario.last_tick:
                self._writer.add(record, wall_time)
                self._viewers.show(record)
                self._bar.update(tick.number - self._bar.n)
            self._count += 1
            if self._count % replay_pace(self.scenario)[0] == 0:
                self.outputs["progress"].publish(stamped(Progress, tick))
            ends = record.cue.last if record.cue else tick.number >= self.scenario.last_tick
            self.finished = ends and tick.epoch == self._tick.epoch

    def close(self) -> None:
        self._shut()
        self._bar.close()
        super().close()
        if error := self._writer.error or (self._bag and self._bag.error):
            raise RunError(f"{self._folder}: {error.strerror}; the end of the run could not be written")
        if self._reports:
            from wec_nodes.reports.run import finish  # only a page needs Jinja

            print(finish(self._folder, self.scenario, stopped=self.asked_to_stop), flush=True)
