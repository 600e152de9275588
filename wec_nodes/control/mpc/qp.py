"""A quadratic programme on OSQP whose matrices stay as they are from tick to tick, so that it is factorised once."""

import numpy as np
import osqp
from scipy import sparse

from wec_nodes.arrays import Array

NO_BOUND = 1e30
"""OSQP's infinity."""
TOLERANCE = 3e-3
"""Three times tighter gains 0.003% of power on the Berkeley rig."""
_USABLE = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)


class QuadraticProgramme:
    """Minimises x @ hessian @ x / 2 + linear @ x, with lower <= rows @ x <= upper. The caller scales it to 1."""

    def __init__(self, hessian: Array, rows: Array, max_iterations: int) -> None:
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
            rho=1.0,
            # Either of these would refactorise: one to change rho, the other when a row's bounds change in kind.
            adaptive_rho=False,
            rho_is_vec=False,
            eps_abs=TOLERANCE,
            eps_rel=TOLERANCE,
            # It is feasible and bounded by construction, and a soft limit far out of reach would look otherwise.
            eps_prim_inf=1e-12,
            eps_dual_inf=1e-12,
            check_dualgap=False,
            check_termination=5,
            max_iter=max_iterations,
        )
        # The Python wrapper's look-ups and result objects take as long as a solve, so its extension is called directly.
        self._solver = solver._solver
        self.iterations = 0

    def solve(
        self, linear: Array, lower: Array, upper: Array, start: Array, duals: Array
    ) -> tuple[Array, Array] | None:
        """The solution and its duals, or None if there is none within the limit of iterations."""
        solver = self._solver
        solver.update_data_vec(linear, lower, upper)
        solver.warm_start(start, duals)
        solver.solve()
        info, solution = solver.info, solver.solution
        self.iterations = info.iter
        return (solution.x, solution.y) if info.status_val in _USABLE else None
