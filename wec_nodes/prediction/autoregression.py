"""A signal's future from its own past (after Ling 2015, ch. 5).

It is recursive least squares in information form: the normal equations are summed with forgetting and solved from time
to time. So there is no covariance to wind up in a calm. Poles that stray outside the unit circle are pulled back.

It forgets faster after a change of sea, but 100 periods after a calm its error is still 1.4 times a fresh start's.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.linalg import cho_factor, cho_solve

from wec_nodes.core.arrays import Array, Leads
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.core.spline import spline_weights
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import Forecaster, ForecastSettings, Prediction, found_excitation, horizon_ticks
from wec_nodes.prediction.history import History
from wec_nodes.prediction.scoring import ErrorTracker

# In periods.
_SPACING, _ERROR_MEMORY, _LEVEL_MEMORY = 1 / 10, 30, 10
_RIDGE = 1e-7
_OTHER_SEA, _HASTE = 4.0, 10
"""While the variance is this many times above or below that of the fitted data, they are forgotten so much faster."""


class RowSums:
    """Weighted sums over rows of taps, with forgetting, from which the normal equations follow for any centre."""

    def __init__(self, channels: int, taps: int) -> None:
        self._products = np.zeros((channels, taps, taps))
        self._sums, self._total_weight = np.zeros((channels, taps)), np.zeros(channels)

    def add(self, rows: Array, weight: Array, keep: Array) -> None:
        """`rows` is rows x taps x channels. In each channel they get `weight`, and older rows `keep` of theirs."""
        products = np.einsum("ric,rjc,c->cij", rows, rows, weight, optimize=False)
        self._products = keep[:, None, None] * self._products + products
        self._sums = keep[:, None] * self._sums + rows.sum(axis=0).T * weight[:, None]
        self._total_weight = keep * self._total_weight + len(rows) * weight

    @property
    def centre(self) -> Array:
        """Each channel's weighted mean over all rows and taps."""
        centre: Array = self._sums.mean(axis=1) / self._total_weight
        return centre

    def normal_matrices(self) -> Array:
        """The sum over the rows of weight x outer(row - centre, row - centre): channels x taps x taps.

        All rows share one centre. A running mean would give each its own offset, which the fit would take for signal.
        """
        centre = self.centre
        shift = centre[:, None] * (self._sums - (centre * self._total_weight / 2)[:, None])
        normal: Array = self._products - shift[:, None] - shift[..., None]
        return normal


def continuation(polynomial: Array, steps: int) -> Array:
    """The matrix from the last values of a signal, oldest first, to those same values and the next `steps`.

    Each next value is x[t] = -(polynomial[1] x[t - 1] + polynomial[2] x[t - 2] + ...). With that recursion run once on
    the identity, a whole forecast is one product.
    """
    order = len(polynomial) - 1
    matrix = np.vstack([np.eye(order), np.zeros((steps, order))])
    for step in range(steps):
        matrix[order + step] = -polynomial[:0:-1] @ matrix[step : step + order]
    return matrix


def _stable(polynomial: Array) -> Array:
    """With all its roots shrunk alike, if need be, so that none is outside the unit circle."""
    radius = np.abs(np.roots(polynomial)).max(initial=0)
    return polynomial * radius ** -np.arange(float(len(polynomial))) if radius > 1 else polynomial


class _ChannelModel(NamedTuple):
    weights: Array
    """From the taps, oldest first, to the forecast: leads x taps."""
    error_share: Array
    """Each lead's error variance over the signal's."""


