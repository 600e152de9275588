"""The MPC: each tick, the generators' forces with the most electrical energy over the horizon.

In the forces, that energy is concave for any passive device. Only the linear term and the bounds change between ticks.
"""

from typing import Self

import numpy as np
from pydantic import Field

from wec_nodes.arrays import Array
from wec_nodes.control.base import Controller, Decision, Failure, PredictiveSettings
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.limits import GeneratorLimits, MotionLimits
from wec_nodes.control.mpc.nonlinear import Linearisation, is_quadratic
from wec_nodes.control.mpc.solver import Solver
from wec_nodes.control.start import StartState
from wec_nodes.plant.setup import Setup
from wec_nodes.prediction.base import horizon_ticks
from wec_nodes.settings import SettingError
from wec_nodes.signals import Estimate, Forecast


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
        self._count, self._period = len(self._ptos.names), setup.timing.period
        horizon = Horizon(setup, horizon_ticks(settings.horizon, setup), settings.steps)
        self._start = StartState(setup, horizon.dynamics)
        self._generators = GeneratorLimits(setup, horizon)
        self._motion = MotionLimits(setup, horizon, settings.stroke_fraction, settings.margin)
        self._reactive, self._damps = bool(self._ptos.reactive.any()), bool(len(self._generators.dampers))
        self._shift = np.kron(horizon.shift(at_ends=True), np.eye(self._count))

        cost, size = horizon.cost(), len(self._shift)
        self._hessian = self._least_hessian = cost[:size, horizon.forces]
        self._nonlinear = None if is_quadratic(setup) else Linearisation(setup, horizon, cost)
        # One product a tick gives the motion that is limited, the dampers' velocity and the cost's gradient.
        motion = np.vstack([self._motion.maps, self._generators.velocity])
        gradient = self._nonlinear.from_known if self._nonlinear else cost[:, horizon.known]
        self._from_known = np.vstack([motion[:, horizon.known], gradient])
        self._from_resistances, self._soft = motion[:, horizon.resistances], self._motion.maps[:, horizon.forces]
        self._known, self._free = np.zeros(horizon.known.stop), np.zeros(len(self._from_known))
        order = horizon.dynamics.order
        self._state, self._present, self._forecast = np.split(self._known, [order, order + self._count])
        self._free_motion, self._free_velocity, self._free_gradient = np.split(
            self._free, [len(self._soft), len(motion)]
        )
        self._solver = self._build_solver()
        self._forces: Array = np.zeros(size)
        self._last_tick = -1

    def _build_solver(self) -> Solver:
        generators, motion = self._generators, self._motion
        shifts = generators.shift, motion.shift
        return Solver(
            self._hessian,
            generators.rows,
            self._soft,
            motion.stiffness,
            shifts,
            self._max_iterations,
            direct=not self._damps,
        )

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision | Failure:
        continues = self._last_tick == estimate.tick.number - 1
        if not continues:
            self._forces[:] = 0
            for part in filter(None, (self._solver, self._generators, self._nonlinear)):
                part.forget()
        self._state[:] = self._start.update(estimate)
        excitation = forecast.excitation.ravel()
        if len(excitation) < len(self._forecast):
            excitation = np.pad(excitation, (0, len(self._forecast) - len(excitation)))
        self._forecast[:] = excitation[: len(self._forecast)]
        forces = self._forces
        if self._reactive:
            # The drive is about to reach the last command, unless the guard or a fallback had it damp instead.
            obeyed = continues & (estimate.pto_damping <= self._ptos.min_damping)
            self._present[:] = np.where(obeyed, forces[: self._count], -estimate.drive_force) * self._ptos.reactive
            self._generators.start_from(self._present)
            forces = self._shift.dot(forces)
        np.dot(self._from_known, self._known, out=self._free)
        if self._nonlinear:
            self._free[: len(self._from_resistances)] += self._from_resistances.dot(self._nonlinear.resistance)
        if self._damps:
            forces = self._generators.fix_signs(self._free_velocity, forces)
        linear = self._linearise(self._nonlinear, forces) if self._nonlinear else self._free_gradient

        limit = self._motion.limit(forecast.deviation)
        solution = self._solver.solve(linear, self._generators.bounds, self._free_motion, limit, forces)
        if solution is None:
            return Failure(self._solver.iterations)
        self._forces, self._last_tick = solution, estimate.tick.number
        return self._first_move(solution)

    def _linearise(self, nonlinear: Linearisation, forces: Array) -> Array:
        gradient = nonlinear.gradient(self._free_gradient, forces)
        if nonlinear.has_drifted():
            self._hessian = self._least_hessian + nonlinear.curvature()
            self._solver = self._build_solver()
        return gradient - self._hessian.dot(forces)

    def _first_move(self, forces: Array) -> Decision:
        ptos, generators, force = self._ptos, self._generators, None
        damping = ptos.min_damping
        if self._damps:
            generators.keep(self._free_velocity, forces)
            generating = generators.damping[: self._count]
            if self._reactive:
                generating = np.zeros(self._count)
                generating[~ptos.reactive] = generators.damping[: np.count_nonzero(~ptos.reactive)]
            damping = np.minimum(damping + generating, ptos.max_damping)
        if self._reactive:
            # Within the solver's tolerance of the limits is not within them.
            first, change = forces[: self._count], ptos.max_force_rate * self._period
            low, high = (
                np.maximum(self._present - change, -ptos.max_force),
                np.minimum(self._present + change, ptos.max_force),
            )
            np.minimum(np.maximum(first, low), high, out=first)
            force = -first * ptos.reactive
        return Decision(damping, force, self._solver.iterations)
