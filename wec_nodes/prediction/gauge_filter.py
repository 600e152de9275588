"""Any linear response to the waves, ahead of time, from the history of gauges up-wave (Korde et al., at any depth).

`analytic` is the paper's impulse response: eq. 9 integrated over the band, taken at the lag plus the lead.
`least_squares` is the Wiener filter for the same geometry and for the spectrum that the gauges have seen. Both map
straight to the target, which takes care of the excitation's non-causality, and both know their own error.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy.fft
from scipy.linalg import cho_factor, cho_solve

from wec_nodes.core.arrays import Array, ComplexArray, Leads
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.history import History
from wec_nodes.waves.dispersion import group_velocity, wavenumber
from wec_nodes.waves.transfer import Transfer

# In periods, of waves at half the band's highest frequency.
_TAP_SPACING, _SPECTRUM_SPAN, _REDESIGN_EVERY, _SHORTEST_HISTORY, _LONGEST_GAP = 1 / 12, 60, 4, 2, 0.25
_WIDEST_SPACING = 1 / 5
_MOST_TAPS = 360
_SPECTRUM_FLOOR = 1e-3
"""Of the peak: keeps the filter right for waves that the gauges have not seen yet."""
_MISMATCH = 1e-4
"""Of a gauge's variance: what linear theory does not explain. Without it, close gauges would be overtrusted."""


@dataclass(frozen=True)
class Geometry:
    places: Array
    """x and y of each gauge, m, from the target."""
    depth: float
    band: tuple[float, float]
    """rad/s."""
    headings: Array = field(default_factory=lambda: np.zeros(1))
    """rad: where the waves are taken to travel, each as likely as the others."""


