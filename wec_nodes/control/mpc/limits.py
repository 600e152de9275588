"""The MPC's limits as rows on the forces: hard ones on the generators, and soft ones on the motion.

`forces` is always a plan: each generator's force against its motion, N, as steps x PTOs flattened. A damper is a
generator that can only damp. A free velocity is the one that there would be if the plan were all zeros.
"""

from typing import Self

import numpy as np
from scipy.linalg import block_diag

from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.qp import NO_BOUND
from wec_nodes.control.mpc.shortcuts import CoupledDampers
from wec_nodes.core.arrays import Array
from wec_nodes.device.ptos import Ptos
from wec_nodes.device.setup import Setup

_STIFFNESS = 100.0
"""Of a soft limit, over the device's own. With 30, a high sea pushes the sphere 5% past the plans' velocity limit."""
_REACTION = 0.25
"""Natural periods for which a forecast's error acts before the controller has answered it."""
_RATE_SHARE = 0.98
"""Of the drive's rate limit, so that the solver's tolerance does not run into it."""
_CAP_MEMORY = 300
"""Natural periods. A cap that followed the wave groups would not lower the peaks."""
_BELOW_AND_ABOVE = np.array([[-1.0], [1.0]])


def _most_generating_damping(ptos: Ptos) -> Array:
    span = ptos.max_damping - ptos.min_damping
    # Rounding must not carry the total past the most, which would ask for the brake.
    return np.where(ptos.min_damping + span > ptos.max_damping, np.nextafter(span, 0), span)


class DamperPlan:
    """The dampers' part of the last plan, kept as a generating damping for each damper at each step, N s/m.

    Unlike a force, a damping stays feasible when the motion turns out otherwise, so the next plan starts from it.
    """

    def __init__(self, ptos: Ptos, horizon: Horizon) -> None:
        is_damper = np.tile(~ptos.reactive, horizon.steps)
        self.entries = np.flatnonzero(is_damper)
        """Where the dampers are in `forces`."""
        self.most_damping: Array = np.tile(_most_generating_damping(ptos), horizon.steps)[is_damper]
        self.velocity: Array = horizon.velocity[is_damper]
        """The horizon's map to the dampers' mean velocity over each step."""
        self.slowing: Array = np.ascontiguousarray(-self.velocity[:, horizon.forces])
        """velocity = free_velocity - slowing @ forces."""
        self._coupled = CoupledDampers(self.slowing[:, is_damper])
        self._shifts = {life: horizon.shift_of_ptos(life)[np.ix_(self.entries, self.entries)] for life in horizon.lives}
        self._no_drives = bool(is_damper.all())
        # Never quite none, so that the damping has a reciprocal, and a force has the sign of its velocity.
        self._least_damping = 1e-12 * self.most_damping
        self._least_velocity = np.full(len(self.entries), 1e-100)
        self._damping: Array = self.most_damping / 2
        self.threshold: Array = np.tile(ptos.threshold_speed, horizon.steps)[is_damper]
        self.has_diodes = bool(self.threshold.any())
        # Behind diodes it takes more damping than force over velocity.
        self._commanded = self._damping.copy() if self.has_diodes else self._damping
        of_steps = np.arange(len(self.entries)).reshape(horizon.steps, -1)
        self._until_next_plan = of_steps[horizon.step_of_tick[: horizon.lives[-1]]]

    def forget(self) -> None:
        """Start the next plan from half of the most damping."""
        self._damping[:] = self.most_damping / 2

    def run_forward(self, free_velocity: Array, forces: Array, age: int = 1) -> Array:
        """`forces`, with the dampers' replaced by those that the last plan's damping gives, `age` ticks on."""
        damping = self._shifts[age].dot(self._damping)
        if self._no_drives:
            return self._coupled.forces(damping, free_velocity)
        forces[self.entries] = 0
        forces[self.entries] = self._coupled.forces(damping, free_velocity - self.slowing.dot(forces))
        return forces

    def own_forces(self, forces: Array) -> Array:
        """The dampers' entries of a plan."""
        return forces if self._no_drives else forces[self.entries]

    def keep(self, free_velocity: Array, forces: Array) -> Array:
        """Note the damping that gives this plan: force over velocity, within the dampers' range.

        It returns what to command until the next plan: ticks x dampers.
        """
        velocity = self.slowing.dot(forces)
        np.subtract(free_velocity, velocity, out=velocity)
        velocity += self._least_velocity
        damping = np.divide(self.own_forces(forces), velocity, out=self._damping)
        np.maximum(damping, self._least_damping, out=damping)
        np.minimum(damping, self.most_damping, out=damping)
        if self.has_diodes:
            resisted = np.maximum(1 - self.threshold / np.abs(velocity), 1e-12)
            np.minimum(damping / resisted, self.most_damping, out=self._commanded)
            np.multiply(self._commanded, resisted, out=damping)
        return self._commanded[self._until_next_plan]


