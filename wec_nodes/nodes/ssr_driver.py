"""The relay's driver, with the guard inside it."""

import time
from collections import deque
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from wec_nodes.core.signals import SECOND, Actuation, PtoCommand, SampleBlock, Tick
from wec_nodes.nodes.command_watch import CommandWatch
from wec_nodes.nodes.join import is_of_run, keep_newest
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.nodes.rig_node import RigNode
from wec_nodes.rig.commanders import COMMAND_CONFLICT
from wec_nodes.rig.drivers.base import Actuator, Output, heartbeat_of
from wec_nodes.rig.drivers.board import BoardRelay
from wec_nodes.rig.guard import Guard
from wec_nodes.rig.interlock import REQUESTS, Interlock, Request
from wec_nodes.rig.opening import open_actuators
from wec_nodes.scenario import wiring

_CLOCK_JUMP = 10_000_000  # ns
_BOARD_HEARTBEAT = 0.02
"""The most s between two writes to a board. Its watchdog waits ten times as long."""
_NO_FEEDBACK = frozenset({"sensor_stuck", "sensor_invalid", "sensor_saturated", "disarmed", "emergency_stop"})
"""Faults under which the host must not drive a PTO from its measured motion, even to damp it."""
_UNREACHED = frozenset({"no_subscriber"})
"""Conditions of an actuator that are the guard's faults too, or its commands would be recorded as applied."""


