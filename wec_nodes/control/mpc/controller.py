"""The MPC: each tick, the generators' forces with the most electrical energy over the horizon.

In the forces, that energy is concave for any passive device. Only the linear term and the bounds change between ticks.
"""

from typing import Self

import numpy as np
from pydantic import Field

from wec_nodes.control.base import Controller, Decision, Failure, PredictiveSettings
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.limits import GeneratorLimits, MotionLimits
from wec_nodes.control.mpc.nonlinear import Linearisation, is_quadratic
from wec_nodes.control.mpc.solver import Solver
from wec_nodes.control.start import StartState
from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import horizon_ticks


class MpcSettings(PredictiveSettings):
    steps: int = Field(48, ge=2, le=400)
    """Into how many steps the horizon is cut. The first is one tick long, and later ones are longer."""
    stroke_fraction: float = Field(0.88, gt=0, le=1)
    """The share of the stroke, and of the velocity limit, that plans keep within."""
    margin: float = Field(1.5, ge=0, le=100)
    """Standard deviations of the forecast's error for which it keeps further room."""
    max_iterations: int = Field(4000, ge=1, le=1_000_000)
    """Of OSQP, after which a solve has failed."""

    def filled(self, setup: Setup) -> Self:
        if self.steps * len(setup.model.ptos.names) > 800:
            raise SettingError("steps", "times the number of PTOs must be 800 or less")
        return super().filled(setup)


class MpcController(Controller):
    settings_type = MpcSettings

    def __init__(self, settings: MpcSettings, setup: Setup) -> None:
        self._ptos, self._max_iterations = setup.model.ptos, settings.max_iterations
        self._count, self._most_change = len(self._ptos.names), self._ptos.max_force_rate * setup.timing.period
        self._rated, self._onto_body = bool(np.isfinite(self._most_change).any()), -1.0 * self._ptos.reactive
        horizon = Horizon(setup, horizon_ticks(settings.horizon, setup), settings.steps)
        self._start = StartState(setup, horizon.dynamics)
        self._generators = GeneratorLimits(setup, horizon)
        self._motion = MotionLimits(setup, horizon, settings.stroke_fraction, settings.margin)
        self._reactive, self._damps = bool(self._ptos.reactive.any()), bool(len(self._generators.dampers))
        self._shift = np.kron(horizon.shift(at_ends=True), np.eye(self._count))

        cost, size = horizon.cost(), len(self._shift)
        self._hessian = self._least_hessian = np.ascontiguousarray(cost[:size, horizon.forces])
        self._nonlinear = None if is_quadratic(setup) else Linearisation(setup, horizon, cost)
        # One product a tick gives the motion that is limited, the dampers' velocity and the cost's gradient.
        motion = np.vstack([self._motion.maps, self._generators.velocity])
        gradient = self._nonlinear.from_known if self._nonlinear else cost[:, horizon.known]
        self._from_known, stride = horizon.thinned(np.vstack([motion[:, horizon.known], gradient]))
        self._from_resistances = np.ascontiguousarray(motion[:, horizon.resistances])
        self._known, self._free = np.zeros(self._from_known.shape[1]), np.zeros(len(self._from_known))
        order = horizon.dynamics.order
        self._state, self._present, forecast = np.split(self._known, [order, order + self._count])
        self._forecast = forecast.reshape(-1, len(setup.model.dofs))
        self._knots = slice(0, len(self._forecast) * stride, stride)
        self._free_motion, self._free_velocity, self._free_gradient = np.split(
            self._free, [len(self._motion.rows), len(motion)]
        )
        self._solver = self._build_solver()
        self._forces: Array = np.zeros(size)
        self._last_tick = -1

    def _build_solver(self) -> Solver:
        return Solver(self._hessian, self._generators, self._motion, self._max_iterations)

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision | Failure:
        continues = self._last_tick == estimate.tick.number - 1
        if not continues:
            self._forces[:] = 0
            self._solver.forget()
            self._generators.forget()
            if self._nonlinear:
                self._nonlinear.forget()
        self._state[...] = self._start.update(estimate)
        excitation = forecast.excitation[self._knots]
        if len(excitation) < len(self._forecast):
            excitation = np.pad(excitation, ((0, len(self._forecast) - len(excitation)), (0, 0)))
        self._forecast[...] = excitation
        forces = self._forces
        if self._reactive:
            # The drive is about to reach the last command, unless the guard or a fallback had it damp instead.
            if continues and not self._damps and 1 not in (estimate.pto_damping > self._ptos.min_damping).tobytes():
                self._present[:] = forces[: self._count]
            else:
                obeyed = continues & (estimate.pto_damping <= self._ptos.min_damping)
                self._present[:] = np.where(obeyed, forces[: self._count], -estimate.drive_force) * self._ptos.reactive
            if self._rated:
                self._generators.start_from(self._present)
            forces = self._shift.dot(forces)
        self._from_known.dot(self._known, self._free)
        if self._nonlinear:
            self._free[: len(self._from_resistances)] += self._from_resistances.dot(self._nonlinear.resistance)
        if self._damps:
            forces = self._generators.fix_signs(self._free_velocity, forces)
        linear = self._linearise(self._nonlinear, forces) if self._nonlinear else self._free_gradient

        solution = self._solver.solve(linear, self._free_motion, forecast.deviation, forces)
        if solution is None:
            return Failure(self._solver.iterations)
        self._forces, self._last_tick = solution, estimate.tick.number
        return self._first_move(solution)

    def _linearise(self, nonlinear: Linearisation, forces: Array) -> Array:
        gradient = nonlinear.gradient(self._free_gradient, forces)
        if nonlinear.has_drifted:
            self._hessian = self._least_hessian + nonlinear.curvature()
            self._solver = self._build_solver()
        gradient -= self._hessian.dot(forces)
        return gradient

    def _first_move(self, forces: Array) -> Decision:
        ptos, generators, force = self._ptos, self._generators, None
        damping = ptos.min_damping
        if self._damps:
            generators.keep(self._free_velocity, forces)
            generating = generators.first_damping
            if self._reactive:
                generating = np.zeros(self._count)
                generating[~ptos.reactive] = generators.first_damping
            damping = damping + generating
        if self._reactive:
            # Within the solver's tolerance of the limits is not within them.
            first = forces[: self._count]
            if self._rated:
                first.clip(self._present - self._most_change, self._present + self._most_change, out=first)
            np.minimum(np.maximum(first, -ptos.max_force), ptos.max_force, out=first)
            force = first * self._onto_body
        return Decision(damping, force, self._solver.iterations)