class GaugeFilter:
    def __init__(
        self,
        geometry: Geometry,
        target: Transfer,
        interval: float,
        leads: Leads,
        noise: float,
        method: Literal["least_squares", "analytic"] = "least_squares",
        behind: float = 0.0,
    ) -> None:
        """A value comes every `interval` s, is of `behind` s before its tick, and has `noise` m of error."""
        self._leads, self._noise, self._method, self._band = leads, noise, method, geometry.band
        self._period = period = max(round(4 * np.pi / geometry.band[1] / interval), 2)
        # The filter reaches back to when the slowest waves that matter passed the gauge.
        slowest = float(group_velocity(np.array(geometry.band[1]), geometry.depth))
        travel = np.hypot(*geometry.places.T) / slowest / interval
        most = _MOST_TAPS * 2 // (len(travel) + 1)
        needed = min(math.ceil((travel.max() + 2 * period) / most), int(_WIDEST_SPACING * period))
        self._stride = stride = max(1, round(_TAP_SPACING * period), needed)
        self._taps = np.minimum(np.ceil((travel + 2 * period) / stride), most).astype(int)
        span = max(_SPECTRUM_SPAN * period, 2 * int(self._taps.max()) * stride)
        self._histories = [History(span, 1, longest_gap=math.ceil(_LONGEST_GAP * period)) for _ in travel]
        self._size = scipy.fft.next_fast_len(
            int(2 * (span + leads.max() + min(travel.max(), 4 * span))) // stride, True
        )
        self._omega = omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, stride * interval)

        along = geometry.places @ np.array([np.cos(geometry.headings), np.sin(geometry.headings)])
        at_gauges = np.exp(-1j * wavenumber(omega, geometry.depth)[:, None, None] * along)
        at_target = np.stack([target(omega, np.full(len(omega), heading)) for heading in geometry.headings], axis=2)
        # A tap is the mean of `stride` values, so it is centred earlier and is a little smaller.
        centre = behind + (stride - 1) * interval / 2
        tap = np.exp(-1j * omega * centre) * np.sinc(omega * stride * interval / (2 * np.pi))
        tap /= np.sinc(omega * interval / (2 * np.pi))
        count = len(geometry.headings)
        self._between = np.einsum("wih,wjh->wij", at_gauges, at_gauges.conj()) / count
        self._to_target = np.einsum("wch,wih->wic", at_target, at_gauges.conj()) / (count * tap[:, None, None])
        self._target_power = (np.abs(at_target) ** 2).mean(axis=2) / np.abs(tap[:, None]) ** 2
        self._in_use: dict[int, int] = {}
        self._redesign_in = 0

    def update(self, tick: int, values: Array | None) -> Prediction | None:
        """`values` has each gauge's reading, or NaN."""
        live = {}
        for index, history in enumerate(self._histories):
            known = values is not None and math.isfinite(values[index])
            history.add(tick, values[index : index + 1] if values is not None and known else None)
            recent = history.last(self._period)
            if len(recent) == self._period and recent.max() - recent.min() <= 3 * self._noise:
                history.clear()  # flat: what a dead gauge says must not outlast its fault
            if len(history) >= _SHORTEST_HISTORY * self._period:
                live[index] = min(int(self._taps[index]), len(history) // self._stride)
        self._redesign_in -= 1
        if live.keys() != self._in_use.keys() or self._redesign_in <= 0:
            self._in_use = live
            if live:
                self._design(live)
            growing = any(taps < self._taps[index] for index, taps in live.items())
            self._redesign_in = self._period * (1 if growing else _REDESIGN_EVERY)
        if not live:
            return None
        past = np.concatenate([self._histories[i].last(taps * self._stride) for i, taps in self._in_use.items()])
        mean = self._weights @ past.reshape(-1, self._stride).sum(axis=1)
        return Prediction(mean.reshape(self._variance.shape), self._variance)

    def _spectrum(self, history: History) -> Array:
        """The variance of a gauge's taps per frequency bin: smoothed, and as it is."""
        count = len(history) // self._stride
        values = history.last(count * self._stride).reshape(count, -1).mean(axis=1)
        ramp, window = np.linspace(-1, 1, count), np.hanning(count + 2)[1:-1]
        # Under the window: a plain mean holds part of a wave, and taking it out would put in an offset.
        values -= window @ values / window.sum() + ramp * ((window * ramp) @ values) / (window @ ramp**2)
        periodogram = np.abs(scipy.fft.rfft(values * window, self._size)) ** 2 / (window @ window)
        # Finer for a sea of longer waves than the band's top suggests.
        mean_period = periodogram.sum() / max(periodogram @ np.arange(len(periodogram)), 1e-300) * self._size
        lag = np.minimum(np.arange(self._size), np.arange(self._size, 0, -1)) / max(mean_period, 1)
        smooth = scipy.fft.rfft(scipy.fft.irfft(periodogram, self._size) * np.exp(-0.5 * (lag / 2.5) ** 2)).real
        return np.array([np.maximum(smooth, 0), periodogram])

    def _cross(self, spectrum: Array, transfer: ComplexArray, taps: int) -> Array:
        """The covariance of one gauge's taps, oldest first, with the target: taps x (leads x channels)."""
        cross = scipy.fft.irfft(spectrum[:, None] * transfer, self._size * self._stride, axis=0) * self._stride
        rows: Array = cross[np.arange(taps)[::-1, None] * self._stride + self._leads].reshape(taps, -1)
        return rows

    def _moments(self, spectrum: Array, live: dict[int, int]) -> tuple[Array, Array]:
        """The covariance of all taps with one another, and with the target."""
        lagged = scipy.fft.irfft(spectrum[:, None, None] * self._between, self._size, axis=0)
        blocks = [
            [lagged[np.arange(-rows, 0)[:, None] - np.arange(-columns, 0), i, j] for j, columns in live.items()]
            for i, rows in live.items()
        ]
        return np.block(blocks), np.vstack([self._cross(spectrum, self._to_target[:, i], n) for i, n in live.items()])

    def _design(self, live: dict[int, int]) -> None:
        noise, (low, high) = self._noise**2 / self._stride, self._band
        seen, sharp = np.mean([self._spectrum(self._histories[index]) for index in live], axis=0) - noise
        seen *= seen > noise  # or what chance leaves of the noise would pass for waves
        identity = np.eye(sum(live.values()))
        # Each gauge's offset and drift, which the weights must be blind to.
        nuisance, row = np.zeros((len(identity), 2 * len(live))), 0
        for column, taps in enumerate(live.values()):
            nuisance[row : row + taps, 2 * column : 2 * column + 2] = np.vander(np.linspace(-1, 1, taps), 2)
            row += taps
        if self._method == "analytic":
            # Soft edges, outside the band, shorten the response's tails, which a finite history cuts off.
            band = np.interp(self._omega, [0.5 * low, low, high, 1.2 * high], [0, 1, 1, 0]) / len(live)
            weights = np.vstack([self._cross(band, self._to_target[:, index], taps) for index, taps in live.items()])
            weights -= nuisance @ np.linalg.lstsq(nuisance, weights)[0]
        else:
            floor = _SPECTRUM_FLOOR * seen.max() / (1 + (self._omega / high) ** 8)
            covariance, cross = self._moments(seen + floor, live)
            variance = covariance[0, 0] + 1e-300
            covariance += (noise + _MISMATCH * variance) * identity + 1e4 * variance * nuisance @ nuisance.T
            weights = cho_solve(cho_factor(covariance), cross)
        # Smoothing spreads the peak into the long waves, which outrun the forecast, and so overstates its error. The
        # periodogram understates it, for the filter was fitted to those very waves.
        likely = (seen + sharp * (sharp > 4 * noise)) / 2
        covariance, cross = self._moments(likely, live)
        total = scipy.fft.irfft(likely[:, None] * self._target_power, self._size, axis=0)[0]
        left = (weights * ((covariance + noise * identity) @ weights - 2 * cross)).sum(axis=0)
        self._variance = np.maximum(total + left.reshape(len(self._leads), -1), 1e-9 * total)
        self._weights: Array = weights.T / self._stride
