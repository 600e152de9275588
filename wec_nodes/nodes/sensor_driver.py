"""Reads a rig's instruments, and publishes their calibrated samples once a tick."""

import logging
import math
import time
from collections import deque

from wec_nodes.core.signals import Tick
from wec_nodes.nodes.backlog import Workload
from wec_nodes.nodes.port_watch import PortWatch
from wec_nodes.nodes.rig_node import RigNode
from wec_nodes.rig.drivers.base import Instrument
from wec_nodes.rig.drivers.board import BoardInstrument
from wec_nodes.rig.listening import FIRST_WORD, HOPELESS, no_readings, waiting_note
from wec_nodes.rig.opening import open_instrument
from wec_nodes.rig.sampler import EXTRA_LAG, Sampler, patience_of

_log = logging.getLogger(__name__)
_POLL, _WATCHED_POLL = 0.002, 0.04
"""The most s between two readings of the instruments, and that if all are boards, which wake the node themselves."""
_DISCOVERY = 2.0
"""s for which a topic's publisher is awaited before the user is told so."""


class SensorDriver(RigNode):
    """Keeps the time of a serial rig: it fixes time zero, and its blocks set off each tick of the control nodes."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        rig, scenario = self.read_rig(), self.scenario
        self._instruments: dict[str, Instrument] = {
            name: open_instrument(settings, self.topic_link) for name, settings in rig.instruments.items()
        }
        ages = scenario.gauge.latency, scenario.motion.latency
        self._sampler = Sampler(rig, self._instruments, self.device, scenario.timing, ages, scenario.gauge.channels)
        self._next = self.this_tick().number + 1
        self._incomplete = 0
        self._patience = patience_of(scenario.timing.period)
        self._extra_due: deque[tuple[Tick, float]] = deque(maxlen=None if rig.extra_channels else 0)
        self._extra_saturated: tuple[str, ...] = ()
        self._started_at = time.monotonic()
        self._give_up_at = self._started_at + FIRST_WORD
        self._told_of_waiting = False
        self.listen("actuation", lambda actuation: self._sampler.note_actuation(time.monotonic(), actuation))
        self.when_all_are_ready(lambda: self.start_ticks() if self.origin is None else None)
        self._workload = Workload(scenario.timing.period)
        self._boards = [each for each in self._instruments.values() if isinstance(each, BoardInstrument)]
        self._watch = PortWatch(self, self._poll) if self._boards and PortWatch.available else None
        self._longest_wait = _WATCHED_POLL if self._watch and len(self._boards) == len(self._instruments) else _POLL
        self._due, self._resumed_at = math.inf, -math.inf
        self._alarm = self.alarm(self._poll, due=0.0)

    def awaited(self) -> str:
        now, unheard = time.monotonic(), self._sampler.unheard()
        if not unheard:
            return ""
        name = f"'{unheard[0]}'"
        if self.origin is None and "emulator" not in self.peers:
            instrument = self._instruments[unheard[0]]
            conditions, waited = instrument.conditions(now), now - self._started_at
            if "no_publisher" in conditions:  # a lab may start its nodes after ours
                self._give_up_at = now + FIRST_WORD
            if now > self._give_up_at or HOPELESS.intersection(conditions):
                raise no_readings(instrument, name, now)
            if not self._told_of_waiting and (waited > _DISCOVERY or not instrument.advice(now)):
                _log.warning(waiting_note(instrument, name, now))
                self._told_of_waiting = True
        return f"readings from {', '.join(unheard)}"

    def _poll(self) -> None:
        """Read the instruments, publish what is due, and set the alarm for what will be next."""
        now = time.monotonic()
        if now > self._due + self._patience:
            self._resumed_at = now
        self._sampler.poll(now)
        self._due = now + self._longest_wait
        if self.origin is None or self.rejoining:
            self._next = self.this_tick().number + 1
        else:
            self._due = min(self._due, self._publish_ticks(self.origin, now))
            self._publish_extra(now - EXTRA_LAG)
        self._alarm.due = self._due
        for board in self._boards:
            if self._watch and board.descriptor is not None:
                self._watch.add(board.descriptor)

    def _publish_ticks(self, origin: float, now: float) -> float:
        """Each tick that has ended, and whose samples are in or overdue. Returns when the next will be so."""
        period = self.scenario.timing.period
        ended = int((now - origin) / period) - self._next + 1
        if ended > 2 and (stale := int(ended - 1 - min(self._workload.affordable(), ended))) > 0:
            self.note_dropped(stale)
            self._next += stale
        while True:
            end = self._sampler.aligned(origin + self._next * period)
            is_whole = self._sampler.reaches(end)
            # Whatever held this node up may have held up the link too, so the wait begins anew.
            due = end if is_whole else max(end, self._resumed_at) + self._patience
            if now < due:
                return due
            began, origin = time.monotonic(), end - self._next * period
            self._incomplete += not is_whole
            self._publish(Tick(0, self._next, self.stamp_of(end)), end, now)
            self._publish_extra(end - EXTRA_LAG)  # while catching up, before their readings are dropped
            self.set_origin(origin)
            self._workload.note(time.monotonic() - began)
            self._next += 1

    def _publish_extra(self, until: float) -> None:
        """Of the ticks that ended by then."""
        while self._extra_due and self._extra_due[0][1] <= until:
            block = self._sampler.extra_block(*self._extra_due.popleft())
            self._extra_saturated = block.saturated
            self.send("extra", block)

    def _publish(self, tick: Tick, end: float, now: float) -> None:
        waves, motion = self._sampler.blocks(tick, end)
        self.send("motion", motion)  # first, since the waves are not needed until there is an estimate
        self.send("waves", waves)
        self._extra_due.append((tick, end))
        conditions = [f"{name}_saturated" for name in waves.saturated + motion.saturated + self._extra_saturated]
        for name, instrument in self._instruments.items():
            conditions += [f"{name}.{c}" if len(self._instruments) > 1 else c for c in instrument.conditions(now)]
        self.announce(tick._replace(stamp=self.now()), conditions)
        self.advise(self._instruments.values(), now)

    def health(self) -> dict[str, float | str]:
        values: dict[str, float | str] = {"incomplete blocks": self._incomplete}
        for name, instrument in self._instruments.items():
            values |= {f"{name} {key}": value for key, value in instrument.statistics().items()}
        return values

    def close(self) -> None:
        if self._watch:
            self._watch.close()
        self._publish_extra(math.inf)
        for instrument in self._instruments.values():
            instrument.close()
        super().close()
