"""The estimators' model: the device, with its radiation in full or in brief, and oscillators for the excitation."""

from typing import Literal

import numpy as np
from scipy.linalg import block_diag, solve_continuous_lyapunov

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device

RadiationOrder = Literal[0, 2, 4, "full"]
# Frequency (over that of the period to expect), damping ratio, and share of the variance.
_BANKS = {1: [(1.0, 0.15, 1.0)], 3: [(0.8, 0.1, 0.3), (1.05, 0.1, 0.45), (1.4, 0.1, 0.25)]}


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian)
    root: Array = vectors * np.sqrt(np.maximum(values, 0))
    return root


def _truncated(device: Device, states: int) -> tuple[Array, Array, Array]:
    """Balanced truncation of the radiation model: its system, input and output matrices."""
    system, ports = device.radiation.dynamics, device.radiation.ports
    weighted = ports / np.sqrt(np.diag(device.inertia))
    reachable = _root(solve_continuous_lyapunov(system, -weighted @ weighted.T))
    observable = _root(solve_continuous_lyapunov(system.T, -weighted @ weighted.T))
    left, values, right = np.linalg.svd(observable.T @ reachable)
    kept = slice(min(states, int((values > 1e-9 * values[0]).sum())))
    into = (left[:, kept] / np.sqrt(values[kept])).T @ observable.T
    back = reachable @ right[kept].T / np.sqrt(values[kept])
    return into @ system @ back, into @ ports, ports.T @ back


class EstimatorModel:
    """The state is position, velocity, radiation states, and then two for each oscillator, by degree of freedom.

    The oscillators' states are in units of force.
    """

    def __init__(self, device: Device, order: RadiationOrder, oscillators: int, period: float) -> None:
        dofs, radiation, omega = len(device.dofs), device.radiation, 2 * np.pi / period
        inertia, damping = device.inertia, device.viscous_damping
        system, into, out = radiation.dynamics, radiation.ports, radiation.ports.T
        if order != "full" and order * dofs < radiation.order:
            system, into, out = _truncated(device, order * dofs)
            # Constants make up what is left out at the expected period. With no states, they are all there is.
            rest = radiation.kernel(np.array([omega]))[0] - out @ np.linalg.solve(
                1j * omega * np.eye(len(system)) - system, into
            )
            inertia, damping = inertia + rest.imag / omega, damping + rest.real
        body = 2 * dofs + len(system)
        ratio, zeta, share = np.array(_BANKS[oscillators]).T
        self.size = size = body + 2 * dofs * len(ratio)
        self.position, self.velocity, self.waves = slice(dofs), slice(dofs, 2 * dofs), slice(body, size)

        bank = block_diag(*(r * omega * np.array([[0, 1], [-1, -2 * z]]) for r, z in zip(ratio, zeta, strict=True)))
        self.oscillators: Array = block_diag(*[bank] * dofs)
        self.dof_of_wave_state = np.repeat(np.arange(dofs), len(bank))
        self.intensity: Array = np.diag(np.kron(4 * zeta * ratio * omega * share, [0, 1]))
        """Of the noise on one degree of freedom's oscillators that gives it an excitation of unit variance."""
        self.variance: Array = np.tile(np.repeat(share, 2), dofs)
        self.excitation: Array = np.hstack([np.zeros((dofs, body)), np.kron(np.eye(dofs), np.tile([1, 0], len(ratio)))])
        self.input: Array = np.eye(size)[:, self.velocity] @ np.linalg.inv(inertia)
        self.pto_velocity: Array = device.ptos.mapping @ np.eye(size)[self.velocity]
        self._pto_input = self.input @ device.ptos.mapping.T

        self._free = self.input @ self.excitation
        self._free[:, :body] -= self.input @ np.hstack([device.stiffness, damping, out])
        self._free[self.position, self.velocity] = np.eye(dofs)
        self._free[2 * dofs : body, dofs:body] = np.hstack([into, system])

    def system(self, damping: Array, pace: Array) -> Array:
        """With a linear damping on each PTO, and each degree of freedom's oscillators `pace` times as fast."""
        system: Array = self._free - (self._pto_input * damping) @ self.pto_velocity
        system[self.waves, self.waves] = self.oscillators * pace[self.dof_of_wave_state]
        return system
