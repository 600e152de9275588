"""The MPC's limits as rows on the forces: hard ones on the generators, and soft ones on the motion."""

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.blas import dtrsv

from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.qp import NO_BOUND
from wec_nodes.core.arrays import Array
from wec_nodes.device.setup import Setup

_STIFFNESS = 100.0
"""Of a soft limit, over the device's own. With 30, a high sea pushes the sphere 5% past the plans' velocity limit."""
_REACTION = 0.25
"""Natural periods for which a forecast's error acts before the controller has answered it."""
_RATE_SHARE = 0.98
"""Of the drive's rate limit, so that the solver's tolerance does not run into it."""


class GeneratorLimits:
    """A damping-only generator has 0 <= F / v <= b_max. That is linear once the signs of v are fixed, and they come
    from running the last plan's damping forward, which is also a feasible point to start from."""

    def __init__(self, setup: Setup, horizon: Horizon) -> None:
        ptos, steps, forces = setup.model.ptos, horizon.steps, horizon.forces
        damps = np.tile(~ptos.reactive, steps)
        most_force, most_rate = np.tile(ptos.max_force, steps), np.tile(ptos.max_force_rate, steps)
        self.dampers = np.flatnonzero(damps)
        boxed = np.concatenate([self.dampers, np.flatnonzero(~damps & np.isfinite(most_force))])
        rated, count = np.flatnonzero(np.isfinite(most_rate)), len(self.dampers)
        span = ptos.max_damping - ptos.min_damping
        # Rounding must not carry the total past the most, which would ask for the brake.
        span = np.where(ptos.min_damping + span > ptos.max_damping, np.nextafter(span, 0), span)
        self.most_damping: Array = np.tile(span, steps)[damps]
        self.velocity: Array = horizon.velocity[damps]
        self._braking = np.ascontiguousarray(-self.velocity[:, forces])
        identity = np.eye(len(damps))
        headroom = identity[damps] + self.most_damping[:, None] * self._braking
        self.rows: Array = np.vstack([headroom, identity[boxed], horizon.force_rate[rated, forces]])
        shift = np.kron(horizon.shift(), np.eye(len(ptos.names)))
        self.shift: Array = block_diag(*(shift[np.ix_(rows, rows)] for rows in (self.dampers, boxed, rated)))

        most = np.concatenate([np.zeros(count), most_force[boxed], _RATE_SHARE * most_rate[rated]])
        self.bounds: Array = np.minimum(most, NO_BOUND) * [[-1], [1]]
        self._lower, self._upper = self.bounds[:, : 2 * count]
        # A damper's two rows each run from a near bound to a far one, on the side that the sign of v decides.
        self._near, self._far = np.zeros((2, 2 * count))
        self._near_headroom, self._far_headroom, self._far_force = self._near[:count], *np.split(self._far, 2)
        self._most_force = np.minimum(most_force[damps], NO_BOUND)
        self._opposite = np.full(count, -NO_BOUND)
        self._first_rates = np.flatnonzero(rated < len(ptos.names))
        self._rate_rows, self._rated = count + len(boxed) + self._first_rates, rated[self._first_rates]
        self._most_rate, self._period = most[self._rate_rows], setup.timing.period
        # Within a step, one PTO's effect on those before it is left out, which leaves a triangle.
        self._system = np.asfortranarray(np.tril(self._braking[:, damps]))
        self._diagonal = self._system.ravel(order="K")[:: count + 1]
        self._own = self._diagonal.copy()
        # Never quite none, so that it has a reciprocal, and a force has the sign of its velocity.
        self._least_damping, self._least_velocity = 1e-12 * self.most_damping, np.full(count, 1e-100)
        self._damping_shift = shift[np.ix_(self.dampers, self.dampers)]
        self._alone = bool(damps.all())
        self._damping: Array = self.most_damping / 2
        self.first_damping: Array = self._damping[: count // steps]
        """Of the damping-only generators, on the first step of the last plan."""

    def forget(self) -> None:
        self._damping[:] = self.most_damping / 2

    def fix_signs(self, free_velocity: Array, forces: Array) -> Array:
        """Set the bounds, and return the reactive PTOs' `forces` with the dampers' that go with them."""
        damping, pushed = self._damping_shift.dot(self._damping), free_velocity
        if not self._alone:
            forces[self.dampers] = 0
            pushed = free_velocity - self._braking.dot(forces)
        # In the forces, F / b = v changes only the system's diagonal.
        np.add(np.reciprocal(damping, damping), self._own, self._diagonal)
        resisting: Array = dtrsv(self._system, pushed, 1, 0, 1)
        np.copysign(self._most_force, resisting, self._far_force)
        # The headroom is unbounded on the side opposite to the force.
        np.multiply(self._opposite, self._far_force, self._far_headroom)
        np.multiply(self.most_damping, free_velocity, self._near_headroom)
        np.minimum(self._near, self._far, out=self._lower)
        np.maximum(self._near, self._far, out=self._upper)
        if self._alone:
            return resisting
        forces[self.dampers] = resisting
        return forces

    def start_from(self, present: Array) -> None:
        """The first step's rate is from the force that there is."""
        self.bounds[:, self._rate_rows] = present[self._rated] / self._period + self._most_rate * [[-1], [1]]

    def keep(self, free_velocity: Array, forces: Array) -> None:
        """Note the damping that gives these forces."""
        velocity = self._braking.dot(forces)
        np.subtract(free_velocity, velocity, velocity)
        velocity += self._least_velocity
        np.divide(forces if self._alone else forces[self.dampers], velocity, velocity)
        np.minimum(np.maximum(velocity, self._least_damping, out=velocity), self.most_damping, out=self._damping)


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
        self.rows: Array = np.ascontiguousarray(self.maps[:, horizon.forces])
        self._limit = fraction * rows(ptos.stroke, ptos.max_velocity)
        weight = np.tile(np.repeat(horizon.lengths, count), 2)[kept] * omega * _STIFFNESS
        self.stiffness: Array = weight * rows(model.pto_inertia * omega**2, model.pto_inertia)
        """Passing a limit costs half of this times the excess squared."""
        self.shift: Array = np.kron(np.eye(2), np.kron(horizon.shift(at_ends=True), np.eye(count)))[np.ix_(kept, kept)]
        reaction = _REACTION * model.period
        self._lead = setup.timing.ticks(reaction)
        acceleration = margin * np.abs(ptos.mapping @ np.linalg.inv(model.inertia))
        self._margin = rows(acceleration * reaction**2 / 2, acceleration * reaction)
        self.least: Array = self._limit / 2
        """No margin takes a limit below this."""

    def limit(self, deviation: Array) -> Array:
        """With a margin for a forecast of this uncertainty, leads x dofs."""
        limit: Array = self._limit - self._margin.dot(deviation[min(self._lead, len(deviation) - 1)])
        np.maximum(limit, self.least, out=limit)
        return limit
