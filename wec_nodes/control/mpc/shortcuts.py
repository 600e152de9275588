"""Quick ways to plain formulas. The MPC's arrays are so short that a call to NumPy costs more than its arithmetic.

For the same reason, the code that runs on every tick writes `a.dot(b)` for `a @ b`, and fills arrays that it keeps.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsv

from wec_nodes.core.arrays import Array


def any_true(flags: NDArray[np.bool_]) -> bool:
    """`flags.any()`, several times as fast on a short array."""
    return 1 in flags.tobytes()


def all_true(flags: NDArray[np.bool_]) -> bool:
    """The same for `flags.all()`."""
    return 0 not in flags.tobytes()


def within(value: float, low: float, high: float) -> float:
    """`np.clip` for a plain float. NaN stays NaN."""
    return low if value < low else high if value > high else value


class CoupledDampers:
    """Dampers over the steps of a horizon, each of whose forces slows itself and those that come later.

    With force = damping * velocity, and velocity = free_velocity - slowing @ force:

        force = solve(diag(1 / damping) + tril(slowing), free_velocity)

    The damping changes only the diagonal, and the matrix is a triangle, so nothing is built or factorised on a tick.
    All that the triangle leaves out is a damper's effect on those listed before it within the same step.
    """

    def __init__(self, slowing: Array) -> None:
        """`slowing` is the velocity that each damper loses per force of each: dampers x dampers, m/s per N."""
        self._matrix = np.asfortranarray(np.tril(slowing))  # the order that BLAS takes without a copy
        self._diagonal = self._matrix.ravel(order="K")[:: len(slowing) + 1]  # a view
        self._own_slowing = self._diagonal.copy()
        self._reciprocal = np.empty(len(slowing))

    def forces(self, damping: Array, free_velocity: Array, transposed: bool = False) -> Array:
        """N, against the motion, for a `damping` above zero. `transposed` solves the adjoint, as a gradient needs."""
        np.add(np.reciprocal(damping, out=self._reciprocal), self._own_slowing, out=self._diagonal)
        stride, offset, lower = 1, 0, True  # by position, since SciPy is slow to parse keywords
        forces: Array = dtrsv(self._matrix, free_velocity, stride, offset, lower, transposed)
        return forces
