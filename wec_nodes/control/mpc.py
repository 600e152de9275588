"""Model predictive control of damping-only generators, by one quadratic programme per tick.

The variables are the generators' forces F. Electrical energy, the sum of (F v - r F^2) dt, is concave in them for any
passive device. The limit 0 <= F / v <= b_max is linear once the signs of v are fixed, and those come from running the
last plan forward, which is also a feasible point to start from.
"""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.linalg import block_diag
from scipy.linalg.lapack import dgesv

from wec_nodes.arrays import Array
from wec_nodes.control.base import Controller, ControllerSettings, Decision, Failure
from wec_nodes.control.horizon import Horizon, StartState
from wec_nodes.control.qp import NO_BOUND, QuadraticProgramme
from wec_nodes.plant.setup import Setup
from wec_nodes.prediction.base import horizon_ticks
from wec_nodes.signals import Estimate

TERMINAL_CREDIT = 0.7
"""The share of the mechanical energy left at the horizon that counts as harvested. Up to 1, the problem is convex."""
_STROKE_PENALTY = 100.0
"""The cost of passing the stroke limit, over that of the forces which would move the device as far."""


class MpcSettings(ControllerSettings):
    horizon: float | None = Field(None, gt=0)
    """s ahead. Absent, 4 natural periods."""
    steps: int = Field(48, ge=2, le=400)
    """Into how many steps the horizon is cut. The first is one tick long, and later ones are longer."""
    stroke_fraction: float = Field(0.85, gt=0, le=1)
    """The share of the stroke that plans keep within; the rest is the margin for forecast error."""
    max_iterations: int = Field(2000, ge=1, le=1_000_000)
    """Of OSQP, after which a solve has failed."""

    @property
    def looks_ahead(self) -> float | None:
        return self.horizon

    def filled(self, setup: Setup) -> Self:
        return self.with_defaults(horizon=horizon_ticks(self.horizon, setup) / setup.timing.control_rate)


class MpcController(Controller):
    settings_type = MpcSettings

    def __init__(self, settings: MpcSettings, setup: Setup) -> None:
        self._ptos = ptos = setup.model.ptos
        horizon = Horizon(setup, horizon_ticks(settings.horizon, setup), settings.steps)
        self._start = StartState(setup, horizon.dynamics)
        self._known, self._order = np.zeros(horizon.known), horizon.dynamics.order
        self._size = size = len(horizon.durations)
        steps = size // len(ptos.names)
        self._most = np.tile(ptos.max_damping - ptos.min_damping, steps)
        self._limit = np.tile(settings.stroke_fraction * ptos.stroke, steps)
        self._shift, self._identity = horizon.shift(), np.eye(size)

        known, forces = slice(horizon.known), slice(horizon.known, None)
        credit = TERMINAL_CREDIT * horizon.final_state[:, forces].T @ horizon.dynamics.energy @ horizon.final_state
        work = horizon.durations[:, None] * horizon.velocity
        loss = np.diag(2 * horizon.durations * np.tile(ptos.copper_loss, steps))
        hessian = loss - work[:, forces] - work[:, forces].T - credit[:, forces]
        # Forces are scaled to give the Hessian a unit diagonal, and constraints to rows of about unit length.
        self._unit = unit = 1 / np.sqrt(np.diag(hessian))
        hessian = unit[:, None] * hessian * unit
        linear = -unit[:, None] * (work[:, known] + credit[:, known])
        self._free = np.vstack([linear, horizon.velocity[:, known], horizon.extension[:, known]])
        self._braking = -horizon.velocity[:, forces]
        self._extending = horizon.extension[:, forces] * unit

        headroom = (self._identity + self._most[:, None] * self._braking) * unit
        length = np.linalg.norm(headroom, axis=1)
        self._headroom = self._most / length
        rows = np.vstack([self._identity, headroom / length[:, None]])
        self._unlimited = QuadraticProgramme(hessian, rows, settings.max_iterations)
        # The stroke is soft, so that there is a plan in any sea. It doubles the cost of a solve and is seldom near,
        # so this second programme is solved only when the plan of the first passes the limit.
        self._stroke_scale = np.tile(1 / np.linalg.norm(self._extending[-len(ptos.names) :], axis=1), steps)
        stroke = np.hstack([self._stroke_scale[:, None] * self._extending, self._identity / np.sqrt(_STROKE_PENALTY)])
        rows = np.vstack([np.hstack([rows, np.zeros_like(rows)]), stroke])
        self._limited = QuadraticProgramme(block_diag(hessian, self._identity), rows, settings.max_iterations)

        # Lower and then upper bounds of the force and of the headroom, moving backward and forward.
        self._bounds = np.array([[-1, 0], [0, -1], [0, 1], [1, 0]]) * NO_BOUND
        self._last_tick: int | None = None
        self._plan, self._duals = self._most / 2, np.zeros((3, size))

    def decide(self, estimate: Estimate, forecast: Array) -> Decision | Failure:
        if self._last_tick != estimate.tick.number - 1:
            self._start.forget()
            self._plan, self._duals = self._most / 2, np.zeros((3, self._size))
        known, order = self._known, self._order
        known[:order] = self._start.update(estimate)
        excitation = forecast.ravel()[: len(known) - order]
        known[order : order + len(excitation)] = excitation
        known[order + len(excitation) :] = 0
        linear, free_velocity, free_extension = (self._free @ known).reshape(3, -1)

        force, iterations = self._solve(linear, free_velocity, free_extension)
        self._last_tick = None if force is None else estimate.tick.number
        if force is None:
            return Failure(iterations)
        velocity = free_velocity - self._braking @ force
        self._plan = np.minimum(np.maximum(force * velocity / (velocity**2 + 1e-60), 0), self._most)
        first = self._ptos.min_damping + self._plan[: len(self._ptos.names)]
        return Decision(np.minimum(first, self._ptos.max_damping), iterations=iterations)

    def _solve(self, linear: Array, free_velocity: Array, free_extension: Array) -> tuple[Array | None, int]:
        """The forces, if they are found, and the iterations spent."""
        damping = self._shift @ self._plan
        velocity = dgesv(self._identity + self._braking * damping, free_velocity, overwrite_a=True)[2]
        forward = velocity >= 0
        # But for the stroke the problem is homogeneous, so dividing by its size makes one tolerance fit any sea.
        size = max(float(np.abs(linear).max()), 1e-30)
        linear, edge = linear / size, self._headroom * free_velocity / size
        bounds = self._bounds.take(forward.view(np.uint8), axis=1)
        bounds[1::2] += edge
        lower, upper = bounds.reshape(2, -1)
        start = damping * velocity / (self._unit * size)
        duals = self._duals @ self._shift.T / size

        solution = self._unlimited.solve(linear, lower, upper, start, duals[:2].ravel())
        iterations = self._unlimited.iterations
        if solution and (np.abs(free_extension + size * (self._extending @ solution[0])) > self._limit).any():
            room = self._stroke_scale / size
            solution = self._limited.solve(
                np.concatenate([linear, np.zeros(self._size)]),
                np.concatenate([lower, room * (-self._limit - free_extension)]),
                np.concatenate([upper, room * (self._limit - free_extension)]),
                np.concatenate([start, -duals[2] / np.sqrt(_STROKE_PENALTY)]),
                duals.ravel(),
            )
            iterations += self._limited.iterations
        if solution is None:
            return None, iterations
        self._duals[2] = 0
        self._duals.ravel()[: len(solution[1])] = solution[1] * size
        return solution[0][: self._size] * self._unit * size, iterations
