"""Filters and mends for a record's samples: arrays of samples x columns, with NaN for what is missing."""

from functools import cache, lru_cache

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.fourier import fast_length
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import discretise

_MEMORY = 8  # time constants of the slowest mode of radiation


def radiation_force(model: Device, velocity: Array, interval: float) -> Array:
    """ports' x, where x' = dynamics x + ports v from rest, and v is linear between its samples: samples x dofs.

    It is worked out as a convolution with the response to one sample, for as long as the slowest mode rings.
    """
    if not model.radiation.order:
        return np.zeros_like(velocity)
    size, response = _radiation_response(model, len(velocity), interval)
    phasors = (response * np.fft.rfft(velocity.T, size)).sum(axis=1)
    force: Array = np.fft.irfft(phasors, size)[:, : len(velocity)].T
    return force


@lru_cache(maxsize=1)  # one window after another is as long
def _radiation_response(model: Device, samples: int, interval: float) -> tuple[int, ComplexArray]:
    """The length of an FFT for so many samples, and that of the response: dofs x dofs x frequencies."""
    radiation = model.radiation
    decay = max(-np.linalg.eigvals(radiation.dynamics).real.max(), 1e-9)
    count = min(samples, round(_MEMORY / decay / interval) + 2)
    step, at_start, at_end = discretise(radiation.dynamics, radiation.ports, interval)
    # The states at each time after that sample, side by side, by doubling the span that is known.
    states, dofs = at_start + step @ at_end, at_end.shape[1]
    while states.shape[1] < count * dofs:
        states, step = np.hstack([states, step @ states]), step @ step
    response = radiation.ports.T @ np.hstack([at_end, states[:, : (count - 1) * dofs]])
    size = fast_length(samples + count)
    return size, np.fft.rfft(response.reshape(dofs, count, dofs).swapaxes(1, 2).copy(), size)


def smooth_slope(samples: Array, interval: float, window: int) -> Array:
    """Each column's rate of change, from a cubic through the `window` samples about each. It is NaN at the ends."""
    half = max(window // 2, 2)
    slopes, weights = np.full(samples.shape, np.nan, order="F"), _slope_weights(half) / interval
    if len(samples) >= len(weights):
        for column, slope in zip(samples.T, slopes.T, strict=True):
            slope[half:-half] = np.correlate(column, weights)
    return slopes


@cache
def _slope_weights(half: int) -> Array:
    weights: Array = np.linalg.pinv(np.vander(np.arange(-half, half + 1.0), 4, increasing=True))[1]
    return weights


def bridged(samples: Array, longest: int) -> Array:
    """A copy, with straight lines across the gaps of up to `longest` samples."""
    if np.isfinite(samples).all():
        return np.array(samples, dtype=float)
    mended, index = np.array(samples, dtype=float), np.arange(len(samples))
    for column in mended.T:
        known = np.flatnonzero(np.isfinite(column))
        if 1 < len(known) < len(column):
            after = np.clip(np.searchsorted(known, index), 1, len(known) - 1)
            short = np.isnan(column) & (known[after] - known[after - 1] <= longest + 1)
            column[short] = np.interp(index[short], known, column[known], left=np.nan, right=np.nan)
    return mended


def or_zero(samples: Array) -> Array:
    """With zero in place of what is not a number."""
    return np.where(np.isfinite(samples), samples, 0.0)


def known_mean(samples: Array) -> Array:
    """Of each column's numbers, and zero where it has none."""
    known = np.isfinite(samples)
    mean: Array = np.where(known, samples, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return mean
