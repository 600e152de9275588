"""The period of the waves in a stretch of signal, which sets the time scale of every method on a record."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.signal import detrend
from scipy.signal.windows import tukey

from wec_nodes.core.arrays import Array

_FEWEST_WAVES = 2.5
_FLATTEST = 0.3
"""Median over mean of the periodogram. White noise has 0.69."""


class TimeScale(NamedTuple):
    """What a method needs to know of a record before it can start."""

    period: float
    """In samples, near the spectrum's peak."""
    noise: float
    """The standard deviation of the white noise under the waves."""


def time_scale(values: Array) -> TimeScale | None:
    """Of samples x gauges. None if they are flat, white noise, or too short to hold a few waves."""
    values = values[:, np.ptp(values, axis=0) > 0]
    if not values.size:
        return None
    count, window = len(values), tukey(len(values), 0.3)
    waves = detrend(values - values[0], axis=0) * window[:, None]
    power = np.abs(scipy.fft.rfft(waves, 2 * count, axis=0)) ** 2 / (window @ window)
    if not power.any(axis=0).all():
        return None
    # The columns may be of different quantities, so each counts the same.
    shape = (power / power.mean(axis=0)).mean(axis=1)
    cycles = np.arange(len(shape)) / 2
    if np.median(shape) > _FLATTEST or cycles[shape.argmax()] < _FEWEST_WAVES:
        return None
    # Squaring favours the peak over noise and harmonics, and is steadier than the highest bin.
    period = count * (shape @ shape) / (shape**2 @ cycles)
    return TimeScale(float(period), float(np.sqrt(np.median(power[3 * count // 4 :]) / np.log(2))))
