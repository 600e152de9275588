"""Linear dispersion of gravity waves at any depth. Depth is in m and may be infinite."""

import math

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray

GRAVITY = 9.81  # m/s^2


def wavenumber(omega: Array, depth: float) -> Array:
    """The root k (rad/m) of omega^2 = g k tanh(k h), for omega >= 0 in rad/s."""
    deep = omega**2 / GRAVITY
    if math.isinf(depth):
        return deep
    target = np.maximum(deep * depth, 1e-300)
    kh = target / np.sqrt(np.tanh(target))  # within 5%, so that four Newton steps reach round-off
    for _ in range(4):
        tanh = np.tanh(kh)
        kh = kh - (kh * tanh - target) / (tanh + kh * (1 - tanh**2))
    return kh / depth


def group_velocity(omega: Array, depth: float) -> Array:
    """The speed (m/s) at which the energy of waves of omega > 0 travels."""
    k = wavenumber(omega, depth)
    twice_kh = np.minimum(2 * k * depth, 100.0)
    speed: Array = omega / k * (1 + twice_kh / np.sinh(twice_kh)) / 2
    return speed


def propagation(omega: Array, distance: float, depth: float) -> ComplexArray:
    """What a phasor of elevation is multiplied by as it travels `distance` metres down-wave."""
    return np.exp(-1j * wavenumber(omega, depth) * distance)
