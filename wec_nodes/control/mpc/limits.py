"""The MPC's limits as rows on the forces: hard ones on the generators, and soft ones on the motion."""

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dtrtrs

from wec_nodes.arrays import Array
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.qp import NO_BOUND
from wec_nodes.plant.setup import Setup

_STIFFNESS = 30.0
"""Of a soft limit, over the device's own."""
_REACTION = 0.25
"""Natural periods for which a forecast's error acts before the controller has answered it."""
_RATE_SHARE = 0.98
"""Of the drive's rate limit, so that the solver's tolerance does not run into it."""


class GeneratorLimits:
    """A damping-only generator has 0 <= F / v <= b_max. That is linear once the signs of v are fixed, and they come
    from running the last plan's damping forward, which is also a feasible point to start from."""

    def __init__(self, setup: Setup, horizon: Horizon) -> None:
        ptos, steps, forces = setup.model.ptos, horizon.steps, horizon.forces
        damps, most_force, most_rate = (
            np.tile(a, steps) for a in (~ptos.reactive, ptos.max_force, ptos.max_force_rate)
        )
        self.dampers = np.flatnonzero(damps)
        boxed = np.concatenate([self.dampers, np.flatnonzero(~damps & np.isfinite(most_force))])
        rated, count = np.flatnonzero(np.isfinite(most_rate)), len(self.dampers)
        self.most_damping: Array = np.tile(ptos.max_damping - ptos.min_damping, steps)[damps]
        self.velocity: Array = horizon.velocity[damps]
        self._braking = -self.velocity[:, forces]
        identity = np.eye(len(damps))
        headroom = identity[damps] + self.most_damping[:, None] * self._braking
        self.rows: Array = np.vstack([headroom, identity[boxed], horizon.force_rate[rated, forces]])
        shift = np.kron(horizon.shift(), np.eye(len(ptos.names)))
        self.shift: Array = block_diag(*(shift[np.ix_(rows, rows)] for rows in (self.dampers, boxed, rated)))

        most = np.concatenate([np.zeros(count), most_force[boxed], _RATE_SHARE * most_rate[rated]])
        self.bounds: Array = np.minimum(most, NO_BOUND) * [[-1], [1]]
        self._signed = self.bounds[:, : 2 * count].reshape(2, 2, count)
        self._sign_bounds = np.array([[[0, -NO_BOUND], [-NO_BOUND, 0]], [[NO_BOUND, 0], [0, NO_BOUND]]])
        self._damper_force = most_force[damps] if np.isfinite(most_force[damps]).any() else None
        self._first_rates = np.flatnonzero(rated < len(ptos.names))
        self._rate_rows, self._rated = count + len(boxed) + self._first_rates, rated[self._first_rates]
        self._most_rate, self._period = most[self._rate_rows], setup.timing.period
        # Within a step, one PTO's effect on those before it is left out, which leaves a triangle.
        self._own = np.asfortranarray(np.tril(self._braking[:, damps]))
        self._system = self._own.copy(order="F")
        self._diagonal = self._system.ravel(order="K")[:: count + 1]
        self._damping_shift = shift[np.ix_(self.dampers, self.dampers)]
        self._alone = bool(damps.all())
        self.forget()

    def forget(self) -> None:
        self.damping: Array = self.most_damping / 2
        """The last plan's, of the damping-only generators."""

    def fix_signs(self, free_velocity: Array, forces: Array) -> Array:
        """Set the bounds, and return the reactive PTOs' `forces` with the dampers' that go with them."""
        damping, pushed = self._damping_shift.dot(self.damping), free_velocity
        if not self._alone:
            forces[self.dampers] = 0
            pushed = free_velocity - self._braking.dot(forces)
        np.multiply(self._own, damping, out=self._system)
        self._diagonal += 1
        velocity = dtrtrs(self._system, pushed, lower=1)[0]
        self._signed[:] = self._sign_bounds.take((velocity >= 0).view(np.uint8), axis=2)
        self._signed[:, 0] += self.most_damping * free_velocity
        if self._damper_force is not None:
            np.clip(self._signed[:, 1], -self._damper_force, self._damper_force, out=self._signed[:, 1])
        damping *= velocity
        if self._alone:
            return damping
        forces[self.dampers] = damping
        return forces

    def start_from(self, present: Array) -> None:
        """The first step's rate is from the force that there is."""
        self.bounds[:, self._rate_rows] = present[self._rated] / self._period + self._most_rate * [[-1], [1]]

    def keep(self, free_velocity: Array, forces: Array) -> None:
        velocity = free_velocity - self._braking.dot(forces)
        velocity += 1e-100
        damping = (forces if self._alone else forces[self.dampers]) / velocity
        self.damping = np.minimum(np.maximum(damping, 0, out=damping), self.most_damping, out=damping)


class MotionLimits:
    """Stroke and velocity at the end of each step. They are soft, so that there is a plan in any sea."""

    def __init__(self, setup: Setup, horizon: Horizon, fraction: float, margin: float) -> None:
        model, ptos, steps = setup.model, setup.model.ptos, horizon.steps
        omega, count = 2 * np.pi / model.period, len(ptos.names)
        kept = np.flatnonzero(
            np.isfinite(np.concatenate([np.tile(ptos.stroke, steps), np.tile(ptos.max_velocity, steps)]))
        )

        def rows(of_stroke: Array, of_velocity: Array) -> Array:
            return np.concatenate([of_stroke] * steps + [of_velocity] * steps)[kept]

        self.maps: Array = np.vstack([horizon.extension, horizon.end_velocity])[kept]
        self._limit = fraction * rows(ptos.stroke, ptos.max_velocity)
        weight = np.tile(np.repeat(horizon.lengths, count), 2)[kept] * omega * _STIFFNESS
        self.stiffness: Array = weight * rows(model.pto_inertia * omega**2, model.pto_inertia)
        self.shift: Array = np.kron(np.eye(2), np.kron(horizon.shift(at_ends=True), np.eye(count)))[np.ix_(kept, kept)]
        reaction = _REACTION * model.period
        self._lead = setup.timing.ticks(reaction)
        acceleration = margin * np.abs(ptos.mapping @ np.linalg.inv(model.inertia))
        self._margin = rows(acceleration * reaction**2 / 2, acceleration * reaction)
        self._least = self._limit / 2

    def limit(self, deviation: Array) -> Array:
        """With a margin for a forecast of this uncertainty, leads x dofs."""
        limit = self._limit - self._margin.dot(deviation[min(self._lead, len(deviation) - 1)])
        return np.maximum(limit, self._least, out=limit)
