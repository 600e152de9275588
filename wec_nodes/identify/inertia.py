"""From a decay's period and damping ratio to added mass and damping, and to a device's keys."""

import logging
import math

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.identify.decay import Decay
from wec_nodes.identify.uncertainty import Findings, Measured

_TRANSLATION = ("kg", "N s/m", "N s^2/m^2")
_ROTATION = ("kg m^2", "N m s/rad", "N m s^2/rad^2")
_log = logging.getLogger(__name__)


def coefficients(decay: Decay, stiffness: float, mass: float | None, *, turns: bool) -> Findings:
    """The constant coefficients that would decay alike (Son 2016, eq. 4.3). Stiffness and mass count as exact."""
    kilograms, linear, quadratic = _ROTATION if turns else _TRANSLATION
    inertia = decay.best.measure(lambda x: stiffness / decay.omega(x) ** 2, kilograms)
    found = {"inertia": inertia}
    if mass is not None:
        found["added_mass"] = inertia._replace(value=inertia.value - mass)
        if inertia.value < mass:
            _log.warning("the added mass is negative; check the mass of %g and the stiffness of %g", mass, stiffness)
    return found | {
        "linear_damping": decay.best.measure(lambda x: 2 * x[4] * stiffness / decay.omega(x), linear),
        "quadratic_damping": decay.drag(inertia.value, quadratic),
        "equivalent_damping": decay.equivalent.measure(lambda x: 2 * x[4] * stiffness / decay.omega(x), linear),
    }


def coupled_to(device: Device, dof: int, pto_damping: float) -> list[str]:
    """The other degrees of freedom that this one drags along, which a fit of one mode does not see."""
    omega = np.array([2 * math.pi / device.period])
    impedance = np.abs(omega**2 * device.inertia) + np.abs(device.stiffness) + omega * np.abs(device.viscous_damping)
    impedance += omega * np.abs(device.radiation.kernel(omega)[0])
    share = impedance[dof] / np.sqrt(impedance[dof, dof] * np.diag(impedance))
    linked = (share > 0.02) | (pto_damping > 0) & device.ptos.mapping[device.ptos.mapping[:, dof] != 0].any(axis=0)
    return [name for index, name in enumerate(device.dofs) if linked[index] and index != dof]


def matching_device(decay: Decay, device: Device, dof: int, stiffness: float, pto_damping: float) -> Findings:
    """The mass, and the damping besides radiation and the PTO, with which the device decays as the record does.

    Radiation has memory, so it is taken at the decay's complex frequency s, where
    s^2 (mass + A_inf) + s (damping + K(s)) + stiffness = 0.
    """
    kilograms, linear, _ = _ROTATION if is_rotation(device.dofs[dof]) else _TRANSLATION

    def solve(values: Array) -> Array:
        s = decay.omega(values) * complex(-values[4], math.sqrt(1 - values[4] ** 2))
        rest = -stiffness / s - device.radiation.kernel(np.array([s / 1j]))[0, dof, dof]
        inertia = rest.imag / s.imag
        return np.array([inertia - device.radiation.added_mass[dof, dof], rest.real - inertia * s.real - pto_damping])

    return {
        "matching_mass": decay.best.measure(lambda x: solve(x)[0], kilograms),
        "viscous_damping": decay.best.measure(lambda x: solve(x)[1], linear),
        "pto_damping": Measured(pto_damping, unit=linear),
    }
