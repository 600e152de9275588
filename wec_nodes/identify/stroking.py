"""A generator's damping and power while it is moved to and fro."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.identify.release import noise_of
from wec_nodes.identify.uncertainty import Measured, correlated_variance, covariance_of

_FEWEST_SAMPLES = 12  # in a cycle
FEWEST_CYCLES = 1.25  # smoothing takes a quarter


class Stroking(NamedTuple):
    """A generator's damping, in N s/m, and the power that it took, over whole cycles."""

    damping: Measured
    power: float
    """W, the mechanical mean."""
    used: slice
    """The samples that the mean is over."""


def stroke_period(position: Array, where: str) -> float:
    """Samples in a cycle of the strongest motion."""
    if len(position) < 2 * _FEWEST_SAMPLES or np.std(position) <= max(3 * noise_of(position), 1e-9):
        raise InputError(f"{where}: the position shows no motion above its noise; check --position, --start and --end")
    length = 8 * len(position)
    spectrum = np.abs(np.fft.rfft((position - position.mean()) * np.hanning(len(position)), length))
    # By velocity, so that a drift does not count.
    frequency = np.arange(len(spectrum))
    strong = spectrum > 0.1 * spectrum.max()
    period = length / max(int(np.argmax(spectrum * frequency * strong)), 1)
    if period < _FEWEST_SAMPLES:
        raise InputError(f"{where}: a cycle has {period:.1f} samples, and {_FEWEST_SAMPLES} are needed; sample faster")
    if len(position) < FEWEST_CYCLES * period:
        raise InputError(f"{where}: holds less than {FEWEST_CYCLES} cycles of motion; record for longer")
    return period


def measure_stroking(position: Array, force: Array, rate: float, period: float, where: str) -> Stroking:
    """The force's part in phase with the velocity: for a sine, eq. 3.3 of Son (2016), but any motion will do.

    Inertia, springs and the sensor's offset are fitted and dropped. So is the sign: load cells go in either way.
    """
    half = max(round(period / 8), 3)
    polynomial = np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * half + 1), 5, increasing=True))[:, ::-1]
    smooth, slope, curve = (fftconvolve(position - position.mean(), row, "valid") for row in polynomial[:3])
    velocity, load = slope * rate / half, fftconvolve(force, polynomial[0], "valid")
    if np.ptp(force) == 0 or np.std(smooth) <= 3 * noise_of(position):
        raise InputError(f"{where}: the force or the position does not move; check --force and --position")
    terms = np.column_stack([velocity, smooth, curve, np.ones(len(load))])
    weights = np.linalg.lstsq(terms, load, rcond=None)[0]
    variance = covariance_of(terms[:, :1], correlated_variance(load - terms @ weights))[0, 0]
    damping = Measured(abs(float(weights[0])), math.sqrt(variance), "N s/m")
    if damping.value <= 2 * math.sqrt(variance):
        raise InputError(f"{where}: the force does not follow the velocity ({damping}); check --force and --position")
    count = min(round(max(len(load) // period, 1) * period), len(load))  # whole cycles
    return Stroking(damping, damping.value * float(np.mean(velocity[:count] ** 2)), slice(half, half + count))
