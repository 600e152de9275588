"""The last check before the relays. It holds them in the safe state, full damping, unless all is well."""

import math

import numpy as np
from pydantic import Field

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import Settings
from wec_nodes.core.signals import Actuation, PtoCommand, SampleBlock, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.estimation.stuck import StuckSensors
from wec_nodes.rig.commanders import COMMAND_CONFLICT
from wec_nodes.rig.interlock import State
from wec_nodes.rig.relay import relays_of


class GuardSettings(Settings):
    """When the guard takes the motion for a danger."""

    stroke_fraction: float = Field(0.95, gt=0, le=1)
    """The share of the stroke at which a PTO is braked, judged two ticks ahead."""
    stuck_samples: int = Field(12, ge=2)
    """A position is not stuck until it has repeated exactly for this many samples, whatever else shows."""


class _MotionWatch:
    """What is wrong with the position, or with its sensor."""

    def __init__(self, settings: GuardSettings, device: Device, timing: Timing, gauge_distance: float) -> None:
        self._device, self._has_offset = device, bool(device.position_offset.any())
        self._channels = {f"position_{dof}" for dof in device.dofs}
        self._to_share = device.ptos.mapping.T / (settings.stroke_fraction * device.ptos.stroke)
        """From the position to each PTO's extension as a share of its limit."""
        self._lookahead = np.arange(3) * timing.period
        self._track = np.full((max(3 * timing.block, 6), len(device.ptos.names)), np.nan)
        """Those shares at the recent samples."""
        self._powers = np.vander(np.arange(1 - len(self._track), 1) * timing.interval, 3)
        # The least-squares parabola is pinv(powers) @ track. With no sample missing, that matrix never changes.
        self._whole_fit = np.linalg.pinv(self._powers)
        self._age, self._whole_outlook = 0.0, self._outlook(self._whole_fit, 0.0)
        self._tick = -1
        # Only what moves a PTO matters here; the other degrees of freedom may rightly be still.
        watched = [f"position_{device.dofs[dof]}" for dof in np.flatnonzero(device.ptos.mapping.any(axis=0))]
        self.stuck = StuckSensors(watched, device, timing, settings.stuck_samples, gauge_distance)

    def faults(self, block: SampleBlock) -> tuple[str, ...]:
        if not self._channels.isdisjoint(block.saturated):
            return ("sensor_saturated",)
        if not self._channels.issubset(block.channels):
            return ("sensor_invalid",)
        position = block.select("position", self._device.dofs)
        if self._has_offset:
            position -= self._device.position_offset
        if not math.isfinite(sum(position[-1].tolist())) and not np.isfinite(position.sum(axis=1)).any():
            return ("sensor_invalid",)
        if self.stuck.any_in(block):
            return ("sensor_stuck",)
        return ("stroke_limit",) if max(map(abs, self._ahead(block, position)), default=0) > 1 else ()

    def _ahead(self, block: SampleBlock, position: Array) -> list[float]:
        """Each PTO's share of its limit now and over the next two ticks, on a parabola through the recent samples.

        A straight line would overshoot each turning point, and brake a controller that uses the stroke well.
        """
        follows, self._tick = block.tick.number == self._tick + 1, block.tick.number
        before = self._track if follows else np.full_like(self._track, np.nan)
        self._track = np.concatenate([before, position.dot(self._to_share)])[-len(self._track) :]
        if block.age != self._age:
            self._age, self._whole_outlook = block.age, self._outlook(self._whole_fit, block.age)
        shares: list[float] = self._whole_outlook.dot(self._track).ravel().tolist()
        if not math.isfinite(sum(shares)):
            known = np.isfinite(self._track.sum(axis=1))
            ahead = self._track[known]  # as measured, if they are too few for a parabola
            if known.sum() >= 0.6 * len(known) and known[-len(known) // 4 :].any():
                ahead = self._outlook(np.linalg.pinv(self._powers[known]), block.age) @ ahead
            shares = ahead.ravel().tolist()
        return shares

    def _outlook(self, fit: Array, age: float) -> Array:
        """From samples whose parabola is `fit` @ samples, to its values ahead and to the last sample itself."""
        outlook = np.zeros((len(self._lookahead) + 1, fit.shape[1]))
        outlook[:-1], outlook[-1, -1] = np.vander(self._lookahead + age, 3) @ fit, 1
        return outlook


class Guard:
    """Takes commands and motion as they come, and decides whenever it is asked. Stamps are in ns.

    The names of its faults are the events of docs/safety.md.
    """

    def __init__(self, settings: GuardSettings, device: Device, timing: Timing, gauge_distance: float) -> None:
        """`gauge_distance` is the first gauge's from the device, m."""
        self.interlock: State = "armed"
        self.actuator_faults: tuple[str, ...] = ()
        """Why commands do not reach a PTO, which has then taken the safe state by itself."""
        self.conflict = False
        """More than one node commands the PTO."""
        self.spared: str | None = None
        """The controller that is not braked near the end stops. Only a simulation has one."""
        self._ptos, self._relays, self._lifetime = device.ptos, relays_of(device.ptos), timing.lifetime
        self._most_force: list[float] = np.where(device.ptos.reactive, device.ptos.max_force, 0.0).tolist()
        self._latch_damping: list[float] = device.ptos.latch_damping.tolist()
        self._watch = _MotionWatch(settings, device, timing, gauge_distance)
        self._command: PtoCommand | None = None
        self._command_fault, self._command_came = "no_command", 0
        self._motion_faults: tuple[str, ...] = ()
        self._motion_stamp: int | None = None

    def take_command(self, command: PtoCommand, now: int) -> None:
        """Judge a command that came at the stamp `now`. It replaces the one before, even if it is refused."""
        self._command, self._command_came = command, now
        self._command_fault = self._fault_of(command, now)

    def _fault_of(self, command: PtoCommand, now: int) -> str:
        """Why the command is refused, or nothing."""
        if command.replayed:
            return "command_replayed"
        if not command.damping.shape == command.force.shape == self._ptos.stroke.shape:
            return "command_invalid"
        damping, force = command.damping.tolist(), command.force.tolist()
        if not all(map(math.isfinite, damping + force)):
            return "command_invalid"
        for pto, relay in enumerate(self._relays):
            allowed = relay.min_damping <= damping[pto] <= relay.max_damping or damping[pto] == self._latch_damping[pto]
            if not allowed or abs(force[pto]) > self._most_force[pto]:
                return "command_out_of_range"
        return "" if self._is_current(command, now) else "command_late"

    def _is_current(self, command: PtoCommand, now: int) -> bool:
        """No command outlives the guard's own limit, whatever it says, and none is from the future."""
        return now < command.expires and abs(now - command.tick.stamp) < self._lifetime

    def take_motion(self, block: SampleBlock) -> None:
        """Judge the newest block of motion. Its faults stand until the next block."""
        self._motion_stamp, self._motion_faults = block.tick.stamp, self._watch.faults(block)

    def take_waves(self, block: SampleBlock) -> None:
        """The gauges can show that a position which never changes is stuck. Their silence is no fault."""
        self._watch.stuck.note_waves(block)

    def note_clock_jump(self) -> None:
        """Nothing is known of the last command's age any more."""
        self._command_fault = "clock_jump"

    def decide(self, now: int) -> Actuation:
        """What the relays do at the stamp `now`."""
        command, faults = self._command, self._motion_faults
        if command and faults == ("stroke_limit",) and command.controller == self.spared:
            faults = ()
        if self._motion_stamp is None or abs(now - self._motion_stamp) >= self._lifetime:
            faults = ("sensor_silent",)
        if self._command_fault:
            faults += (self._command_fault,)
            if command and now - self._command_came >= self._lifetime:
                faults += ("command_stale",)  # the controller has stopped since, which is another matter
        elif command and not self._is_current(command, now):
            faults += ("command_stale",)
        faults += self.actuator_faults
        if self.conflict:
            faults += (COMMAND_CONFLICT,)
        if self.interlock != "armed":
            faults += (self.interlock,)
        ptos = self._ptos
        if command and not faults:
            wanted, force = command.damping, command.force
        else:
            wanted, force = ptos.max_damping, np.zeros(len(ptos.names))
        duties, dampings = [], []
        for relay, damping in zip(self._relays, wanted.tolist(), strict=True):
            duties.append(relay.duty_for(damping))
            # Above its range the damping is the brake's, which the relay has no part in.
            dampings.append(damping if damping > relay.max_damping else relay.damping_of(duties[-1]))
        epoch, number, _ = command.tick if command else (0, 0, 0)
        return Actuation(Tick(epoch, number, now), np.array(duties), np.array(dampings), force, faults)
