"""Solves for the forces within their hard limits and the motion's soft ones, by the cheapest route that is exact.

1. With no damping-only PTO, the optimum without limits is one product. If it keeps them all, it is the answer.
2. The motion's limits double the cost of a solve and are often far off, so OSQP first solves without them.
3. Only if that plan passes one, or the last plan leant on one, does it solve with them.
"""

import numpy as np
from scipy.linalg import block_diag

from wec_nodes.arrays import Array
from wec_nodes.control.mpc.qp import QuadraticProgramme


class Solver:
    """The caller works in SI. Here each variable is scaled to unit curvature, and each row to unit dual curvature."""

    def __init__(
        self,
        hessian: Array,
        hard: Array,
        soft: Array,
        stiffness: Array,
        shifts: tuple[Array, Array],
        limit: int,
        *,
        direct: bool,
    ) -> None:
        """Passing a soft row's bound costs half its `stiffness` times the excess squared.

        `shifts` move the duals of the hard and the soft rows on by a tick. `limit` is of OSQP's iterations.
        """
        self._unit = unit = 1 / np.sqrt(np.diag(hessian))
        hessian, self._soft, self._hard = unit[:, None] * hessian * unit, soft, hard
        inverse = np.linalg.inv(hessian)
        self._direct = -unit[:, None] * inverse * unit if direct else None
        hard, soft = hard * unit, soft * unit
        self._hard_scale = 1 / np.sqrt(((hard @ inverse) * hard).sum(axis=1))
        self._soft_scale = 1 / np.sqrt(((soft @ inverse) * soft).sum(axis=1) + 1 / stiffness)
        hard, soft = self._hard_scale[:, None] * hard, self._soft_scale[:, None] * soft
        self._give = self._soft_scale / np.sqrt(stiffness)
        self._free = QuadraticProgramme(hessian, hard, limit) if len(hard) else None
        rows = np.block([[hard, np.zeros((len(hard), len(soft)))], [soft, np.diag(self._give)]])
        self._limited = QuadraticProgramme(block_diag(hessian, np.eye(len(soft))), rows, limit)
        self._hard_shift, self._soft_shift = (
            shift * scale / scale[:, None]
            for shift, scale in zip(shifts, (self._hard_scale, self._soft_scale), strict=True)
        )
        self._no_slack = np.zeros(len(soft))
        self.iterations = 0
        self.forget()

    def forget(self) -> None:
        self._hard_duals: Array = np.zeros(len(self._hard))
        self._soft_duals: Array | None = None
        self._size = 1.0

    def solve(self, linear: Array, bounds: Array, motion: Array, limit: Array, start: Array) -> Array | None:
        """`bounds` are the hard rows', lower and upper. `motion` plus the soft rows is to stay within +-`limit`."""
        self.iterations, forces = 0, None
        if self._direct is not None:
            forces = self._direct.dot(linear)
            rows = self._hard.dot(forces)
            if (rows < bounds[0]).any() or (rows > bounds[1]).any():
                forces = None
            elif not self._passes(forces, motion, limit):
                self.forget()
                return forces
        # Dividing by the problem's size makes one tolerance fit any sea.
        linear = linear * self._unit
        size = max(float(linear.dot(linear) / len(linear)) ** 0.5 * 2, 1e-30)
        linear /= size
        unit, grown, self._size = self._unit * size, self._size / size, size
        lower, upper = bounds * (self._hard_scale / size)
        start, duals = start / unit, self._hard_shift.dot(self._hard_duals) * grown
        if forces is None and self._soft_duals is None and self._free:
            solution = self._free.solve(linear, lower, upper, start, duals)
            self.iterations = self._free.iterations
            if solution is None:
                return None
            forces, self._hard_duals = solution[0] * unit, solution[1]
            if not self._passes(forces, motion, limit):
                return forces
        soft_duals = self._no_slack if self._soft_duals is None else self._soft_shift.dot(self._soft_duals) * grown
        scale = self._soft_scale / size
        solution = self._limited.solve(
            np.concatenate([linear, self._no_slack]),
            np.concatenate([lower, (-limit - motion) * scale]),
            np.concatenate([upper, (limit - motion) * scale]),
            np.concatenate([start, -self._give * soft_duals]),
            np.concatenate([duals, soft_duals]),
        )
        self.iterations += self._limited.iterations
        if solution is None:
            return None
        self._hard_duals, soft_duals = solution[1][: len(duals)], solution[1][len(duals) :]
        self._soft_duals = soft_duals if np.abs(soft_duals).max() > 1e-6 else None
        return solution[0][: len(unit)] * unit

    def _passes(self, forces: Array, motion: Array, limit: Array) -> bool:
        reached = self._soft.dot(forces)
        reached += motion
        return bool(np.count_nonzero(np.abs(reached, out=reached) > limit))
