"""Impedance matching under a limit on the motion, and the feedback that holds a device to the result."""

import numpy as np
from pydantic import Field

from wec_nodes.control.base import ControllerSettings, Decision
from wec_nodes.control.response import hermitian, mobility_with_friction
from wec_nodes.control.start import StartState
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.signals import Estimate
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.device.ptos import Ptos
from wec_nodes.device.setup import Setup

MULTIPLIERS = np.geomspace(0.002, 4, 23)
"""On the swept volume, over the device's own impedance: from nearly complex-conjugate control to nearly none."""
_OVERLOAD = 1.5
"""A drive that clips the few highest peaks of a force loses next to nothing."""


class TrackingSettings(ControllerSettings):
    """Of a controller that works out a reference motion, and holds the device to it."""

    stroke_fraction: float = Field(0.8, gt=0, le=1)
    """The share of the limits of stroke and velocity that the reference keeps within."""
    tracking: float = Field(1.0, gt=0, le=10)
    """The strength of the feedback on the reference, over the device's own stiffness and impedance."""


def peak_limits(ptos: Ptos) -> Array:
    """On the peaks of extension, velocity and force: 3 x PTOs."""
    return np.array([ptos.stroke, ptos.max_velocity, _OVERLOAD * ptos.max_force])


def matched_response(setup: Setup, omega: Array) -> ComplexArray:
    """The best extension, velocity and force on the body of each PTO, per excitation.

    The result is multipliers x frequencies x 3 x PTOs x dofs. It has the most power less copper loss less a multiplier
    times the squared extension. With neither, it is the complex-conjugate velocity: excitation over twice the damping.
    """
    model, ptos = setup.model, setup.model.ptos
    natural = 2 * np.pi / model.period
    free, mobility = mobility_with_friction(model, omega)
    adjoint = hermitian(mobility)
    # The second term leaves short waves alone, where radiation has died away and nothing else would limit the gain.
    shape = (natural / omega) ** 2 + (omega / (2 * natural)) ** 4
    weight = MULTIPLIERS[:, None, None, None] * shape[:, None, None] * np.diag(model.pto_inertia * natural) / 4
    # A current curve steepens, so the loss is that of a large force.
    large = 0.8 * np.where(np.isfinite(ptos.max_force), ptos.max_force, model.pto_inertia * natural**2 * ptos.stroke)
    # The cost is quadratic in the force, and least where its gradient is zero.
    curvature = mobility + adjoint + 2 * np.diag(ptos.loss(large) / large**2) + 2 * adjoint @ weight @ mobility
    force = -np.linalg.solve(curvature, free + 2 * adjoint @ weight @ free)
    velocity = free + mobility @ force
    return np.stack([velocity / (1j * omega[:, None, None]), velocity, force], axis=2)


def choose_multiplier(setup: Setup, motions: Array, fraction: float) -> int:
    """The index of the multiplier that yields the most energy within the limits, or else passes them least.

    `motions` is multipliers x times x (extension, velocity, force) x PTOs, and may use `fraction` of each limit.
    """
    ptos = setup.model.ptos
    use = (np.abs(motions).max(axis=1) / peak_limits(ptos)).max(axis=(1, 2))
    _, velocity, force = np.moveaxis(motions, 2, 0)
    # With soft ends, because what a spring takes or gives across the edge of the window is returned outside it.
    energy = ptos.electrical_power(force, velocity).sum(axis=2) @ np.hanning(motions.shape[1])
    return int(np.argmax(np.where(use <= fraction, energy, -np.inf)) if use.min() <= fraction else np.argmin(use))


class Drive:
    """Turns a force law into a command for the moment when the drive has reached it."""

    def __init__(self, setup: Setup) -> None:
        self._ptos, self._dynamics = setup.model.ptos, LinearDynamics(setup.model)
        self._state = StartState(setup, self._dynamics, ahead=setup.timing.period)

    def command(self, estimate: Estimate, damping: Array, stiffness: Array, force: Array | float = 0.0) -> Decision:
        """For a force on the body of `force` - `stiffness` x extension - `damping` x velocity, besides the friction."""
        ptos, extension = self._ptos, self._dynamics.pto_position @ self._state.update(estimate)
        return Decision(np.minimum(ptos.min_damping + damping, ptos.max_damping), force - stiffness * extension)


class Tracker:
    """Feed-forward with proportional and derivative feedback. The derivative part is the drive's own damping."""

    def __init__(self, setup: Setup, strength: float) -> None:
        model, ptos = setup.model, setup.model.ptos
        natural = 2 * np.pi / model.period
        self.delay = setup.actuation_delay + setup.timing.period
        """s from a tick until the drive has reached its command: the time that a reference must be for."""
        self._drive = Drive(setup)
        # A weak drive gets weak feedback, or the model's errors alone would saturate it.
        stiffness = strength * np.minimum(model.pto_inertia * natural**2, 2 * ptos.max_force / ptos.stroke)
        self._stiffness = stiffness / 2
        self._damping = np.minimum(stiffness / natural, ptos.max_damping - ptos.min_damping)

    def follow(self, estimate: Estimate, reference: Array) -> Decision:
        """`reference` is the extension, velocity and force on the body, `delay` s after the tick: 3 x PTOs."""
        extension, velocity, force = reference
        force = force + self._stiffness * extension + self._damping * velocity
        return self._drive.command(estimate, self._damping, self._stiffness, force)
