"""The least change to this tick's forces after which the PTOs can still keep the motion within its limits.

An escape is a plan for the moments after this tick. In it a drive does whatever its force and rate allow, and a damper
damps as hard as it can. Forces are the generators', against their motion, as in the MPC's horizon.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wec_nodes.control.limiting.outlook import Outlook
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.shortcuts import all_true, within
from wec_nodes.core.arrays import Array
from wec_nodes.device.setup import Setup

_HORIZON = 0.6
"""Natural periods, besides the time in which a drive takes off its greatest force."""
_STEPS = 16
_STROKE_USE, _VELOCITY_USE = 0.985, 0.965
"""The rest of each limit is for the errors of the estimate, which are larger in the velocity."""
_RESERVE = 0.15
"""The share of a drive's force and rate that an escape leaves for what was not foreseen."""
_MARGIN, _MOST_MARGIN = 2.0, 0.35
"""Standard deviations of the excitation's error for which room is kept, and the most of a limit that they take."""
_LATER_WEIGHT, _EXCESS_WEIGHT = 0.01, 100.0
"""On later forces and on passing a limit, over that on a change of this tick's force. All are shares of their scale."""
_NEGLIGIBLE, _BOUNDLESS = 0.003, 100.0
"""Changes of a force, over its scale."""


class Situation(NamedTuple):
    """When a command takes effect."""

    state: Array
    drive_force: Array
    """Zero for a damper."""
    outlook: Outlook


class Verdict(NamedTuple):
    """On one command."""

    force: Array
    """For this tick: a drive's at its end, and a damper's throughout."""
    changed: NDArray[np.bool_]
    """For each PTO, whether that is another force than the command's."""
    excess: float
    """The largest share by which the best escape still passes a limit, less its margin."""


class _Pto(NamedTuple):
    """What `Escapes` needs of one PTO on every call, as plain floats, which are quicker than arrays this short."""

    reactive: float
    min_damping: float
    max_damping: float
    max_force: float
    threshold_speed: float
    most_change: float
    """Of a drive's force in a tick."""
    give: float
    """The velocity that it loses over this tick, per force."""

    def first_force(
        self, damping: float, force: float, present: float, velocity: float, end_velocity: float
    ) -> tuple[float, float, float]:
        """The force that a command gives, and the least and the most that may take its place.

        `velocity` is at the tick's start, and `end_velocity` at its end with no force.
        """
        generating, most = damping - self.min_damping, self.max_force
        if self.reactive:
            low, high = within(present - self.most_change, -most, most), within(present + self.most_change, -most, most)
            return within((generating * end_velocity - force) / (1 + generating * self.give), low, high), low, high
        resisted = velocity - within(velocity, -self.threshold_speed, self.threshold_speed)
        wanted = within(generating * resisted, -most, most)
        hardest = within((self.max_damping - self.min_damping) * resisted, -most, most)
        return wanted, min(wanted, hardest), max(wanted, hardest)


def least_distance(rows: Array, least: Array) -> Array:
    """The shortest y with rows @ y >= least, from the dual problem, which is one of non-negative least squares."""
    from scipy.optimize import nnls  # slow to import, and many runs never need it; one with a deadline has it by now

    matrix = np.vstack([rows.T, least])
    target = np.zeros(len(matrix))
    target[-1] = 1
    residual: Array = matrix @ nnls(matrix, target, maxiter=10 * len(least))[0] - target
    return residual[:-1] / -float(residual[-1])


