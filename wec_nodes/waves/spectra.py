"""Parametric wave spectra, and wave components drawn from them."""

import numpy as np

from wec_nodes.arrays import Array, ComplexArray

# Multiples of the peak frequency; 99.8% of a Pierson-Moskowitz spectrum's variance lies between them.
_BAND = (0.5, 5.0)
_COMPONENTS = 500


def jonswap_shape(omega: Array, peak_period: float, gamma: float) -> Array:
    """The JONSWAP spectrum up to a factor. A gamma of 1 is Pierson-Moskowitz."""
    ratio = omega * peak_period / (2 * np.pi)
    width = np.where(ratio <= 1, 0.07, 0.09)
    shape: Array = ratio**-5 * np.exp(-1.25 * ratio**-4) * gamma ** np.exp(-0.5 * ((ratio - 1) / width) ** 2)
    return shape


def draw_components(height: float, peak_period: float, gamma: float, seed: int) -> tuple[Array, ComplexArray]:
    """Frequencies (rad/s) and phasors (m) of a sea whose four standard deviations are `height`.

    Each frequency lies at a random place in its bin. They then share no period, so the sea never repeats, and a
    longer run starts with the same waves as a shorter one.
    """
    random = np.random.default_rng(seed)
    low, high = (factor * 2 * np.pi / peak_period for factor in _BAND)
    omega = low + (high - low) * (np.arange(_COMPONENTS) + random.random(_COMPONENTS)) / _COMPONENTS
    shape = jonswap_shape(omega, peak_period, gamma)
    amplitude = height / 4 * np.sqrt(2 * shape / shape.sum())
    return omega, amplitude * np.exp(2j * np.pi * random.random(_COMPONENTS))
