"""From an instrument's readings at known values to a channel's gain and offset."""

from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError

_CLEAR_OF_NOISE = 5.0


class Point(NamedTuple):
    """What a sensor read while it was held at a known value."""

    value: float
    """SI."""
    reading: float
    """The mean, in the instrument's unit."""
    noise: float
    """The standard deviation of single readings."""


class Line(NamedTuple):
    """A calibration: the value in SI is gain x reading + offset."""

    gain: float
    offset: float
    residuals: Array
    """SI: the known value less the calibrated one, at each point."""


def fit_line(points: list[Point], gain: float) -> Line:
    """One point keeps `gain` and sets the offset alone, which is a tare."""
    values, readings, noise = np.array(points).T
    if len(points) > 1:
        if not np.ptp(values):
            raise InputError("all the points have the same value; give at least two different ones, or use --tare")
        if np.ptp(readings) <= _CLEAR_OF_NOISE * noise.max():
            raise InputError(
                f"the reading moved by only {np.ptp(readings):.3g}, with noise of {noise.max():.3g}; "
                "check that this channel's input is the sensor that you moved, and that it was still"
            )
        gain = float(np.polyfit(readings, values, 1)[0])
    offset = float(np.mean(values - gain * readings))
    return Line(gain, offset, values - (gain * readings + offset))