class GeneratorLimits:
    """The hard limits: bounds[0] <= rows @ forces <= bounds[1].

    A damper has 0 <= F / v <= b_max. That is linear once the sign of its velocity v is fixed, and the signs come from
    running the last plan forward. The rows are these, for each step:

        headroom, of dampers       F - b_max (v - free v)   at most b_max * free v if v > 0, else at least that
        force, of dampers          F                        from 0 to max_force, on the side of v
        force, of limited drives   F                        within max_force
        rate, where it is limited  dF / dt                  within max_force_rate

    Behind diodes, v counts only beyond their threshold, and a step that the last plan has below it gets no new force.
    """

    def __init__(self, setup: Setup, horizon: Horizon, *, capped: bool = False) -> None:
        """`capped` gives every drive its rows of force, for `cap_drives`."""
        ptos, steps = setup.model.ptos, horizon.steps
        self.dampers = dampers = DamperPlan(ptos, horizon)
        count = len(dampers.entries)
        self._diode_cost = np.repeat(horizon.lengths, len(ptos.names)) * np.tile(ptos.threshold_speed, steps)
        most_force, most_rate = np.tile(ptos.max_force, steps), np.tile(ptos.max_force_rate, steps)
        limited_drives = np.flatnonzero(np.tile(ptos.reactive, steps) & (np.isfinite(most_force) | capped))
        force_limited = np.concatenate([dampers.entries, limited_drives])
        rate_limited = np.flatnonzero(np.isfinite(most_rate))

        identity = np.eye(len(most_force))
        headroom = identity[dampers.entries] + dampers.most_damping[:, None] * dampers.slowing
        self.rows: Array = np.vstack(
            [headroom, identity[force_limited], horizon.force_rate[rate_limited, horizon.forces]]
        )
        most = np.concatenate([np.zeros(count), most_force[force_limited], _RATE_SHARE * most_rate[rate_limited]])
        self.bounds: Array = np.minimum(most, NO_BOUND) * _BELOW_AND_ABOVE
        """2 x rows. `fix_signs`, `cap_drives` and `limit_first_rate` change them in place."""
        blocks = [np.ix_(entries, entries) for entries in (dampers.entries, force_limited, rate_limited)]
        self.shifts: dict[int, Array] = {
            life: block_diag(*(horizon.shift_of_ptos(life)[block] for block in blocks)) for life in horizon.lives
        }
        """Each moves a value for each row on by so many ticks."""

        # A damper's two rows each run from a near bound, which has no sign to choose, to a far one, which has.
        self._damper_lower, self._damper_upper = self.bounds[:, : 2 * count]
        self._near, self._far = np.zeros((2, 2 * count))
        self._near_headroom = self._near[:count]  # the near bound of the force stays 0
        self._far_headroom, self._far_force = np.split(self._far, 2)
        self._most_damper_force = np.minimum(most_force[dampers.entries], NO_BOUND)
        self._unbounded_opposite = np.full(count, -NO_BOUND)

        self._drive_rows = slice(2 * count, count + len(force_limited))
        self._pto_of_drive_row = limited_drives % len(ptos.names)
        on_first_step = np.flatnonzero(rate_limited < len(ptos.names))
        rows = count + len(force_limited) + on_first_step
        self._first_rates = list(
            zip(rate_limited[on_first_step].tolist(), rows.tolist(), most[rows].tolist(), strict=True)
        )
        """For each PTO with a limit of rate: its index, its row on the first step, and that limit."""
        self._tick_length = setup.timing.period

    def fix_signs(self, free_velocity: Array, forces: Array) -> None:
        """Bound each damper's force to the side that it has in `forces`. `free_velocity` is the dampers', m/s."""
        np.copysign(self._most_damper_force, self.dampers.own_forces(forces), out=self._far_force)
        np.multiply(self._unbounded_opposite, self._far_force, out=self._far_headroom)
        np.multiply(self.dampers.most_damping, free_velocity, out=self._near_headroom)
        if self.dampers.has_diodes:
            self._allow_for_diodes(free_velocity, forces)
        np.minimum(self._near, self._far, out=self._damper_lower)
        np.maximum(self._near, self._far, out=self._damper_upper)

    def _allow_for_diodes(self, free_velocity: Array, forces: Array) -> None:
        """Tighten the bounds, but never past `forces`, so that some plan always keeps them."""
        dampers = self.dampers
        own, speed = dampers.own_forces(forces), np.abs(free_velocity - dampers.slowing.dot(forces))
        blocked = speed < dampers.threshold
        lost = np.clip(dampers.most_damping * speed - np.abs(own), 0, dampers.most_damping * dampers.threshold)
        self._near_headroom -= np.copysign(lost * ~blocked, own)
        self._far_force[blocked] = own[blocked]

    def diode_loss_gradient(self, forces: Array) -> Array:
        """J/N. The diodes take the threshold speed times |F|, which is linear once the signs are those of `forces`."""
        return np.copysign(self._diode_cost, forces)

    def cap_drives(self, most: Array) -> None:
        """Bound the drives' forces anew: N for each PTO."""
        self.bounds[:, self._drive_rows] = most[self._pto_of_drive_row] * _BELOW_AND_ABOVE

    def limit_first_rate(self, present_force: Array) -> None:
        """Count the first step's rate from the force that each generator has now, N."""
        for pto, row, most in self._first_rates:
            offset = present_force.item(pto) / self._tick_length
            self.bounds[0, row], self.bounds[1, row] = offset - most, offset + most


