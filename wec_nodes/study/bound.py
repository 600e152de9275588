"""The most power that any controller could take from a scenario's waves through its PTOs."""

import numpy as np

from wec_nodes.control.response import hermitian, mobility_with_friction
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.device.device import Device
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.true_sea import force_transfer, surfaces

IGNORES = "the limits of stroke, speed and force, drag, dry friction, electrical losses, and a PTO that can only damp"
_PIECE = 20_000  # ticks
_UNDAMPED = 1e-9
"""Of the mobility: a motion with less resistance than this is one that the fit knows nothing of."""


def _to_root_power(device: Device, omega: Array) -> ComplexArray:
    """From excitation to signals whose mean squares add up to the bound: frequencies x PTOs x dofs.

    With Y the mobility along the PTOs and u their free velocity, complex-conjugate control takes u* (Y + Y*)^-1 u / 4.
    """
    free, mobility = mobility_with_friction(device, omega)
    # Scaled, so that forces and moments can share one threshold.
    scale = np.sqrt(device.pto_inertia)[:, None]
    free, mobility = scale * free, scale * mobility * scale.T
    values, vectors = np.linalg.eigh(mobility + hermitian(mobility))
    damped = values > _UNDAMPED * np.abs(mobility).max(axis=(1, 2))[:, None]
    weight = np.where(damped, 2 * values, np.inf) ** -0.5
    root: ComplexArray = (vectors * weight[:, None]) @ hermitian(vectors) @ free
    return root


def power_bound(scenario: Scenario) -> float:
    """W, as the mean after `settle`, for the frequencies that the device's coefficients cover.

    The waves are filtered before they are cut to that time. A spectrum of the cut would leak to frequencies that
    radiate next to nothing, where the bound has no limit.
    """
    device, timing = scenario.plant_device, scenario.timing
    lowest, highest = device.coefficients.omega[[0, -1]]
    excitation = force_transfer(scenario)

    def transfer(omega: Array, heading: Array) -> ComplexArray:
        force = excitation(omega, heading) * ((omega >= lowest) & (omega <= highest))[:, None]
        root: ComplexArray = np.einsum("wpd,wd->wp", _to_root_power(device, omega.clip(lowest, highest)), force)
        return root

    signal = surfaces(scenario)[0].response(transfer, timing.control_rate)
    first, end = timing.ticks(scenario.settle or 0.0) + 1, scenario.ticks + 1
    total = sum((signal(start, min(_PIECE, end - start)) ** 2).sum() for start in range(first, end, _PIECE))
    return float(total / (end - first))
