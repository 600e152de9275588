"""A quadratic programme on OSQP whose matrices stay as they are from tick to tick, so that it is factorised once."""

from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

from wec_nodes.core.arrays import Array

NO_BOUND = 1e30
"""OSQP's infinity."""
TOLERANCE = 3e-3
"""Three times tighter gains 0.003% of power on the Berkeley rig."""
_USABLE = (int(osqp.SolverStatus.OSQP_SOLVED), int(osqp.SolverStatus.OSQP_SOLVED_INACCURATE))


class Pace(NamedTuple):
    """OSQP's step size and relaxation, and its iterations between checks, each of which costs more than one."""

    rho: float
    alpha: float
    check_termination: int


SHORT = Pace(0.6, 1.25, 6)
"""For dampers, whose start is close: on the Berkeley rig, nine in ten pass the first check."""
LONG = Pace(1.0, 1.6, 5)
"""For limits on a drive or on the motion, whose duals are large and take many iterations to move."""


class QuadraticProgramme:
    """Minimises x @ hessian @ x / 2 + linear @ x, with lower <= rows @ x <= upper. Its curvature is about 1."""

    def __init__(self, hessian: Array, rows: Array, max_iterations: int, pace: Pace) -> None:
        solver = osqp.OSQP(algebra="builtin")
        bound = np.ones(len(rows))
        solver.setup(
            sparse.csc_matrix(np.triu(hessian)),
            np.zeros(len(hessian)),
            sparse.csc_matrix(rows),
            -bound,
            bound,
            verbose=False,
            scaling=0,
            # Either of these would refactorise: one to change rho, the other when a row's bounds change in kind.
            adaptive_rho=False,
            rho_is_vec=False,
            eps_abs=TOLERANCE,
            eps_rel=TOLERANCE,
            # It is feasible and bounded by construction, and a soft limit far out of reach would look otherwise.
            eps_prim_inf=1e-12,
            eps_dual_inf=1e-12,
            check_dualgap=False,
            max_iter=max_iterations,
            **pace._asdict(),
        )
        # The Python wrapper's look-ups and result objects take as long as a solve, so its extension is called directly.
        self._solver = solver._solver
        self._settings = self._solver.get_settings()
        self._info, self._solution = self._solver.info, self._solver.solution
        self._size = 1.0
        self.iterations = 0
        """Of the last solve."""

    def solve(self, linear: Array, lower: Array, upper: Array, start: Array, duals: Array, size: float) -> bool:
        """Whether it converged within the limit of iterations, from the variables `start` and the rows' `duals`.

        The absolute tolerance is at most `TOLERANCE` times `size`, so that one figure fits any sea.
        """
        solver = self._solver
        if not self._size <= size <= 1.3 * self._size:  # a change of settings is slow, so small ones are not made
            self._size = size / 1.14
            self._settings.eps_abs = TOLERANCE * self._size
            solver.update_settings(self._settings)
        solver.update_data_vec(linear, lower, upper)
        solver.warm_start(start, duals)
        solver.solve()
        self.iterations = self._info.iter
        return self._info.status_val in _USABLE

    @property
    def variables(self) -> Array:
        """x, of the last solve."""
        variables: Array = self._solution.x
        return variables

    @property
    def duals(self) -> Array:
        """Of the last solve, for each row: positive at its upper bound, and negative at its lower."""
        duals: Array = self._solution.y
        return duals