class ForceCap:
    """A limit on each drive's force that follows the sea: a multiple of the RMS force of the waves along its PTO.

    It does not follow the drive's own force, which it would hold down when a sea gets up.
    """

    def __init__(self, setup: Setup, multiple: float) -> None:
        model, self._ptos, self._multiple = setup.model, setup.model.ptos, multiple
        self._along_ptos = np.linalg.solve(model.inertia, self._ptos.mapping.T) * model.pto_inertia
        """dofs x PTOs: from the excitation to the force that would hold each PTO still."""
        self._leads, self._memory = setup.timing.ticks(model.period), setup.timing.ticks(_CAP_MEMORY * model.period)
        self._slow = np.isfinite(self._ptos.max_force_rate)
        self._mean_square, self._ticks = np.zeros(len(self._ptos.names)), 0

    def take_over(self, previous: Self) -> None:
        """Go on from a cap of another multiple."""
        self._mean_square, self._ticks = previous._mean_square.copy(), previous._ticks

    def update(self, excitation: Array, present_force: Array) -> Array:
        """N for each PTO, given this tick's forecast (leads x dofs), of which one natural period counts."""
        force = excitation[: self._leads + 1].dot(self._along_ptos)
        self._ticks = min(self._ticks + 1, self._memory)
        self._mean_square += ((force * force).sum(axis=0) / len(force) - self._mean_square) / self._ticks
        # A drive with a limit of rate could not get under a cap at once, and there would be no plan.
        cap = np.maximum(self._multiple * np.sqrt(self._mean_square), np.abs(present_force) * self._slow)
        most: Array = np.minimum(cap, self._ptos.max_force)
        return most


class MotionLimits:
    """Stroke and velocity at the end of each step: |free motion + rows @ forces| <= limit(deviation).

    They are soft, so that there is a plan in any sea. The rows are the extensions (steps x PTOs, m) and then the
    velocities (the same, m/s), without those that have no limit.
    """

    def __init__(self, setup: Setup, horizon: Horizon, fraction: float, margin: float) -> None:
        """Plans keep within `fraction` of each limit, less `margin` standard deviations of the forecast's error."""
        model, ptos, steps = setup.model, setup.model.ptos, horizon.steps
        omega, count = 2 * np.pi / model.period, len(ptos.names)

        def at_every_step(of_stroke: Array, of_velocity: Array) -> Array:
            return np.concatenate([of_stroke] * steps + [of_velocity] * steps)

        device_limit = at_every_step(ptos.stroke, ptos.max_velocity)
        limited = np.flatnonzero(np.isfinite(device_limit))
        self._limit = fraction * device_limit[limited]
        self.least: Array = self._limit / 2
        """No margin takes a limit below this."""

        self.maps: Array = np.vstack([horizon.extension, horizon.end_velocity])[limited]
        """To the limited motion, from all the horizon's columns."""
        self.rows: Array = np.ascontiguousarray(self.maps[:, horizon.forces])
        self.shift: Array = np.kron(np.eye(2), horizon.shift_of_ptos(at_ends=True))[np.ix_(limited, limited)]
        """Moves a value for each row on by one tick."""

        step_length = np.tile(np.repeat(horizon.lengths, count), 2)[limited]
        own_stiffness = at_every_step(model.pto_inertia * omega**2, model.pto_inertia)[limited]
        self.stiffness: Array = step_length * omega * _STIFFNESS * own_stiffness
        """Passing a limit costs half of this times the excess squared, J."""

        # The margin is the motion that an error in the force causes from rest, before the controller reacts.
        reaction = _REACTION * model.period
        self._reaction_ticks = setup.timing.ticks(reaction)
        acceleration = margin * np.abs(ptos.mapping @ np.linalg.inv(model.inertia))
        self._margin_per_error = at_every_step(acceleration * reaction**2 / 2, acceleration * reaction)[limited]

    def limit(self, deviation: Array) -> Array:
        """Of each row, with a margin for a forecast of this standard deviation: leads x dofs, N."""
        error = deviation[min(self._reaction_ticks, len(deviation) - 1)]
        limit: Array = self._limit - self._margin_per_error.dot(error)
        np.maximum(limit, self.least, out=limit)
        return limit
