"""Excitation from the history of one up-wave gauge, by a least-squares (Wiener) filter at any depth.

The geometry is that of fixed-point prediction in Korde et al. The filter maps straight to force, which takes care of
that force's non-causality, and is designed again from time to time for the spectrum that the gauge has seen.
"""

import math

import numpy as np
import scipy.fft
from scipy.linalg import cho_factor, cho_solve, toeplitz

from wec_nodes.arrays import Array
from wec_nodes.plant.setup import Setup
from wec_nodes.prediction.base import Forecaster, ForecastSettings, horizon_ticks
from wec_nodes.prediction.history import History
from wec_nodes.signals import Estimate, SampleBlock
from wec_nodes.waves.dispersion import group_velocity, propagation

# Times are in natural periods of the device.
_TAP_SPACING = 1 / 12
_SPECTRUM_SPAN = 60
_REDESIGN_EVERY = 4
_SHORTEST_HISTORY = 2
_LONGEST_GAP = 0.25
_MOST_TAPS = 300
_SPECTRUM_FLOOR = 1e-3
"""Of the peak: keeps the filter right for waves that the gauge has not seen yet."""


class FixedPointForecast(Forecaster):
    def __init__(self, settings: ForecastSettings, setup: Setup) -> None:
        self._setup = setup
        self._period = period = max(setup.timing.ticks(setup.model.period), 2)
        self._stride = max(1, round(_TAP_SPACING * period))
        self._leads = horizon_ticks(settings.horizon, setup) + 1
        # The filter reaches back to when the slowest waves that matter passed the gauge.
        self._highest = 2 * (2 * np.pi / setup.model.period)
        travel = -setup.gauges[0, 0] / group_velocity(np.array(self._highest), setup.depth)
        self._taps = min(math.ceil((setup.timing.ticks(float(travel)) + 2 * period) / self._stride), _MOST_TAPS)
        span = max(_SPECTRUM_SPAN * period, self._taps * self._stride)
        self._history = History(span, 1, longest_gap=math.ceil(_LONGEST_GAP * period))
        self._span = span
        self._size = scipy.fft.next_fast_len(2 * (span + setup.timing.ticks(float(travel))) // self._stride, real=True)
        self._omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, self._stride * setup.timing.period)
        travelled = propagation(self._omega, -setup.gauges[0, 0], setup.depth)
        self._transfer = setup.model.coefficients.excitation_at(self._omega) * travelled[:, None]
        self._weights: Array | None = None
        self._redesign_in = 0
        self._age = 0.0

    def update(self, estimate: Estimate, waves: SampleBlock | None) -> Array | None:
        history = self._history
        history.add(estimate.tick.number, self._block_mean(waves))
        recent = history.last(self._period)
        if len(recent) == self._period and recent.max() - recent.min() <= self._setup.gauge_noise:
            history.clear()  # flat: what a dead gauge says must not outlast its fault
        if len(history) < _SHORTEST_HISTORY * self._period:
            self._weights = None
            return None
        self._redesign_in -= 1
        if self._weights is None or self._redesign_in <= 0:
            taps = min(self._taps, len(history) // self._stride)
            self._weights = self._design(taps)
            self._redesign_in = self._period * (_REDESIGN_EVERY if taps == self._taps else 1)
        force = self._weights @ history.last(self._weights.shape[1])[:, 0]
        return force.reshape(self._leads, -1)

    def _block_mean(self, waves: SampleBlock | None) -> Array | None:
        if waves is None:
            return None
        self._age = waves.age
        samples = waves.values[np.isfinite(waves.values[:, 0]), :1]
        return samples.sum(axis=0) / len(samples) if len(samples) else None

    def _spectrum(self) -> Array:
        """The gauge's variance per frequency bin, smoothed, with a floor over the band of the device."""
        count = len(self._history) // self._stride
        values = self._history.last(count * self._stride).reshape(count, -1).mean(axis=1)
        ramp = np.linspace(-1, 1, count)
        values -= values.mean() + ramp * (ramp @ values) / (ramp @ ramp)
        window = np.hanning(count + 2)[1:-1]
        periodogram = np.abs(scipy.fft.rfft(values * window, self._size)) ** 2 / (window @ window)
        lag = np.minimum(np.arange(self._size), np.arange(self._size, 0, -1)) * self._stride / self._period
        smooth = scipy.fft.rfft(scipy.fft.irfft(periodogram, self._size) * np.exp(-0.5 * (lag / 2) ** 2)).real
        floor = _SPECTRUM_FLOOR * smooth.max() / (1 + (self._omega / self._highest) ** 8)
        spectrum: Array = np.maximum(smooth, 0) + floor
        return spectrum

    def _design(self, taps: int) -> Array:
        """Weights from the history, oldest first, to leads x dofs. A tap is the mean of `stride` ticks."""
        timing, stride, spectrum = self._setup.timing, self._stride, self._spectrum()
        covariance = toeplitz(scipy.fft.irfft(spectrum, self._size)[:taps])
        variance = covariance[0, 0]
        covariance += (self._setup.gauge_noise**2 / (stride * timing.block) + 1e-6 * variance) * np.eye(taps)
        ramp = np.linspace(-1, 1, taps)
        covariance += 1e4 * variance * (1 + np.outer(ramp, ramp))  # makes the filter blind to offset and drift
        width = stride * timing.period
        behind = self._age + (width - timing.interval) / 2  # from the middle of the newest tap to the tick
        undo_tap = np.exp(1j * self._omega * behind) / np.sinc(self._omega * width / (2 * np.pi))
        cross = scipy.fft.irfft((spectrum * undo_tap)[:, None] * self._transfer, self._size * stride, axis=0) * stride
        lags = np.arange(taps)[::-1, None] * stride + np.arange(self._leads)
        weights = cho_solve(cho_factor(covariance), cross[lags].reshape(taps, -1))
        return np.repeat(weights.T / stride, stride, axis=1)
