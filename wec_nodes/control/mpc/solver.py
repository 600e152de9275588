"""Solves for the forces within their hard limits and the motion's soft ones, by the cheapest route that is exact.

1. With no damping-only PTO, the optimum without limits is one product. If it keeps them all, it is the answer.
2. The motion's limits double the cost of a solve and are often far off, so OSQP first solves without them.
3. Only if that plan passes one, or the last plan leant on one, does it solve with them.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from wec_nodes.control.mpc.limits import GeneratorLimits, MotionLimits
from wec_nodes.control.mpc.qp import LONG, SHORT, QuadraticProgramme
from wec_nodes.core.arrays import Array


def _any(flags: NDArray[np.bool_]) -> bool:
    """On short arrays, several times as fast as NumPy's."""
    return 1 in flags.tobytes()


class Solver:
    """The caller works in SI. Here each variable is scaled to unit curvature, and each row to unit dual curvature."""

    def __init__(self, hessian: Array, generators: GeneratorLimits, motion: MotionLimits, max_iterations: int) -> None:
        hard, soft, stiffness, self._motion = generators.rows, motion.rows, motion.stiffness, motion
        self._bounds, self._all_bounds = generators.bounds, generators.bounds.ravel()
        self._unit = unit = 1 / np.sqrt(np.diag(hessian))
        hessian, self._soft, self._hard = unit[:, None] * hessian * unit, soft, hard
        inverse = np.linalg.inv(hessian)
        self._direct = -unit[:, None] * inverse * unit if not len(generators.dampers) else None
        hard, soft = hard * unit, soft * unit
        self._hard_scale = 1 / np.sqrt(((hard @ inverse) * hard).sum(axis=1))
        self._soft_scale = 1 / np.sqrt(((soft @ inverse) * soft).sum(axis=1) + 1 / stiffness)
        hard, soft = self._hard_scale[:, None] * hard, self._soft_scale[:, None] * soft
        self._give = self._soft_scale / np.sqrt(stiffness)
        pace = SHORT if len(generators.dampers) else LONG
        self._free = QuadraticProgramme(hessian, hard, max_iterations, pace) if len(hard) else None
        rows = np.block([[hard, np.zeros((len(hard), len(soft)))], [soft, np.diag(self._give)]])
        self._limited = QuadraticProgramme(block_diag(hessian, np.eye(len(soft))), rows, max_iterations, LONG)
        self._hard_shift, self._soft_shift = (
            shift * scale / scale[:, None]
            for shift, scale in ((generators.shift, self._hard_scale), (motion.shift, self._soft_scale))
        )
        # OSQP's arguments are scaled into these. Operands of one shape spare NumPy its slower, broadcasting loop.
        self._linear, self._start = np.zeros((2, len(unit)))
        self._both_bounds, self._bound_scale = np.zeros(2 * len(hard)), np.tile(self._hard_scale, 2)
        self._lower, self._upper = np.split(self._both_bounds, 2)
        self._no_slack = np.zeros(len(soft))
        self.iterations = 0
        self.forget()

    def forget(self) -> None:
        self._hard_duals: Array = np.zeros(len(self._hard))
        self._soft_duals: Array | None = None

    def solve(self, linear: Array, motion: Array, deviation: Array, start: Array) -> Array | None:
        """`motion` is that of the soft rows with no forces, and `deviation` the forecast's."""
        self.iterations = 0
        forces: Array | None = None
        if self._direct is not None:
            unlimited: Array = self._direct.dot(linear)
            rows = self._hard.dot(unlimited)
            if not (_any(rows < self._bounds[0]) or _any(rows > self._bounds[1])):
                forces = unlimited
                if not self._passes(forces, motion, deviation):
                    self.forget()
                    return forces
        linear, start = np.multiply(linear, self._unit, self._linear), np.divide(start, self._unit, self._start)
        np.multiply(self._all_bounds, self._bound_scale, self._both_bounds)
        lower, upper = self._lower, self._upper
        size = 2 * math.sqrt(float(linear.dot(linear)) / len(linear)) + 1e-30
        duals = self._hard_shift.dot(self._hard_duals)
        if forces is None and self._soft_duals is None and self._free:
            solution = self._free.solve(linear, lower, upper, start, duals, size)
            self.iterations = self._free.iterations
            if solution is None:
                return None
            forces, self._hard_duals = solution[0] * self._unit, solution[1]
            if not self._passes(forces, motion, deviation):
                return forces
        soft_duals = self._no_slack if self._soft_duals is None else self._soft_shift.dot(self._soft_duals)
        limit = self._motion.limit(deviation)
        solution = self._limited.solve(
            np.concatenate([linear, self._no_slack]),
            np.concatenate([lower, (-limit - motion) * self._soft_scale]),
            np.concatenate([upper, (limit - motion) * self._soft_scale]),
            np.concatenate([start, -self._give * soft_duals]),
            np.concatenate([duals, soft_duals]),
            size,
        )
        self.iterations += self._limited.iterations
        if solution is None:
            return None
        self._hard_duals, soft_duals = solution[1][: len(duals)], solution[1][len(duals) :]
        self._soft_duals = soft_duals if np.abs(soft_duals).max() > 1e-6 * size else None
        limited: Array = solution[0][: len(start)] * self._unit
        return limited

    def _passes(self, forces: Array, motion: Array, deviation: Array) -> bool:
        reached = self._soft.dot(forces)
        reached += motion
        np.abs(reached, reached)
        return _any(reached > self._motion.least) and _any(reached > self._motion.limit(deviation))