class Autoregression:
    """Forecasts each channel from its own past, with a model of its own. Times are in ticks.

    The model works on taps: means of the signal over a stride of ticks. A row is `order` taps and the one that follows.
    """

    def __init__(self, channels: int, leads: Leads, period: float, order: int, memory: float) -> None:
        """`period` is roughly that of the signal, and `memory` is how many periods the model is fitted over."""
        self._stride = stride = max(1, round(_SPACING * period))
        self._order, self._period, self._memory = order, period, memory * period
        self._history = History(2 * (order + 1) * stride, channels, longest_gap=round(period / 4))
        self._errors = ErrorTracker(leads, channels, _ERROR_MEMORY * period)
        self._seen = 0
        self._mean, self._variance, self._peak_variance = np.zeros((3, channels))

        self._rows_per_fit = max(round(period / 2), 1)
        self._keep = np.exp(-self._rows_per_fit / self._memory)
        self._new_rows: list[Array] = []
        self._sums, self._rows_summed = RowSums(channels, order + 1), 0
        self._weights: Array | None = None

        # A spline through the last few taps and those to come gives the leads. A tap is centred before its last tick.
        self._taps_behind = min(3, order)
        self._taps_ahead = int(np.ceil((leads.max() + stride / 2) / stride)) + 2
        times = np.arange(1 - self._taps_behind, self._taps_ahead + 1) * stride - (stride - 1) / 2
        self._to_leads: Array = spline_weights(times, leads)

    def update(self, tick: int, value: Array | None, outcome: Array | None = None) -> Prediction | None:
        """Take each channel's value, or None in a gap, and forecast. None until there is a model and a history.

        Forecasts are scored against `outcome`, if that is something other than `value`.
        """
        self._history.add(tick, value)
        if value is not None:
            self._seen += 1
            self._mean += (value - self._mean) / min(self._seen, self._memory)
            square = (value - self._mean) ** 2
            self._variance += (square - self._variance) / min(self._seen, _LEVEL_MEMORY * self._period)
        mean, row = None, self._newest_row()
        if row is not None:
            if value is not None:
                self._new_rows.append(row)
            if len(self._new_rows) >= self._rows_per_fit:
                self._sum_new_rows()
                self._fit()
            if self._weights is not None:
                mean = self._forecast(self._weights, row[1:])
        self._errors.update(tick, mean, value if outcome is None else outcome)
        return None if mean is None else Prediction(mean, self._errors.variance(self._prior, 2 * self._period))

    def _newest_row(self) -> Array | None:
        """Taps x channels, oldest first."""
        taps, stride = self._order + 1, self._stride
        if len(self._history) < taps * stride:
            return None
        row: Array = self._history.last(taps * stride).reshape(taps, stride, -1).sum(axis=1) / stride
        return row

    def _forecast(self, weights: Array, taps: Array) -> Array:
        taps = taps - self._centre
        # A model of a clean signal has large weights, and would magnify a jump many times.
        limit = np.maximum(1.5 * np.abs(taps).max(axis=0), 3 * np.sqrt(self._variance))
        mean: Array = np.einsum("clt,tc->lc", weights, taps).clip(-limit, limit) + self._centre
        return mean

    def _sum_new_rows(self) -> None:
        rows, self._new_rows = np.array(self._new_rows), []
        # A small sea counts as much as a large one before it, but a calm, which is all noise, does not.
        self._peak_variance = np.maximum(self._keep * self._peak_variance, self._variance)
        weight = 1 / np.maximum(self._variance, 0.01 * self._peak_variance + 1e-100)
        log_variance = -np.log(weight)
        if not self._rows_summed:
            self._origin = self._mean.copy()  # or a large offset would take the digits that the fit needs
            self._summed_log_variance: Array = log_variance
        change = log_variance - self._summed_log_variance
        keep = np.where(np.abs(change) > np.log(_OTHER_SEA), self._keep**_HASTE, self._keep)
        self._rows_summed += len(rows)
        self._summed_log_variance += change * np.maximum(1 - keep, len(rows) / self._rows_summed)
        self._sums.add(rows - self._origin, weight, keep)

    def _fit(self) -> None:
        independent_rows = min(self._rows_summed, self._memory) / self._stride
        if independent_rows < self._order / 2:
            return
        models = [self._fit_channel(normal, independent_rows) for normal in self._sums.normal_matrices()]
        self._centre: Array = self._origin + self._sums.centre
        self._weights = np.array([model.weights for model in models])
        self._prior = np.array([model.error_share for model in models]).T * self._variance

    def _fit_channel(self, normal: Array, independent_rows: float) -> _ChannelModel:
        order = self._order
        normal = normal + normal[::-1, ::-1]  # a stationary signal looks the same backwards
        size = normal.trace() / (order + 1) + 1e-300
        # While there is little data, a stiffer ridge keeps the fit from following the noise.
        ridge = size * (_RIDGE + 0.01 * (order / 2 / independent_rows) ** 4)
        coefficients = cho_solve(cho_factor(normal[:-1, :-1] + ridge * np.eye(order)), normal[:-1, -1])
        polynomial = _stable(np.concatenate([[1.0], -coefficients[::-1]]))
        ahead = continuation(polynomial, self._taps_ahead)

        # The error of one step, with an allowance for overfitting, adds up through the model's impulse response.
        unexplained = max(polynomial[::-1] @ normal @ polynomial[::-1] / size, 0) * (1 + 2 * order / independent_rows)
        impulse_response = ahead[order - 1 : -1, -1]  # an impulse is the newest tap alone
        shares = np.pad(np.minimum(unexplained * np.cumsum(impulse_response**2), 1), (self._taps_behind, 0))
        weights = self._to_leads @ ahead[order - self._taps_behind :]
        return _ChannelModel(weights, np.maximum(self._to_leads @ shares, 1e-6))


class AutoregressiveSettings(ForecastSettings):
    order: int = Field(30, ge=2, le=200)
    """Past values that the autoregression uses, a tenth of `estimator.period`'s default apart."""
    memory: float = Field(200.0, ge=5, le=1e6)
    """Natural periods over which the autoregression forgets."""


class AutoregressiveForecast(Forecaster):
    """The estimated excitation, carried on. It needs no gauge."""

    settings_type = AutoregressiveSettings

    def __init__(self, settings: AutoregressiveSettings, setup: Setup) -> None:
        self._leads, self._rate = horizon_ticks(settings.horizon, setup) + 1, setup.timing.control_rate
        # The estimate is of an earlier time than the tick by the sensors' latency, so it must look that much further.
        leads = np.arange(self._leads) + setup.timing.ticks(setup.motion_latency)
        period = 1.15 * setup.model.period * self._rate
        self._model = Autoregression(len(setup.model.dofs), leads, period, settings.order, settings.memory)

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        prediction = self._model.update(estimate.tick.number, found_excitation(estimate))
        if prediction is None:
            return None
        # It was scored against the estimate, whose error it shares near lead zero.
        return Prediction(prediction.mean, np.maximum(prediction.variance, estimate.excitation_deviation**2))
