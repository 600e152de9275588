"""The last word on each command before the guard: it looks ahead, where the guard only reacts."""

import math
from collections import deque
from contextlib import suppress
from operator import mul
from typing import Self

import numpy as np

from wec_nodes.control.limiting.escape import Escapes, Situation
from wec_nodes.control.limiting.outlook import Extrapolation, Outlook
from wec_nodes.control.mpc.shortcuts import any_true
from wec_nodes.control.start import StartState
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.surface import surface_filter
from wec_nodes.prediction.history import History

_FAR = 0.5
"""The share of the limits within which a swing needs no closer look."""
_RADIATION_MEMORY = 1.5
"""Natural periods."""
_BRAKE_USE, _BRAKE_MARGIN = 0.9, 2.0
"""The share of `max_force` that a brake may bear, with so many standard deviations of the excitation's error."""
_VELOCITY_LAG = 1 / 16
"""Natural periods for which an error in the excitation has acted on the estimated velocity."""
_HOPELESS = 0.6
"""Where the best escape passes a limit by this share, it is not worth trusting, and the safe state is commanded."""
_SLIGHT_EXCESS = 0.002
"""The share of a limit by which an escape that keeps it may still pass it, since the limits are soft there."""


class Limiter:
    """Changes a command only if, after it, the PTOs could no longer keep the limits of stroke, velocity and force."""

    def __init__(self, setup: Setup, stroke_fraction: float) -> None:
        """It keeps within `stroke_fraction` of the stroke, beyond which the guard would take over."""
        model, ptos = setup.model, setup.model.ptos
        self._setup, self._ptos, self._dynamics = setup, ptos, LinearDynamics(model)
        self._escapes = Escapes(setup, stroke_fraction)
        self._extrapolation = Extrapolation(setup, self._escapes.leads + 1)
        self._lead_times = times = np.arange(self._escapes.leads + 1) * setup.timing.period
        self._to_surface = surface_filter(model, times, times) if model.profile else np.zeros(0)
        self._start = StartState(setup, self._dynamics)
        self._state: Array = np.zeros(self._dynamics.order)
        self._unread: deque[Estimate] = deque(maxlen=setup.timing.ticks(_RADIATION_MEMORY * model.period) + 1)
        """The estimates that `_start` has yet to see. Far from the limits, it is spared them."""
        self._sent: tuple[Array, Array] = ptos.max_damping, np.zeros(len(ptos.names))
        self._sent_before: tuple[Array, Array] = self._sent
        """The damping and the force of the tick before this one."""
        self._tick = -1
        self._drive_reach = ptos.max_force_rate * (setup.motion_latency + setup.actuation_delay + 1e-9)
        """N by which a drive's force can change between an estimate and its command's effect."""
        self._most_drive_force = np.where(ptos.reactive, ptos.max_force, 0.0)

        omega = 2 * np.pi / model.period
        far = _FAR * np.minimum(stroke_fraction * ptos.stroke, ptos.max_velocity / omega)
        compliance = 1 / (model.pto_inertia * omega**2)
        to_deflection = ptos.mapping @ np.linalg.inv(model.inertia) / omega**2
        columns = ptos.mapping, ptos.mapping / omega, to_deflection, far, compliance, ptos.max_damping, ptos.max_force
        self._of_each_pto = list(zip(*(each.tolist() for each in columns), strict=True))
        """In plain floats. The first three turn position, velocity and excitation into an extension."""

    def take_over(self, previous: Self) -> None:
        """Go on from the limiter of an earlier model of the same device."""
        self._sent, self._unread = previous._sent, previous._unread

    def limit(
        self, estimate: Estimate, forecast: Forecast | None, history: History, damping: Array, force: Array
    ) -> tuple[Array, Array]:
        """The damping and the force to send: the same objects if they are safe. Call it on every tick, once or more.

        `forecast` is a trusted one or None, and `history` holds the excitation estimated so far.
        """
        if estimate.tick.number != self._tick:
            self._tick, self._sent_before = estimate.tick.number, self._sent
            if estimate.valid:
                self._unread.append(estimate)
        if not damping.shape == force.shape == self._ptos.stroke.shape:
            return damping, force  # for the guard to refuse
        if estimate.valid and not self._is_far(estimate, damping, force):
            situation = self._situation(estimate, forecast, history)
            with suppress(RuntimeError, ValueError):  # a solve that fails leaves the command to the guard
                damping, force = self._made_safe(situation, damping, force)
        self._sent = damping, force
        return damping, force

    def _is_far(self, estimate: Estimate, damping: Array, force: Array) -> bool:
        """Whether, with no brake on, the swing and the deflection under the present forces are small together."""
        position, velocity = estimate.position[-1].tolist(), estimate.velocity[-1].tolist()
        excitation = estimate.excitation[-1].tolist()
        for pto, figures in enumerate(self._of_each_pto):
            to_extension, to_speed, to_deflection, far, compliance, most_damping, most_force = figures
            swing = math.hypot(sum(map(mul, to_extension, position)), sum(map(mul, to_speed, velocity)))
            push = abs(force.item(pto))
            size = swing + abs(sum(map(mul, to_deflection, excitation))) + compliance * push
            if size > far or push > most_force or damping.item(pto) > most_damping:
                return False
        return True

    def _situation(self, estimate: Estimate, forecast: Forecast | None, history: History) -> Situation:
        ptos, setup = self._ptos, self._setup
        while len(self._unread) > 1:
            self._start.follow(self._unread.popleft())
        if self._unread:
            self._state = self._start.update(self._unread.popleft())
        leads = self._escapes.leads + 1
        if forecast and len(forecast.excitation) >= leads:
            excitation, deviation = forecast.excitation[:leads], forecast.deviation[:leads]
        else:
            excitation, deviation = self._extrapolation.outlook(estimate.tick.number, history)
        if setup.model.profile:
            excitation = self._with_buoyancy(excitation)
        outlook = Outlook(excitation, np.maximum(deviation, estimate.excitation_deviation))
        # Since the estimate, each drive has gone on towards the last command.
        damping, force = self._sent_before
        target = force - ptos.generating_damping(damping) * self._dynamics.pto_velocity.dot(self._state)
        last, reach, most = estimate.drive_force, self._drive_reach, self._most_drive_force
        present = np.minimum(np.maximum(target, last - reach), last + reach)
        return Situation(self._state, np.minimum(np.maximum(-present, -most), most), outlook)

    def _with_buoyancy(self, excitation: Array) -> Array:
        """With the profile's force along a swing from the present state, which turns in a quarter of a period."""
        model, dynamics = self._setup.model, self._dynamics
        assert model.profile
        dof, omega = model.profile.dof, 2 * np.pi / model.period
        heave, speed = self._state[dynamics.position][dof], self._state[dynamics.velocity][dof]
        swing = heave + speed / omega * np.sin(omega * self._lead_times)
        pushed = excitation.copy()
        pushed[:, dof] += model.profile.force(swing, *self._to_surface @ excitation[:, dof])
        return pushed

    def _made_safe(self, situation: Situation, damping: Array, force: Array) -> tuple[Array, Array]:
        ptos = self._ptos
        if any_true(ptos.reactive & (np.abs(force) > ptos.max_force)):
            force = np.clip(force, -ptos.max_force, ptos.max_force)
        braking = ptos.braking(damping)
        unbraked = np.where(braking, ptos.max_damping, damping) if any_true(braking) else damping
        verdict = self._escapes.judge(situation, unbraked, force)
        if verdict.excess > _HOPELESS:
            return ptos.max_damping, np.zeros(len(force))
        if any_true(braking) and self._may_brake(situation, damping, force, verdict.excess):
            return damping, force
        # In place of its brake, a drive gets the force of the most damping, since the estimator follows a force better.
        changed = verdict.changed | (braking & ptos.reactive)
        if not any_true(changed):
            return unbraked, force
        speed = np.abs(ptos.beyond_threshold(self._dynamics.pto_velocity @ situation.state))
        of_damper = np.clip(ptos.min_damping + np.abs(verdict.force) / (speed + 1e-300), unbraked, ptos.max_damping)
        return (
            np.where(changed, np.where(ptos.reactive, ptos.min_damping, of_damper), unbraked),
            np.where(changed & ptos.reactive, -verdict.force, force),
        )

    def _may_brake(self, situation: Situation, damping: Array, force: Array, excess_without: float) -> bool:
        """Whether the brakes bear this tick, and letting go after it is safe, or else no worse than letting go now."""
        ptos, (excitation, deviation) = self._ptos, situation.outlook
        load, state = self._braked_tick(situation, damping, force)
        if (ptos.braking(damping) & (load > _BRAKE_USE * ptos.max_force)).any():
            return False
        wanted = ptos.generating_damping(damping) * (self._dynamics.pto_velocity @ state) - force
        present, change = situation.drive_force, ptos.max_force_rate * self._setup.timing.period
        present = np.clip(wanted, present - change, present + change).clip(-ptos.max_force, ptos.max_force)
        after = Situation(state, present * ptos.reactive, Outlook(excitation[1:], deviation[1:]))
        excess = self._escapes.judge(after, np.minimum(damping, ptos.max_damping), force).excess
        return excess <= max(excess_without, _SLIGHT_EXCESS)

    def _braked_tick(self, situation: Situation, damping: Array, force: Array) -> tuple[Array, Array]:
        """The greatest force on each PTO at the samples of this tick, with a margin; and the state at the last."""
        setup, timing, dynamics = self._setup, self._setup.timing, self._dynamics
        state, present, (excitation, deviation) = situation
        transition, at_start, at_end = discretise(dynamics.system(damping), dynamics.input, timing.interval)
        leads = setup.actuation_delay / timing.period + (np.arange(timing.block) + 0.5) / timing.block
        pushes = np.column_stack([np.interp(leads, np.arange(len(excitation)), column) for column in excitation.T])
        # The second column is the error: that of the excitation, and the one in the velocity that goes with it.
        error = _BRAKE_MARGIN * deviation[1]
        states, load = np.column_stack([state, _VELOCITY_LAG * setup.model.period * dynamics.input @ error]), 0 * force
        driving = (force - present) / 2  # a drive is on its way from the one to the other
        for push in pushes + driving @ self._ptos.mapping:
            states = transition @ states + (at_start + at_end) @ np.column_stack([push, error])
            borne, doubt = damping * (dynamics.pto_velocity @ states).T
            load = np.maximum(load, np.abs(driving - borne) + np.abs(doubt))
        return load, states[:, 0]
