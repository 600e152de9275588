"""Any linear response to the waves, ahead of time, from the history of gauges up-wave (Korde et al., at any depth).

`analytic` is the paper's impulse response: eq. 9 integrated over the band, taken at the lag plus the lead.
`least_squares` is the Wiener filter for the same geometry and for the spectrum that the gauges have seen. Both map
straight to the target, which takes care of the excitation's non-causality, and both know their own error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz

from wec_nodes.core.arrays import Array, ComplexArray, Leads
from wec_nodes.core.fourier import fast_length
from wec_nodes.core.spline import spline_weights
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.history import History
from wec_nodes.waves.dispersion import group_velocity, wavenumber
from wec_nodes.waves.transfer import Transfer

# In periods, of waves at half the band's highest frequency.
_TAP_SPACING, _SPECTRUM_SPAN, _REDESIGN_EVERY, _SHORTEST_HISTORY, _LONGEST_GAP = 1 / 12, 60, 4, 2, 0.25
_WIDEST_SPACING = 1 / 5
_SETTLED_REDESIGN_EVERY = 8
"""Once the spectrum spans all its periods. The newest few then hardly count, under its window."""
_MOST_TAPS = 360
_STAGES = 3  # of a design
_SPECTRUM_FLOOR = 1e-3
"""Of the peak: keeps the filter right for waves that the gauges have not seen yet."""
_MISMATCH = 1e-4
"""Of a gauge's variance: what linear theory does not explain. Without it, close gauges would be overtrusted."""


@dataclass(frozen=True)
class Geometry:
    """Where the gauges stand, and which waves pass them."""

    places: Array
    """x and y of each gauge, m, from the target."""
    depth: float
    band: tuple[float, float]
    """rad/s."""
    headings: Array = field(default_factory=lambda: np.zeros(1))
    """rad: where the waves are taken to travel, each as likely as the others."""


class _Moments(NamedTuple):
    """Covariances in a sea of a given spectrum, without the gauges' noise."""

    among_taps: Array
    with_target: Array
    """Taps x (knots x channels)."""


def covariance_at_lags(spectrum: ComplexArray, size: int, finer: int = 1) -> Array:
    """From a cross-spectrum on the bins k of a real FFT of this size, to the covariance at each lag n, on axis 0.

        covariance[n] = sum(real(spectrum[k] exp(2 pi i k n / (size finer)))) / size

    The sum is over positive and negative k. A lag is 1 / `finer` of a sample, and negative ones count from the end.
    """
    covariance: Array = np.fft.irfft(spectrum, size * finer, axis=0) * finer
    return covariance


def _offsets_and_drifts(taps_of_gauges: dict[int, int]) -> Array:
    """What a drift and an offset of each gauge would add to the taps: taps x (2 x gauges)."""
    shapes, first = np.zeros((sum(taps_of_gauges.values()), len(taps_of_gauges), 2)), 0
    for gauge, taps in enumerate(taps_of_gauges.values()):
        shapes[first : first + taps, gauge] = np.vander(np.linspace(-1, 1, taps), 2)
        first += taps
    return shapes.reshape(len(shapes), -1)


