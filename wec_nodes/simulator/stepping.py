"""The step from one sample to the next as one product, for a linear system with a few nonlinear forces.

The matrices are small, so what a step costs is the number of calls into NumPy. With the matrices of `discretise`, the
state x, the excitation f, and nonlinear forces g that act on the degrees of freedom as G @ g, the step is

    x[k+1] = transition @ x[k] + at_start @ (f[k] + G @ g[k]) + at_end @ (f[k+1] + G @ g[k+1])

The next g depends on the next motion, so that is first predicted as if g stayed as it is. A sample is kept as a row:

    begun      x[k] less the last term's at_end @ G @ g[k]
    predicted  velocity of each dof and PTO, and each PTO's extension over its stroke, had g[k] been g[k-1]
    g[k], f[k], f[k+1]

The first two parts of each row are linear in the row before, and all that is reported is linear in the row itself.
"""

from functools import lru_cache, partial
from itertools import accumulate, pairwise

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import LinearDynamics, discretise


def _slices(*lengths: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


class Rows:
    """Room for the rows of an advance, with views of their parts, since making a view costs as much as a step."""

    def __init__(self, layout: "Stepping", count: int) -> None:
        self.all = rows = np.zeros((count, layout.width))
        self.start, self.nonlinear = rows[0, layout.begun], rows[:, layout.nonlinear]
        self.excitation, self.next_excitation = rows[:, layout.excitation], rows[:-1, layout.next_excitation]
        self.steps = list(zip(rows, rows[1:, : layout.head], strict=False))
        """Each row, and the head of the one after it."""


class Stepping:
    """The layout of a row, that of a sample's outputs, and the matrix that gives both the next row and the outputs."""

    def __init__(self, device: Device, dynamics: LinearDynamics, onto_dofs: Array, interval: float) -> None:
        """`onto_dofs` is G, for drag on each dof, then each PTO's generator, then each PTO's friction."""
        self._ptos, self._dynamics, self._onto_dofs, self._interval = device.ptos, dynamics, onto_dofs, interval
        dofs, ptos, order = len(device.dofs), len(device.ptos.names), dynamics.order
        parts = _slices(order, dofs + 2 * ptos, dofs + 2 * ptos, dofs, dofs)
        self.begun, self.predicted, self.nonlinear, self.excitation, self.next_excitation = parts
        self.width, self.head = parts[-1].stop, self.predicted.stop
        """Of a row, and of the part of it that follows from the row before."""

        outputs = _slices(order, dofs, ptos, ptos, ptos, ptos)
        self.state, self.acceleration, self.damping, self.pto_force, self.generator_force, self.travel = outputs
        """`travel` is each PTO's extension over its stroke. The damping is left at zero, and the end stops left out."""
        self.to_travel: Array = dynamics.pto_position / device.ptos.stroke[:, None]
        """From the state."""
        self.rows = lru_cache(maxsize=4)(partial(Rows, self))
        """Gives the room for so many rows. Each advance of that length uses the same."""

    def matrix(self, damping: Array) -> Array:
        """From a row to the head of the next, and below that to the outputs, at a linear damping of each PTO."""
        dynamics, row = self._dynamics, np.eye(self.width)
        system = dynamics.system(damping)
        transition, at_start, at_end = discretise(system, dynamics.input, self._interval)
        pushed = self._onto_dofs @ row[self.nonlinear]
        state, force = row[self.begun] + at_end @ pushed, row[self.excitation] + pushed
        begun = transition @ state + at_start @ force + at_end @ row[self.next_excitation]
        held = begun + at_end @ pushed
        predicted = [held[dynamics.velocity], dynamics.pto_velocity @ held, self.to_travel @ held]

        velocity = dynamics.pto_velocity @ state
        drive, friction = np.split(row[self.nonlinear][len(force) :], 2)
        acceleration = (system @ state + dynamics.input @ force)[dynamics.velocity]
        pto = drive + friction - damping[:, None] * velocity
        generator = drive - self._ptos.generating_damping(damping)[:, None] * velocity
        return np.vstack([begun, *predicted, state, acceleration, 0 * pto, pto, generator, self.to_travel @ state])
