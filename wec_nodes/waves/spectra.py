"""Parametric wave spectra, and wave components drawn from any spectrum."""

import math
from collections.abc import Callable

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray

BAND = (0.5, 5.0)
"""Multiples of the peak frequency; 99.8% of a Pierson-Moskowitz spectrum's variance lies between them."""
_STEPS = (1 / 145, 1 / 103)
"""The least and the greatest step from one component to the next, as a share of its frequency."""


def jonswap_shape(omega: Array, peak_period: float, gamma: float) -> Array:
    """The JONSWAP spectrum up to a factor. A gamma of 1 is Pierson-Moskowitz."""
    ratio = omega * peak_period / (2 * np.pi)
    width = np.where(ratio <= 1, 0.07, 0.09)
    shape: Array = ratio**-5 * np.exp(-1.25 * ratio**-4) * gamma ** np.exp(-0.5 * ((ratio - 1) / width) ** 2)
    return shape


def energy_period_ratio(gamma: float) -> float:
    """The energy period over the peak period."""
    ratio = np.linspace(0.3, 20, 4000)
    shape = jonswap_shape(ratio, 2 * np.pi, gamma)
    return float((shape / ratio).sum() / shape.sum())


def draw(
    density: Callable[[Array], Array], low: float, high: float, seed: int, finer: int = 1
) -> tuple[Array, ComplexArray]:
    """Frequencies (rad/s) and phasors (m) of a sea with this density (m^2 s/rad) between two frequencies.

    The steps between frequencies are random, so they share no period: the sea never repeats, and a longer run starts
    with the same waves as a shorter one. No step is very small, because two components that beat more slowly than a run
    lasts would make its sea higher or lower than was asked for. `finer` gives so many times the components.
    """
    random, low = np.random.default_rng(seed), max(low, high / 200)
    edges = np.cumsum(random.uniform(*_STEPS, math.ceil(finer * math.log(high / low) / np.mean(_STEPS)) + 1))
    omega = low * (high / low) ** ((edges[:-1] - edges[0] / 2) / (edges[-1] - edges[0]))
    omega = np.minimum(omega, high)
    width = np.diff([low, *(omega[1:] + omega[:-1]) / 2, high])
    return omega, np.sqrt(2 * density(omega) * width) * np.exp(2j * np.pi * random.random(len(omega)))


def draw_components(
    height: float, peak_period: float, gamma: float, seed: int, band: tuple[float, float] | None = None, finer: int = 1
) -> tuple[Array, ComplexArray]:
    """A JONSWAP sea whose four standard deviations are `height`. `band` is in rad/s."""
    low, high = band or (BAND[0] * 2 * np.pi / peak_period, BAND[1] * 2 * np.pi / peak_period)
    omega, phasors = draw(lambda omega: jonswap_shape(omega, peak_period, gamma), low, high, seed, finer)
    return omega, phasors * height / 4 * np.sqrt(2) / max(float(np.linalg.norm(phasors)), 1e-300)


def draw_cos2_headings(count: int, seed: int) -> Array:
    """One heading for each component, with the density 2 cos^2 / pi about zero.

    A golden-ratio sequence covers that evenly within any few neighbouring frequencies, which chance would not.
    """
    return cos2_quantiles((np.random.default_rng([seed, 1]).random() + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1)


def cos2_quantiles(share: Array) -> Array:
    """The headings (rad) below which these shares, from 0 to 1, of the density 2 cos^2 / pi lie."""
    heading = np.linspace(-np.pi / 2, np.pi / 2, 2001)
    return np.interp(share, 0.5 + (heading + np.sin(2 * heading) / 2) / np.pi, heading)
