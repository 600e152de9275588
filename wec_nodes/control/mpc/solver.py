"""Solves for the forces within their hard limits and the motion's soft ones, by the cheapest route that is exact.

    minimise    forces @ hessian @ forces / 2 + linear @ forces + sum(stiffness * excess**2) / 2
    subject to  the generators' limits, and |motion| <= limit + excess

1. With no damping-only PTO, the optimum without limits is one product. If it keeps them all, it is the answer.
2. The motion's limits double the cost of a solve and are often far off, so OSQP first solves without them.
3. Only if that plan passes one, or the last plan leant on one, does it solve with them.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from wec_nodes.control.mpc.limits import GeneratorLimits, MotionLimits
from wec_nodes.control.mpc.qp import LONG, PINNED, SHORT, QuadraticProgramme, SetUpError
from wec_nodes.control.mpc.shortcuts import any_true
from wec_nodes.core.arrays import Array

_LEANING = 1e-6
"""Of the problem's size: a plan leans on a soft limit whose dual is larger."""


def _require_convex(hessian: Array) -> None:
    if not np.isfinite(hessian).all():
        raise SetUpError("the model's motion grows without bound over the horizon; check the device's stiffness")
    try:
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        raise SetUpError(
            "the energy has no maximum, as the model is unstable or gives out more than it takes in; "
            "check the signs of the device's stiffness and damping, or give its PTOs a copper_loss"
        ) from None


def _row_scale(rows: Array, inverse_hessian: Array, compliance: Array | float = 0.0) -> Array:
    """The factor on each row that gives its dual a curvature of 1: diag(rows H^-1 rows' + compliance) ** -0.5."""
    scale: Array = 1 / np.sqrt(((rows @ inverse_hessian) * rows).sum(axis=1) + compliance)
    return scale


def _stretch(rows: Array) -> float:
    """A further factor on dampers' rows, which acts as its square on OSQP's step size.

    Unit dual curvature suits a few active rows. With dampers about half are active, which pins the forces, and rows
    of unit length suit that. The two differ where the PTO has little loss, and there going four fifths of the way
    takes a tenth of the iterations.
    """
    return math.exp(-0.8 * np.log(np.linalg.norm(rows, axis=1)).mean())


def _shift_of_duals(shift: Array, row_scale: Array) -> Array:
    """A shift of the duals in SI, made into one of the duals of the scaled rows."""
    return shift * row_scale / row_scale[:, None]


