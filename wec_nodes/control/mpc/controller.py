"""The MPC: the generators' forces with the most electrical energy over the horizon.

In the forces, that energy is concave for any passive device. Only the linear term and the bounds change between ticks.

A PTO with no loss is given a slight one in the plan, so that the problem has one optimum. The first move is clipped to
the hard limits, so that the solver's tolerance cannot pass them.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from wec_nodes.control.base import Controller, Decision, Failure, PredictiveSettings, per_pto
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.limits import ForceCap, GeneratorLimits, MotionLimits
from wec_nodes.control.mpc.nonlinear import Linearisation, is_quadratic
from wec_nodes.control.mpc.pacing import Pacing
from wec_nodes.control.mpc.qp import SetUpError
from wec_nodes.control.mpc.shortcuts import any_true
from wec_nodes.control.mpc.solver import Solver
from wec_nodes.control.start import StartState
from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import horizon_ticks

_Weight = Annotated[float, Field(ge=0, le=1e15)]


class MpcSettings(PredictiveSettings):
    steps: int = Field(48, ge=2, le=400)
    """Into how many steps the horizon is cut. The first is one tick long, and later ones are longer."""
    plan_every: int | None = Field(None, ge=1, le=100)
    """The most ticks from one plan to the next, for a linear device whose PTOs only damp. Absent, up to 6."""
    stroke_fraction: float = Field(0.88, gt=0, le=1)
    """The share of the stroke, and of the velocity limit, that plans keep within."""
    margin: float = Field(1.5, ge=0, le=100)
    """Standard deviations of the forecast's error for which it keeps further room."""
    force_weight: _Weight | list[_Weight] = 0.0
    """W/N^2: plans give up this much power to spare a generator's force squared. One number, or one per PTO."""
    travel_weight: _Weight | list[_Weight] = 0.0
    """W/m^2: the same for a PTO's extension."""
    force_cap: float | None = Field(None, ge=0.1, le=100)
    """The most force that plans ask of a reactive PTO, in multiples of the RMS wave force on it of late."""
    max_iterations: int = Field(4000, ge=1, le=1_000_000)
    """Of OSQP, after which a solve has failed."""

    def filled(self, setup: Setup) -> Self:
        if self.steps * len(setup.model.ptos.names) > 800:
            raise SettingError("steps", "times the number of PTOs must be 800 or less")
        self._weights(setup)
        return super().filled(setup)

    def _weights(self, setup: Setup) -> tuple[Array, Array]:
        """On each PTO's force and travel. Raises SettingError for a list of the wrong length."""
        return per_pto("force_weight", self.force_weight, setup), per_pto("travel_weight", self.travel_weight, setup)


