"""Fast forms of the step from one sample to the next, for a linear system with a few nonlinear forces.

With the matrices of `discretise`, the state x and all the force f on the degrees of freedom, the step is

    x[k+1] = transition @ x[k] + at_start @ f[k] + at_end @ f[k+1]

The matrices are small, so what a step costs is the number of calls into NumPy. These forms make fewer.
"""

import numpy as np

from wec_nodes.core.arrays import Array


def linear_states(transition: Array, start: Array, forced: Array) -> Array:
    """x[1], x[2] and so on of x[k+1] = transition @ x[k] + forced[k], from x[0] = `start`: samples x order."""
    states, state = forced.copy(), start
    for row in states:
        row += transition @ state
        state = row
    return states


def fused_step(exact: tuple[Array, Array, Array], onto_dofs: Array, watched: Array) -> tuple[Array, Array]:
    """The matrices `onward` and `from_next`, which do a step with nonlinear forces g in two products.

    `exact` is from `discretise`, and g acts on the degrees of freedom as G @ g, where G is `onto_dofs`. The next g
    depends on the next motion, so that is first predicted as if g stayed as it is. Apart from the waves' share:

        begun     = transition @ x[k] + at_start @ G @ g[k]
        predicted = watched @ (begun + at_end @ G @ g[k])
        x[k+1]    = begun + at_end @ G @ g[k+1]

    Here [begun, predicted] = onward @ [x[k], g[k]], and x[k+1] = begun + from_next @ g[k+1].
    """
    transition, at_start, at_end = exact
    from_last, from_next = at_start @ onto_dofs, at_end @ onto_dofs
    begun = np.hstack([transition, from_last])
    predicted = watched @ np.hstack([transition, from_last + from_next])
    return np.vstack([begun, predicted]), from_next