class GaugeFilter:
    """A forecast is weights @ taps, where a tap is the mean of one gauge's readings over a stride of ticks.

    The weights are designed anew every few periods, and whenever a gauge dies or comes back. `live` is always the
    number of taps of each gauge that is in use, by its index. Where the leads lie closer than the waves need, the
    weights are for fewer of them, the knots, and a spline gives the others. So a faster loop costs hardly more.
    """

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
        self._taps: list[int] = [min(math.ceil((each + 2 * period) / stride), most) for each in travel]
        span = max(_SPECTRUM_SPAN * period, 2 * max(self._taps) * stride)
        self._histories = [History(span, 1, longest_gap=math.ceil(_LONGEST_GAP * period)) for _ in travel]
        # Long enough that no lag which is used wraps round.
        longest_lag = span + leads.max() + min(travel.max(), 4 * span)
        self._size = fast_length(int(2 * longest_lag) // stride)
        self._omega = 2 * np.pi * np.fft.rfftfreq(self._size, stride * interval)
        self._set_transfers(geometry, target, interval, behind)
        self._set_knots(max(1, round(_TAP_SPACING * period)))
        self._to_tap = np.full(stride, 1 / stride)
        self._in_use: dict[int, int] = {}
        self._redesign_in = 0
        self._stages: Iterator[None] = iter(())
        """What is left to do of a design."""

    def _set_knots(self, spacing: int) -> None:
        knots = spacing * np.arange(self._leads.min() // spacing - 1, self._leads.max() // spacing + 3)
        is_fewer = len(knots) < len(self._leads)
        self._knots: Leads = knots if is_fewer else self._leads
        self._to_leads = spline_weights(knots, self._leads) if is_fewer else None
        self._lag_step = math.gcd(self._stride, *self._knots.tolist())
        """Ticks, of which every lag from a tap to a knot is a multiple."""

    def _set_transfers(self, geometry: Geometry, target: Transfer, interval: float, behind: float) -> None:
        """The cross-spectra of the gauges' taps and the target, per spectrum of a tap, as means over the headings."""
        omega, stride = self._omega, self._stride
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

    def update(self, tick: int, values: Array | list[float] | None) -> Prediction | None:
        """`values` has each gauge's reading, m, or NaN. None while no gauge has been alive for long enough."""
        live = self._take_readings(tick, values)
        self._redesign_in -= 1
        if not live:
            self._in_use = {}
            return None
        is_urgent = live.keys() != self._in_use.keys()
        if is_urgent or self._redesign_in <= 0:
            self._stages = self._design(live)
            self._redesign_in = max(self._period * self._periods_to_redesign(live), _STAGES)
        for _ in self._stages:
            if not is_urgent:
                break
        pasts = [self._histories[index].last(taps * self._stride) for index, taps in self._in_use.items()]
        past = np.concatenate(pasts) if len(pasts) > 1 else pasts[0]
        mean = self._weights.dot(past.reshape(-1, self._stride).dot(self._to_tap)).reshape(len(self._knots), -1)
        return Prediction(mean if self._to_leads is None else self._to_leads.dot(mean), self._variance)

    def _periods_to_redesign(self, live: dict[int, int]) -> int:
        if any(taps < self._taps[index] for index, taps in live.items()):
            return 1
        is_settled = all(len(self._histories[index]) >= _SPECTRUM_SPAN * self._period for index in live)
        return _SETTLED_REDESIGN_EVERY if is_settled else _REDESIGN_EVERY

    def _take_readings(self, tick: int, values: Array | list[float] | None) -> dict[int, int]:
        live = {}
        for index, history in enumerate(self._histories):
            history.add(tick, values[index] if values is not None and math.isfinite(values[index]) else None)
            if history.is_flat(self._period, self._noise):
                history.clear()  # what a dead gauge says must not outlast its fault
            if (length := len(history)) >= _SHORTEST_HISTORY * self._period:
                live[index] = min(self._taps[index], length // self._stride)
        return live

    def _spectra(self, history: History) -> Array:
        """The variance of a gauge's taps per frequency bin, in two rows: smoothed, and as it is."""
        count = len(history) // self._stride
        values = history.last(count * self._stride).reshape(count, -1).dot(self._to_tap)
        ramp, window = np.linspace(-1, 1, count), np.hanning(count + 2)[1:-1]
        # Under the window: a plain mean holds part of a wave, and taking it out would put in an offset.
        values -= window @ values / window.sum() + ramp * ((window * ramp) @ values) / (window @ ramp**2)
        periodogram = np.abs(np.fft.rfft(values * window, self._size)) ** 2 / (window @ window)
        # Finer for a sea of longer waves than the band's top suggests.
        mean_period = periodogram.sum() / max(periodogram @ np.arange(len(periodogram)), 1e-300) * self._size
        lag = np.minimum(np.arange(self._size), np.arange(self._size, 0, -1)) / max(mean_period, 1)
        smooth = np.fft.rfft(np.fft.irfft(periodogram, self._size) * np.exp(-0.5 * (lag / 2.5) ** 2)).real
        return np.array([np.maximum(smooth, 0), periodogram])

    def _with_target(self, spectrum: Array, live: dict[int, int]) -> Array:
        """The covariance of the taps, oldest first for each gauge, with the target: taps x (knots x channels)."""
        blocks, finer = [], self._stride // self._lag_step
        for gauge, taps in live.items():
            by_lag = covariance_at_lags(spectrum[:, None] * self._to_target[:, gauge], self._size, finer)
            ages = np.arange(taps)[::-1, None] * finer
            blocks.append(by_lag.take(ages + self._knots // self._lag_step, axis=0).reshape(taps, -1))
        return np.vstack(blocks)

    def _moments(self, spectrum: Array, live: dict[int, int]) -> _Moments:
        by_tap = covariance_at_lags(spectrum[:, None, None] * self._between, self._size)
        among_taps, ends = np.empty((sum(live.values()),) * 2), np.cumsum(list(live.values())).tolist()
        for (i, rows), below in zip(live.items(), ends, strict=True):
            for (j, columns), right in zip(live.items(), ends, strict=True):
                corner = columns - rows  # the lag between the two gauges' oldest taps
                down, across = by_tap[corner + np.arange(rows), i, j], by_tap[corner - np.arange(columns), i, j]
                among_taps[below - rows : below, right - columns : right] = toeplitz(down, across)
        return _Moments(among_taps, self._with_target(spectrum, live))

    def _design(self, live: dict[int, int]) -> Iterator[None]:
        """Set the weights and their error, for the sea that the live gauges have seen.

        It pauses between its stages. While the old weights can serve, a tick does one stage, and so is never long.
        """
        noise = self._noise**2 / self._stride  # the variance in a tap
        smooth, sharp = np.mean([self._spectra(self._histories[index]) for index in live], axis=0) - noise
        smooth *= smooth > noise  # or what chance leaves of the noise would pass for waves
        yield
        weights = (
            self._analytic_weights(live) if self._method == "analytic" else self._wiener_weights(smooth, noise, live)
        )
        yield
        # Smoothing spreads the peak into the long waves, which outrun the forecast, and so overstates its error. The
        # periodogram understates it, for the filter was fitted to those very waves.
        likely = (smooth + sharp * (sharp > 4 * noise)) / 2
        variance = self._error_variance(weights, likely, noise, live)
        if self._to_leads is not None:  # by straight lines, for a spline could swing below zero
            deviations = [np.interp(self._leads, self._knots, each) for each in np.sqrt(variance).T]
            variance = np.column_stack(deviations) ** 2
        self._variance: Array = variance
        self._weights: Array = weights.T
        self._in_use = live

    def _analytic_weights(self, live: dict[int, int]) -> Array:
        """The impulse response over the band, made blind to offset and drift: taps x (knots x channels)."""
        low, high = self._band
        # Soft edges, outside the band, shorten the response's tails, which a finite history cuts off.
        band = np.interp(self._omega, [0.5 * low, low, high, 1.2 * high], [0, 1, 1, 0]) / len(live)
        weights, nuisance = self._with_target(band, live), _offsets_and_drifts(live)
        return weights - nuisance @ np.linalg.lstsq(nuisance, weights)[0]

    def _wiener_weights(self, spectrum: Array, noise: float, live: dict[int, int]) -> Array:
        """Those with the least error in this sea, if offset and drift may be large: taps x (knots x channels)."""
        floor = _SPECTRUM_FLOOR * spectrum.max() / (1 + (self._omega / self._band[1]) ** 8)
        among_taps, with_target = self._moments(spectrum + floor, live)
        variance, nuisance = among_taps[0, 0] + 1e-300, _offsets_and_drifts(live)
        among_taps += (1e4 * variance * nuisance).dot(nuisance.T)
        among_taps.flat[:: len(among_taps) + 1] += noise + _MISMATCH * variance
        weights: Array = cho_solve(cho_factor(among_taps.T, overwrite_a=True), with_target, check_finite=False)
        return weights

    def _error_variance(self, weights: Array, spectrum: Array, noise: float, live: dict[int, int]) -> Array:
        """var(target) - 2 w @ cov(taps, target) + w @ cov(taps, taps) @ w, for each w: knots x channels."""
        among_taps, with_target = self._moments(spectrum, live)
        of_target = covariance_at_lags(spectrum[:, None] * self._target_power, self._size)[0]
        change = (weights * (among_taps @ weights + noise * weights - 2 * with_target)).sum(axis=0)
        variance: Array = np.maximum(of_target + change.reshape(len(self._knots), -1), 1e-9 * of_target)
        return variance