class MpcController(Controller):
    """Plans the forces over the horizon, and commands the start of that plan until it makes the next.

    A plan, `forces`, is each generator's force against its motion: steps x PTOs flattened, N. A drive is a generator
    that can push the body, and a damper one that cannot.
    """

    settings_type = MpcSettings

    def __init__(self, settings: MpcSettings, setup: Setup) -> None:
        self._ptos = ptos = setup.model.ptos
        self._count, self._max_iterations = len(ptos.names), settings.max_iterations
        self._has_drives, self._has_dampers = bool(ptos.reactive.any()), not ptos.reactive.all()
        self._has_profile = setup.model.profile is not None
        self._has_rate_limit = bool(np.isfinite(ptos.max_force_rate).any())
        self._most_change = ptos.max_force_rate * setup.timing.period
        self._onto_body = -1.0 * ptos.reactive

        ticks = horizon_ticks(settings.horizon, setup)
        self._pacing = Pacing(setup, ticks, settings.plan_every)
        horizon = Horizon(setup, ticks, settings.steps, self._pacing.most_ticks)
        self._start = StartState(setup, horizon.dynamics)
        self._generators = GeneratorLimits(setup, horizon, capped=bool(settings.force_cap))
        self._cap, self._most_force = (
            ForceCap(setup, settings.force_cap) if settings.force_cap else None,
            ptos.max_force,
        )
        self._dampers = self._generators.dampers
        self._motion = MotionLimits(setup, horizon, settings.stroke_fraction, settings.margin)
        self._shift = horizon.shift_of_ptos(at_ends=True)

        cost, size = horizon.cost(), horizon.steps * self._count
        if np.any(weights := settings._weights(setup)):
            # The weights are in delivered power, and the cost is in power before the converter.
            cost += horizon.penalty(*weights) / ptos.generating_efficiency.min()
        self._hessian = self._quadratic_hessian = np.ascontiguousarray(cost[:size, horizon.forces])
        self._nonlinear = None if is_quadratic(setup) else Linearisation(setup, horizon, cost)

        # One product a tick, free = from_known @ known, gives all that would happen with no forces.
        motion = np.vstack([self._motion.maps, self._dampers.velocity])
        gradient = self._nonlinear.from_known if self._nonlinear else cost[:, horizon.known]
        self._from_known, stride = horizon.thinned(np.vstack([motion[:, horizon.known], gradient]))
        self._from_resistances = np.ascontiguousarray(motion[:, horizon.resistances])
        # The parts of both vectors are views.
        self._known, self._free = np.zeros(self._from_known.shape[1]), np.zeros(len(self._from_known))
        order = horizon.dynamics.order
        self._state, self._present_force, forecast = np.split(self._known, [order, order + self._count])
        self._excitation = forecast.reshape(-1, len(setup.model.dofs))
        self._leads_read = slice(0, len(self._excitation) * stride, stride)
        self._free_motion, self._free_velocity, self._free_gradient = np.split(
            self._free, [len(self._motion.rows), len(motion)]
        )

        self._solver = self._build_solver(self._hessian)
        self._forces: Array = np.zeros(size)
        self._dampings = ptos.min_damping[None]
        """Each PTO's total damping on each tick from the last plan to the next, N s/m."""
        self._last_tick = self._planned_at = -1
        self._life = 1
        """Ticks for which the last plan is followed."""

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision | Failure:
        tick = estimate.tick.number
        continues = self._last_tick == tick - 1
        if continues and tick - self._planned_at < self._life:
            self._start.follow(estimate)
            self._last_tick = tick
            return Decision(self._dampings[tick - self._planned_at])
        if not continues:
            self._forget()
        if self._has_drives:
            self._take_present_force(estimate, continues)
        if self._cap:
            self._most_force = self._cap.update(forecast.excitation, self._present_force)
            self._generators.cap_drives(self._most_force)
        self._predict_free_response(estimate, forecast)

        # The last plan, moved on in time, is where the solver starts and what the problem is linearised about.
        guess = self._shift.dot(self._forces) if self._has_drives else self._forces
        if self._has_dampers:
            guess = self._dampers.run_forward(self._free_velocity, guess, self._life)
            self._generators.fix_signs(self._free_velocity, guess)
        try:
            linear = self._linearise(self._nonlinear, guess) if self._nonlinear else self._free_gradient
        except SetUpError:
            return Failure(0)
        if self._dampers.has_diodes:
            linear = linear + self._generators.diode_loss_gradient(guess)

        forces = self._solver.solve(linear, self._free_motion, forecast.deviation, guess, self._life)
        if forces is None:
            return Failure(self._solver.iterations)
        self._forces, self._last_tick, self._planned_at = forces, tick, tick
        self._life = 1 if self._solver.leans_on_soft_limit else self._pacing.life(forecast)
        if self._has_dampers:
            self._dampings = self._total_damping(self._dampers.keep(self._free_velocity, forces))
        force = self._first_force(forces) if self._has_drives else None
        return Decision(self._dampings[0], force, self._solver.iterations)

    def _take_over(self, previous: Self) -> None:
        if self._cap and previous._cap:
            self._cap.take_over(previous._cap)

    def _overruled(self, force: Array) -> None:
        np.copyto(self._forces[: self._count], -force, where=self._ptos.reactive)

    def _build_solver(self, hessian: Array) -> Solver:
        return Solver(hessian, self._generators, self._motion, self._max_iterations)

    def _forget(self) -> None:
        self._forces[:] = 0
        self._solver.forget()
        self._dampers.forget()
        if self._nonlinear:
            self._nonlinear.forget()

    def _take_present_force(self, estimate: Estimate, continues: bool) -> None:
        """A drive is about to reach the last command, unless the guard or a fallback had it damp instead."""
        ptos, commanded = self._ptos, self._forces[: self._count]
        if continues and not self._has_dampers and not any_true(estimate.pto_damping > ptos.min_damping):
            self._present_force[:] = commanded  # the usual case of the other branch, which is quicker
        else:
            obeyed = continues & (estimate.pto_damping <= ptos.min_damping)
            self._present_force[:] = np.where(obeyed, commanded, -estimate.drive_force) * ptos.reactive
        if self._has_rate_limit:
            self._generators.limit_first_rate(self._present_force)

    def _predict_free_response(self, estimate: Estimate, forecast: Forecast) -> None:
        """Work out the limited motion, the dampers' velocity and the cost's gradient, for a plan of no forces."""
        self._state[...] = self._start.update(estimate)
        excitation = forecast.excitation[self._leads_read]
        if missing := len(self._excitation) - len(excitation):
            excitation = np.pad(excitation, ((0, missing), (0, 0)))
        self._excitation[...] = excitation
        self._from_known.dot(self._known, out=self._free)
        if self._nonlinear:
            self._free[: len(self._from_resistances)] += self._from_resistances.dot(self._nonlinear.resistance)

    def _linearise(self, nonlinear: Linearisation, forces: Array) -> Array:
        """The linear term that gives the quadratic programme the full problem's gradient at `forces`."""
        before = nonlinear.resistance.copy() if self._has_profile else None
        gradient = nonlinear.gradient(self._free_gradient, forces)
        if before is not None:  # a profile's force is too large for the limits to go by the last tick's
            self._free_motion += self._from_resistances[: len(self._free_motion)].dot(nonlinear.resistance - before)
        if nonlinear.has_drifted:
            hessian = self._quadratic_hessian + nonlinear.curvature()
            self._solver, self._hessian = self._build_solver(hessian), hessian  # both, or after an error neither
        gradient -= self._hessian.dot(forces)
        return gradient

    def _total_damping(self, generating: Array) -> Array:
        """Ticks x PTOs, from the generators' part as ticks x dampers. With drives, that is one tick."""
        if not self._has_drives:
            return generating + self._ptos.min_damping
        damping = self._ptos.min_damping[None].copy()
        damping[:, ~self._ptos.reactive] += generating
        return damping

    def _first_force(self, forces: Array) -> Array:
        """Each drive's force on the body on the plan's first step, N."""
        # Within the solver's tolerance of the limits is not within them. The plan is clipped too, for the next tick.
        first, present, most = forces[: self._count], self._present_force, self._most_force
        if self._has_rate_limit:
            np.minimum(np.maximum(first, present - self._most_change), present + self._most_change, out=first)
        np.minimum(np.maximum(first, -most), most, out=first)
        return first * self._onto_body