class Escapes:
    """The variables are every PTO's force on this tick, and then the drives' at the end of each later step."""

    def __init__(self, setup: Setup, stroke_fraction: float) -> None:
        model, ptos, timing = setup.model, setup.model.ptos, setup.timing
        omega, count = 2 * np.pi / model.period, len(ptos.names)
        self._count = count
        self._scale = np.minimum(ptos.max_force, model.pto_inertia * omega**2 * ptos.stroke)
        unloading = min(float((self._scale / ptos.max_force_rate).max()), model.period)
        ticks = max(timing.ticks(_HORIZON * model.period + unloading), 2)
        self.leads = ticks + 1
        """Of the outlook that it reads."""
        # A damper that saturates counts with the damping that it still has at a high speed.
        saturated = ptos.max_force / np.minimum(ptos.max_velocity, omega * ptos.stroke)
        self._hardest = np.minimum(ptos.max_damping - ptos.min_damping, saturated) * ~ptos.reactive
        damped = replace(ptos, min_damping=ptos.min_damping + self._hardest)
        horizon = Horizon(replace(setup, model=replace(model, ptos=damped, stated_period=model.period)), ticks, _STEPS)
        self.dynamics = horizon.dynamics

        is_variable = np.concatenate([np.full(count, True), np.tile(ptos.reactive, horizon.steps - 1)])
        self._pto = np.tile(np.arange(count), horizon.steps)[is_variable]
        """Of each variable."""
        columns = horizon.forces.start + np.flatnonzero(is_variable)
        at_start = self.dynamics.pto_velocity @ np.eye(self.dynamics.order, horizon.known.stop)
        self._to_velocities = np.vstack([at_start, horizon.end_velocity[:count, horizon.known]])
        """To each PTO's velocity at this tick's start, and then at its end."""
        give = -np.diag(horizon.end_velocity[:count, horizon.forces])
        most_change = np.minimum(ptos.max_force_rate * timing.period, _BOUNDLESS * self._scale)
        figures = [ptos.reactive, ptos.min_damping, ptos.max_damping, ptos.max_force, ptos.threshold_speed]
        self._ptos = [_Pto(*row) for row in np.column_stack([*figures, most_change, give]).tolist()]

        # Each row is a share of its limit.
        limits = np.array([_STROKE_USE * stroke_fraction * ptos.stroke, _VELOCITY_USE * ptos.max_velocity])
        limits = limits.repeat(horizon.steps, axis=0).ravel()
        motion = (np.vstack([horizon.extension, horizon.end_velocity]) / limits[:, None])[np.isfinite(limits)]
        self._from_known, self._from_forces = motion[:, horizon.known].copy(), motion[:, columns]
        self._from_error = _MARGIN * np.abs(self._from_known[:, self.dynamics.order + count :])
        most_force = (1 - _RESERVE) * np.tile(ptos.max_force, horizon.steps)
        most_rate = (1 - _RESERVE) * np.tile(ptos.max_force_rate, horizon.steps)
        of_force = np.eye(len(is_variable))[:, is_variable] / most_force[:, None]
        later = np.vstack([of_force[count:], (horizon.force_rate[:, columns] / most_rate[:, None])[count:]])
        self._drive_rows = later[later.any(axis=1)]

        # The unknown y is each variable's change in units of equal cost, and then each row's excess, likewise.
        self._unit = self._scale[self._pto] / np.where(np.arange(len(columns)) < count, 1, _LATER_WEIGHT)
        first = np.eye(count, len(columns)) / self._scale[:, None]
        limited = np.vstack([self._from_forces, self._drive_rows, first]) * self._unit
        excess = np.eye(len(limited), len(motion)) / _EXCESS_WEIGHT
        rows = np.block([[limited, excess], [-limited, excess]])
        self._norms = np.linalg.norm(rows, axis=1)
        self._rows = rows / self._norms[:, None]

    def judge(self, situation: Situation, damping: Array, force: Array) -> Verdict:
        """Of a command: a total damping that is not the brake's, and a force on the body."""
        count, (state, present, outlook) = self._count, situation
        known = np.concatenate([state, present, outlook.excitation[: self.leads].ravel()])
        velocities = self._to_velocities.dot(known)
        speeds = velocities.tolist()
        each = self._ptos, damping.tolist(), force.tolist(), present.tolist(), speeds[:count], speeds[count:]
        choices = np.array(list(map(_Pto.first_force, *each)))
        wanted = choices[:, 0]

        plan = (wanted - self._hardest * velocities[:count])[self._pto]
        motion = self._from_known.dot(known) + self._from_forces.dot(plan)
        room = 1 - np.minimum(self._from_error.dot(outlook.deviation[: self.leads].ravel()), _MOST_MARGIN)
        if all_true(np.abs(motion) <= room):
            return Verdict(wanted, np.zeros(count, bool), 0.0)
        drives, low, high = self._drive_rows.dot(plan), choices[:, 1], choices[:, 2]
        to_lowest = np.concatenate([-room - motion, -1 - drives, (low - wanted) / self._scale])
        to_highest = np.concatenate([room - motion, 1 - drives, (high - wanted) / self._scale])
        found = least_distance(self._rows, np.concatenate([to_lowest, -to_highest]) / self._norms)
        forces = np.minimum(np.maximum(wanted + found[:count] * self._scale, low), high)
        return Verdict(forces, np.abs(found[:count]) > _NEGLIGIBLE, float(found[len(plan) :].max() / _EXCESS_WEIGHT))