class Solver:
    """The caller works in SI. OSQP gets each force scaled to unit curvature, and each row to unit dual curvature.

    Each solve starts from the duals of the last, moved on in time.
    """

    def __init__(self, hessian: Array, generators: GeneratorLimits, motion: MotionLimits, max_iterations: int) -> None:
        """Raises SetUpError."""
        _require_convex(hessian)
        self._generators, self._motion = generators, motion
        has_dampers = len(generators.dampers.entries) > 0

        self._force_unit = unit = 1 / np.sqrt(np.diag(hessian))
        hessian = unit[:, None] * hessian * unit
        inverse = np.linalg.inv(hessian)
        self._to_unlimited = None if has_dampers else -unit[:, None] * inverse * unit

        hard_rows, soft_rows = generators.rows * unit, motion.rows * unit
        self._hard_scale = _row_scale(hard_rows, inverse)
        if has_dampers:
            self._hard_scale *= _stretch(self._hard_scale[:, None] * hard_rows)
        self._soft_scale = _row_scale(soft_rows, inverse, compliance=1 / motion.stiffness)
        hard_rows, soft_rows = self._hard_scale[:, None] * hard_rows, self._soft_scale[:, None] * soft_rows
        self._hard_shifts = {age: _shift_of_duals(each, self._hard_scale) for age, each in generators.shifts.items()}
        self._soft_shift = _shift_of_duals(motion.shift, self._soft_scale)

        pace = PINNED if generators.dampers.has_diodes else SHORT if has_dampers else LONG
        self._hard_only = QuadraticProgramme(hessian, hard_rows, max_iterations, pace) if len(hard_rows) else None
        # Each soft row gets one more variable, its slack, which costs slack**2 / 2 and moves the row by `give` each.
        slacks = len(soft_rows)
        self._give = self._soft_scale / np.sqrt(motion.stiffness)
        all_rows = np.block([[hard_rows, np.zeros((len(hard_rows), slacks))], [soft_rows, np.diag(self._give)]])
        self._hard_and_soft = QuadraticProgramme(block_diag(hessian, np.eye(slacks)), all_rows, max_iterations, LONG)
        self._zero_per_slack = np.zeros(slacks)

        # This tick's problem, which `_scale_problem` fills. The bounds are flat, as broadcasting is slower.
        self._linear, self._start = np.zeros((2, len(unit)))
        self._bounds_in_si, self._bound_scale = generators.bounds.ravel(), np.tile(self._hard_scale, 2)
        self._bounds = np.zeros(2 * len(hard_rows))
        self._lower, self._upper = np.split(self._bounds, 2)
        self._size = 0.0

        self.iterations = 0
        """Of OSQP, in the last call of `solve`."""
        self.forget()

    def forget(self) -> None:
        """Start the next solve with no limit active."""
        self._hard_duals: Array = np.zeros(len(self._hard_scale))
        self._soft_duals: Array | None = None  # None while the plan leans on no soft limit

    @property
    def leans_on_soft_limit(self) -> bool:
        """Whether a limit of stroke or velocity shaped the last plan."""
        return self._soft_duals is not None

    def solve(self, linear: Array, free_motion: Array, deviation: Array, start: Array, age: int = 1) -> Array | None:
        """The best forces (steps x PTOs flattened, N), searched from `start`, or None if OSQP does not find them.

        `free_motion` is that of the soft rows with no forces, and `deviation` the forecast's: leads x dofs.
        The last plan is `age` ticks old, which is 1 if it leant on a soft limit.
        """
        self.iterations = 0
        needs_soft_limits = self.leans_on_soft_limit
        if self._to_unlimited is not None:
            unlimited: Array = self._to_unlimited.dot(linear)
            if not self._breaks_hard_limit(unlimited):
                if not self._breaks_soft_limit(unlimited, free_motion, deviation):
                    self.forget()
                    return unlimited
                needs_soft_limits = True

        self._scale_problem(linear, start)
        hard_duals = self._hard_shifts[age].dot(self._hard_duals)
        if self._hard_only and not needs_soft_limits:
            forces = self._solve_with_hard_limits(self._hard_only, hard_duals)
            if forces is None or not self._breaks_soft_limit(forces, free_motion, deviation):
                return forces
        return self._solve_with_all_limits(hard_duals, free_motion, self._motion.limit(deviation))

    def _scale_problem(self, linear: Array, start: Array) -> None:
        np.multiply(linear, self._force_unit, out=self._linear)
        np.divide(start, self._force_unit, out=self._start)
        np.multiply(self._bounds_in_si, self._bound_scale, out=self._bounds)
        # At unit curvature, the scaled forces are about as large as the linear term.
        self._size = 2 * math.sqrt(float(self._linear.dot(self._linear)) / len(linear)) + 1e-30

    def _solve_with_hard_limits(self, programme: QuadraticProgramme, hard_duals: Array) -> Array | None:
        solved = programme.solve(self._linear, self._lower, self._upper, self._start, hard_duals, self._size)
        self.iterations += programme.iterations
        if not solved:
            return None
        self._hard_duals = programme.duals
        return programme.variables * self._force_unit

    def _solve_with_all_limits(self, hard_duals: Array, free_motion: Array, limit: Array) -> Array | None:
        programme = self._hard_and_soft
        soft_duals = self._zero_per_slack if self._soft_duals is None else self._soft_shift.dot(self._soft_duals)
        solved = programme.solve(
            linear=np.concatenate([self._linear, self._zero_per_slack]),
            lower=np.concatenate([self._lower, (-limit - free_motion) * self._soft_scale]),
            upper=np.concatenate([self._upper, (limit - free_motion) * self._soft_scale]),
            start=np.concatenate([self._start, -self._give * soft_duals]),  # the slacks that are best for these duals
            duals=np.concatenate([hard_duals, soft_duals]),
            size=self._size,
        )
        self.iterations += programme.iterations
        if not solved:
            return None
        duals = programme.duals
        self._hard_duals, soft_duals = duals[: len(hard_duals)], duals[len(hard_duals) :]
        self._soft_duals = soft_duals if any_true(np.abs(soft_duals) > _LEANING * self._size) else None
        return programme.variables[: len(self._start)] * self._force_unit

    def _breaks_hard_limit(self, forces: Array) -> bool:
        values, bounds = self._generators.rows.dot(forces), self._generators.bounds
        return any_true(values < bounds[0]) or any_true(values > bounds[1])

    def _breaks_soft_limit(self, forces: Array, free_motion: Array, deviation: Array) -> bool:
        motion = self._motion
        reached = motion.rows.dot(forces)
        reached += free_motion
        np.abs(reached, out=reached)
        # No limit is below `least`, so the first test mostly spares working the limits out.
        return any_true(reached > motion.least) and any_true(reached > motion.limit(deviation))
