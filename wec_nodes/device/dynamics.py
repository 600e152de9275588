"""The Cummins equation as a linear state-space system, and its exact discretisation.

(M + A_inf) q'' + B_viscous q' + radiation + K q = force. The state is [position, velocity, radiation states].
"""

import numpy as np
from scipy.linalg import block_diag, expm

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device


class LinearDynamics:
    """state' = system(damping) @ state + input @ force, with the force on the degrees of freedom.

    `position`, `velocity` and `radiation` are slices of the state, whose length is `order`. `pto_position` and
    `pto_velocity` (PTOs x order) give the motion along each PTO, and `pto_input` (order x PTOs) takes a force there.
    """

    def __init__(self, device: Device) -> None:
        dofs, radiation = len(device.dofs), device.radiation
        self.order = 2 * dofs + radiation.order
        self.position, self.velocity, self.radiation = slice(dofs), slice(dofs, 2 * dofs), slice(2 * dofs, self.order)
        rows = np.eye(self.order)
        self.input: Array = rows[:, self.velocity] @ np.linalg.inv(device.inertia)
        self.pto_input: Array = self.input @ device.ptos.mapping.T
        self.pto_position: Array = device.ptos.mapping @ rows[self.position]
        self.pto_velocity: Array = device.ptos.mapping @ rows[self.velocity]
        self._free: Array = -self.input @ np.hstack([device.stiffness, device.viscous_damping, radiation.ports.T])
        self._free[self.position, self.velocity] = np.eye(dofs)
        self._free[self.radiation, self.velocity] = radiation.ports
        self._free[self.radiation, self.radiation] = radiation.dynamics
        stiffness = (device.stiffness + device.stiffness.T) / 2
        self.energy: Array = block_diag(stiffness, device.inertia, np.eye(radiation.order))
        """The stored energy is state @ energy @ state / 2."""

    def system(self, damping: Array) -> Array:
        """order x order, with a total damping (N s/m or N m s/rad) on each PTO."""
        return self._free - (self.pto_input * damping) @ self.pto_velocity


def discretise(system: Array, inputs: Array, interval: float) -> tuple[Array, Array, Array]:
    """The step of x' = system @ x + inputs @ u over `interval` s, exact for a u that is linear in between.

    Returns the matrices of: next x = transition @ x + at_start @ u + at_end @ next u. With h for the interval,

        transition = exp(system h)
        at_start   = the integral over 0 < t < h of exp(system (h - t)) @ inputs * (1 - t / h)
        at_end     = the integral over 0 < t < h of exp(system (h - t)) @ inputs * t / h

    All three come from one exponential, of the system with u and its change over the step as further states.
    """
    order, count = inputs.shape
    augmented = np.zeros((order + 2 * count, order + 2 * count))
    augmented[:order, :order] = system * interval
    augmented[:order, order : order + count] = inputs * interval
    augmented[order : order + count, order + count :] = np.eye(count)
    top = expm(augmented)[:order]
    at_end = top[:, order + count :]
    return top[:, :order], top[:, order : order + count] - at_end, at_end
