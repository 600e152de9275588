"""Impedance matching under a limit on the motion, and the feedback that holds a device to the result."""

import numpy as np
from pydantic import Field

from wec_nodes.arrays import Array, ComplexArray
from wec_nodes.control.base import ControllerSettings, Decision
from wec_nodes.control.start import StartState
from wec_nodes.plant.dynamics import LinearDynamics
from wec_nodes.plant.setup import Setup
from wec_nodes.signals import Estimate

MULTIPLIERS = np.geomspace(0.002, 4, 23)
"""On the swept volume, over the device's own impedance: from nearly complex-conjugate control to nearly none."""


class TrackingSettings(ControllerSettings):
    stroke_fraction: float = Field(0.8, gt=0, le=1)
    """The share of the limits of stroke, velocity and force that the reference keeps within."""
    tracking: float = Field(1.0, gt=0, le=10)
    """The strength of the feedback on the reference, over the device's own stiffness and impedance."""


def matched(setup: Setup, omega: Array) -> ComplexArray:
    """The best extension, velocity and force on the body of each PTO, per excitation.

    The result is multipliers x frequencies x 3 x PTOs x dofs. It has the most power less copper loss less a multiplier
    times the squared extension. With neither, that is the complex-conjugate velocity: excitation over twice the damping.
    """
    model, ptos = setup.model, setup.model.ptos
    natural, identity = 2 * np.pi / model.period, np.eye(len(ptos.names))
    from_force = ptos.mapping @ model.mobility(omega)
    friction = np.linalg.inv(identity + from_force @ ptos.mapping.T * ptos.min_damping)
    free, mobility = friction @ from_force, friction @ from_force @ ptos.mapping.T
    adjoint = mobility.conj().transpose(0, 2, 1)
    # The second term leaves short waves alone, where radiation has died away and nothing else would limit the gain.
    shape = (natural / omega) ** 2 + (omega / (2 * natural)) ** 4
    weight = MULTIPLIERS[:, None, None, None] * shape[:, None, None] * np.diag(model.pto_inertia * natural) / 4
    curvature = mobility + adjoint + 2 * np.diag(ptos.quadratic_loss) + 2 * adjoint @ weight @ mobility
    force = -np.linalg.solve(curvature, free + 2 * adjoint @ weight @ free)
    velocity = free + mobility @ force
    return np.stack([velocity / (1j * omega[:, None, None]), velocity, force], axis=2)


def choose(setup: Setup, motions: Array, fraction: float) -> int:
    """The multiplier that yields the most electrical energy within the limits, or else passes them least.

    `motions` is multipliers x times x 3 x PTOs.
    """
    ptos = setup.model.ptos
    use = (np.abs(motions).max(axis=1) / [ptos.stroke, ptos.max_velocity, ptos.max_force]).max(axis=(1, 2))
    # With soft ends, because what a spring takes or gives across the edge of the window is returned outside it.
    energy = ptos.electrical_power(motions[:, :, 2], motions[:, :, 1]).sum(axis=2) @ np.hanning(motions.shape[1])
    return int(np.argmax(np.where(use <= fraction, energy, -np.inf)) if use.min() <= fraction else np.argmin(use))


class Tracker:
    """Feed-forward with proportional and derivative feedback. The derivative part is the drive's own damping."""

    def __init__(self, setup: Setup, strength: float) -> None:
        model, self._ptos = setup.model, setup.model.ptos
        natural = 2 * np.pi / model.period
        self.delay = setup.timing.latency + setup.timing.period
        """s from a tick until the drive has reached its command: the time that a reference must be for."""
        self._dynamics = LinearDynamics(model)
        self._state = StartState(setup, self._dynamics, ahead=setup.timing.period)
        self._stiffness = strength * model.pto_inertia * natural**2 / 2
        span = self._ptos.max_damping - self._ptos.min_damping
        self._damping = np.minimum(strength * model.pto_inertia * natural, span)

    def follow(self, estimate: Estimate, reference: Array) -> Decision:
        """`reference` is the extension, velocity and force of each PTO."""
        extension, velocity, force = reference
        error = extension - self._dynamics.pto_position @ self._state.update(estimate)
        force = force + self._stiffness * error + self._damping * velocity
        most = self._ptos.max_force
        return Decision(
            np.minimum(self._ptos.min_damping + self._damping, self._ptos.max_damping), np.clip(force, -most, most)
        )
