"""The Cummins equation as a linear state-space system, and its exact discretisation.

(M + A_inf) q'' + B_viscous q' + radiation + K q = force. The state is [position, velocity, radiation states].
"""

import numpy as np
from scipy.linalg import block_diag, expm

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device


class LinearDynamics:
    """state' = system(damping) @ state + input @ force, with the force on the degrees of freedom."""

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
        """With a total damping on each PTO."""
        return self._free - (self.pto_input * damping) @ self.pto_velocity


def discretise(system: Array, inputs: Array, interval: float) -> tuple[Array, Array, Array]:
    """Exact for an input that is linear over the interval.

    Returns the matrices of: next state = transition @ state + at_start @ input + at_end @ next input.
    """
    order, count = inputs.shape
    augmented = np.zeros((order + 2 * count, order + 2 * count))
    augmented[:order, :order] = system * interval
    augmented[:order, order : order + count] = inputs * interval
    augmented[order : order + count, order + count :] = np.eye(count)
    top = expm(augmented)[:order]
    at_end = top[:, order + count :]
    return top[:, :order], top[:, order : order + count] - at_end, at_end