class SsrDriver(RigNode):
    """Passes each command through the guard to the actuators, and offers the interlock's requests as services.

    SSR stands for solid-state relay. On a simulated rig there are no actuators, and the plant follows `actuation`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        rig, period = self.scenario.rig, self.scenario.timing.period
        self._guard = PerEpoch(wiring.build_guard, self.scenario)
        at_start = "armed" if rig.armed and rig.type != "serial" else "disarmed"
        self._interlock = Interlock(self.memory.recall("interlock") or at_start)
        self.memory.store("interlock", self._interlock.state)
        self._actuators: list[Actuator] = []
        self._faults: tuple[str, ...] | None = None
        self._answered: Tick | None = None
        self._missed = 0
        self._latencies: deque[float] = deque(maxlen=1200)
        self._next_check, self._heartbeat = self.alarm(self._check), heartbeat_of(period)
        if rig.on_serial_port:
            self._actuators = list(open_actuators(self.read_rig(), self.device, self.scenario.timing, self.topic_link))
            self._offset = self.clock_offset()
            self._next_check.due = 0.0
            self.wall_timer(1.0, self.follow_origin)
            self.wall_timer(1.0, self._check)  # for the date, however fast the commands come
        else:
            self.create_timer(period / 4, self._check)
        self._are_boards = {type(actuator) for actuator in self._actuators} == {BoardRelay}
        self._newest = Tick(0, 0, 0)
        """Of the motion, in real time."""
        self._unpaired: dict[str, dict[tuple[int, int], Any]] = {"motion": {}, "command": {}}
        self._commanders = CommandWatch(self)
        self._rivals = ""
        lock_step = self.scenario.lock_step
        self.listen("motion", partial(self._pair, "motion") if lock_step else self._take_motion)
        self.listen("command", partial(self._pair, "command") if lock_step else self._take_command)
        self.listen("waves", lambda waves: self._guard.current.take_waves(waves))
        for service in REQUESTS:
            self.create_service(Trigger, f"~/{service}", partial(self._on_interlock, service))

    def _pair(self, topic: str, signal: SampleBlock | PtoCommand) -> None:
        """In lock-step, answer a tick once it has both. A stray command, whatever its tick, holds nothing up."""
        key = signal.tick[:2]
        keep_newest(self._unpaired[topic], key, signal)
        if all(key in held for held in self._unpaired.values()):
            motion, command = self._unpaired["motion"].pop(key), self._unpaired["command"].pop(key)
            guard = self._guard.at(motion.tick)
            guard.take_motion(motion)
            self._answer(guard, command, motion.tick.stamp)

    def _take_motion(self, motion: SampleBlock) -> None:
        """Its command is on the way meanwhile, so the relays are left alone unless the motion changes the verdict."""
        self._newest, guard = motion.tick, self._guard.at(motion.tick)
        guard.take_motion(motion)
        if guard.decide(self.now()).faults != self._faults:
            self._check()

    def _take_command(self, command: PtoCommand) -> None:
        """One with a wild tick is passed over, since the actuation would carry that tick to the other nodes."""
        if is_of_run(command.tick, self._newest):
            self._answer(self._guard.current, command, self.now())

    def _has_rivals(self) -> bool:
        """Whether more than one node commands the PTO. The event names them as its source."""
        before, self._rivals = self._rivals, self._commanders.conflict()
        if self._rivals and not before:
            self.conditions.culprits[COMMAND_CONFLICT] = self._rivals
            text = f"{COMMAND_CONFLICT}: {self._rivals} command the PTO; leave one, or use --external controller"
            self.get_logger().error(text, throttle_duration_sec=10)
        return bool(self._rivals)

    def _answer(self, guard: Guard, command: PtoCommand, now: int) -> None:
        """Act on a command at the stamp `now`, and count the ticks that were answered late or never."""
        guard.take_command(command, now)
        self._publish(self._drive_relays(now))
        if self._are_boards:  # which hold their duty, so there is nothing to do until the command expires
            life = (min(command.expires, command.tick.stamp + self.scenario.timing.lifetime) - now) / SECOND
            self._next_check.due = time.monotonic() + min(max(life, 0.0), _BOARD_HEARTBEAT)
        latency, before = (now - command.tick.stamp) / SECOND, self._answered
        self._latencies.append(latency)
        self._missed += latency >= self.scenario.timing.period
        if before and before.epoch == command.tick.epoch:
            self._missed += max(command.tick.number - before.number - 1, 0)
        self._answered = max(command.tick, before or command.tick)

    def _check(self) -> None:
        """Runs whether or not commands come. It is also the board's heartbeat."""
        if self._actuators:
            before, self._offset = self._offset, self.clock_offset()
            if abs(self._offset - before) > _CLOCK_JUMP:
                self._guard.current.note_clock_jump()
            self._next_check.due = time.monotonic() + self._heartbeat
        elif self.scenario.lock_step and self._answered is None:
            return  # the plant waits in the safe state, and what the guard saw meanwhile would depend on chance
        actuation = self._drive_relays(self.now())
        changed = actuation.faults != self._faults
        # In lock-step only a command may end the safe state, since the plant takes that as the tick's answer.
        if changed and (actuation.faults or not self.scenario.lock_step):
            self._publish(actuation)
        elif self._actuators:
            self._announce_faults(actuation)

    def _drive_relays(self, now: int) -> Actuation:
        """Write to the actuators what the guard decides at the stamp `now`."""
        guard = self._guard.current
        guard.interlock, guard.conflict = self._interlock.state, self._has_rivals()
        guard.actuator_faults = tuple(_UNREACHED.intersection(self._link_conditions()))
        actuation = guard.decide(now)
        for index, actuator in enumerate(self._actuators):
            duty, damping, force = (
                actuation.duty.item(index),
                actuation.damping.item(index),
                actuation.force.item(index),
            )
            output = Output(bool(actuation.faults), duty, damping, force, _NO_FEEDBACK.isdisjoint(actuation.faults))
            actuator.write(output, time.monotonic())
        return actuation

    def _publish(self, actuation: Actuation) -> None:
        self._faults = actuation.faults
        self.send("actuation", actuation)
        self._announce_faults(actuation)

    def _announce_faults(self, actuation: Actuation) -> None:
        self.advise(self._actuators, time.monotonic())
        conditions = dict.fromkeys([*actuation.faults, *self._link_conditions()])
        self.announce(self.this_tick() if self._actuators else actuation.tick, list(conditions))

    def _link_conditions(self) -> list[str]:
        return [name for actuator in self._actuators for name in actuator.conditions(time.monotonic())]

    def _on_interlock(self, service: Request, request: Any, response: Any) -> Any:
        response.success, response.message = self._interlock.take(service)
        self._check()  # the relays come before the disk
        self.memory.store("interlock", self._interlock.state)
        return response

    def severity(self) -> Any:
        expected = {"disarmed", "stroke_limit"}.issuperset(self.conditions.active)
        return DiagnosticStatus.WARN if expected else DiagnosticStatus.ERROR

    def health(self) -> dict[str, float | str]:
        median, tail = np.percentile(self._latencies or [np.nan], [50, 99])
        latency = {"latency p50 (s)": float(median), "latency p99 (s)": float(tail)}
        rivals = {"commanders": self._rivals} if self._rivals else {}
        return {"state": self._interlock.state, **latency, "missed ticks": self._missed, **rivals}

    def close(self) -> None:
        for actuator in self._actuators:
            actuator.close()
        self._commanders.close()
        super().close()
