"""A quadratic programme on OSQP whose matrices stay as they are from tick to tick, so that it is factorised once."""

import io
import math
from contextlib import redirect_stdout
from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

from wec_nodes.control.mpc.shortcuts import all_true
from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError

NO_BOUND = 1e30
"""OSQP's infinity."""
TOLERANCE = 3e-3
"""Three times tighter gains 0.003% of power on the Berkeley rig."""
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
"""No other status will do: `solved inaccurate` means that the iterations ran out, at ten times the tolerance."""
_OUT_OF_ITERATIONS = (int(osqp.SolverStatus.OSQP_SOLVED_INACCURATE), int(osqp.SolverStatus.OSQP_MAX_ITER_REACHED))
_ROUND = 500
"""The most iterations at one step size. Changing it takes a factorisation, so an ordinary solve never does."""


class SetUpError(InputError):
    """The model makes a problem that cannot be solved on any tick."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"controller: the MPC cannot be set up: {cause}")


class Pace(NamedTuple):
    """OSQP's step size and relaxation, and its iterations between checks, each of which costs more than one."""

    rho: float
    alpha: float
    check_termination: int


SHORT = Pace(0.8, 1.4, 7)
"""For dampers, whose start is close: on the Berkeley rig, most pass the first check."""
PINNED = Pace(3.0, 1.4, 7)
"""For dampers behind diodes, which hold still more of the forces at a bound. It halves the iterations."""
LONG = Pace(1.0, 1.6, 5)
"""For limits on a drive or on the motion, whose duals are large and take many iterations to move."""


def _set_up(hessian: Array, rows: Array, **settings: object) -> osqp.OSQP:
    solver, bound, said = osqp.OSQP(algebra="builtin"), np.ones(len(rows)), io.StringIO()
    upper_triangle = sparse.csc_matrix(np.triu(hessian))
    try:
        with redirect_stdout(said):  # OSQP prints its errors there even when it is not verbose, and raises a bare code
            solver.setup(upper_triangle, np.zeros(len(hessian)), sparse.csc_matrix(rows), -bound, bound, **settings)
    except osqp.OSQPException as error:
        reason = said.getvalue().strip().rpartition("\n")[2] or f"error {error}"
        raise SetUpError(f"OSQP says '{reason}'; check the device's mass, stiffness and damping") from None
    return solver


class QuadraticProgramme:
    """Minimises x @ hessian @ x / 2 + linear @ x, with lower <= rows @ x <= upper. Its curvature is about 1."""

    def __init__(self, hessian: Array, rows: Array, max_iterations: int, pace: Pace) -> None:
        """Raises SetUpError if OSQP refuses the matrices."""
        self._rho, self._rounds = pace.rho, math.ceil(max_iterations / _ROUND)
        solver = _set_up(
            hessian,
            rows,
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
            max_iter=max_iterations // self._rounds,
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

        The absolute tolerance is at most `TOLERANCE` times `size`, so that one figure fits any sea. Data that
        are no numbers, or bounds that cross, fail like a solve that does not converge.
        """
        solver, self.iterations = self._solver, 0
        # OSQP would print an error for bounds that cross, and take a bound of NaN for no bound.
        if not 0 < size < math.inf or not all_true(lower <= upper):
            return False
        if not self._size <= size <= 1.3 * self._size:  # a change of settings is slow, so small ones are not made
            self._size = size / 1.14
            self._settings.eps_abs = TOLERANCE * self._size
            solver.update_settings(self._settings)
        # Each returns an error code. After a refused update, OSQP would solve the last tick's problem once more.
        if solver.update_data_vec(linear, lower, upper) or solver.warm_start(start, duals) or solver.solve():
            return False
        info = self._info
        self.iterations = info.iter
        # Its residuals pass over NaN, so that a plan of NaN counts as solved. The cost shows it.
        return (info.status_val == _SOLVED or self._persist()) and math.isfinite(info.obj_val)

    def _persist(self) -> bool:
        """Go on from where the iterations ran out, at the step size that OSQP advises. Whether that solves it.

        In a sea far beyond the limits the duals are huge, and want a step some thirty times the usual.
        """
        solver, info, solved = self._solver, self._info, False
        for _ in range(self._rounds - 1):
            advice = info.rho_estimate
            if info.status_val not in _OUT_OF_ITERATIONS or not advice > 0:
                break
            if solver.update_rho(advice) or solver.solve():
                break
            self.iterations += info.iter
            solved = info.status_val == _SOLVED
        return not solver.update_rho(self._rho) and solved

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
