"""A signal's future from its own past (after Ling 2015, ch. 5).

It is recursive least squares in information form: the normal equations are summed with forgetting and solved from time
to time. So there is no covariance to wind up in a calm. Poles that stray outside the unit circle are pulled back.

It forgets faster after a change of sea, but 100 periods after a calm its error is still 1.4 times a fresh start's.
"""

import math

import numpy as np
from pydantic import Field
from scipy.linalg import blas, lapack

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
_NEWS, _LONGEST_UNFITTED = 1 / 64, 2
"""A model is fitted anew once this share of its rows is new, or after so many periods. Less would hardly move it."""
_FLOOR_TOLERANCE = 0.02
"""The share by which the estimate's deviation may drift before the forecast's follows it."""


class RowSums:
    """Weighted sums over rows of taps, with forgetting, from which the normal equations follow for any centre."""

    def __init__(self, taps: int) -> None:
        self._products = np.zeros((taps + 1, taps + 1))
        """Of the rows with a one appended, so the last line holds their plain sums and then their total weight."""

    def add(self, rows: Array, weight: float, keep: float) -> None:
        """`rows` is rows x taps. They get `weight`, and older rows `keep` of theirs."""
        with_one = np.ones((len(rows), len(self._products)))
        with_one[:, :-1] = rows
        self._products = keep * self._products + weight * with_one.T.dot(with_one)

    @property
    def centre(self) -> float:
        """The weighted mean over all rows and taps."""
        *sums, total_weight = self._products[-1].tolist()
        return float(sum(sums) / len(sums) / total_weight)

    def normal_matrix(self) -> Array:
        """The sum over the rows of weight x outer(row - centre, row - centre): taps x taps.

        All rows share one centre. A running mean would give each its own offset, which the fit would take for signal.
        """
        centre = self.centre
        shift = centre * (self._products[-1, :-1] - centre * self._products[-1, -1] / 2)
        normal: Array = self._products[:-1, :-1] - shift - shift[:, None]
        return normal


def _delays(values: Array, rows: int, columns: int) -> Array:
    """The matrix with values[row - column] in each place, and zero where there is no such value."""
    padded = np.zeros(columns + max(rows, len(values)))
    padded[: len(values)] = values
    return padded.take(np.arange(rows)[:, None] - np.arange(columns))


def continuation(polynomial: Array, steps: int) -> Array:
    """The matrix from the last values of a signal, oldest first, to those same values and the next `steps`.

    Each next value is x[t] = -(polynomial[1] x[t - 1] + polynomial[2] x[t - 2] + ...), and polynomial[0] is 1. Those
    equations are a triangular system. With that solved once, a whole forecast is one product.
    """
    order = len(polynomial) - 1
    equations = _delays(polynomial, order + steps, order + steps)[order:]
    ahead = lapack.dtrtrs(equations[:, order:], -equations[:, :order], lower=True)[0]
    return np.concatenate([np.eye(order), ahead])


def stabilised(polynomial: Array) -> Array:
    """With all its roots shrunk alike, if need be, so that none is outside the unit circle.

    Finding roots is slow. They are all inside just if the Schur-Cohn matrix has a Cholesky factor, which is quick.
    """
    order = len(polynomial) - 1
    forwards, backwards = _delays(polynomial, order, order), _delays(polynomial[::-1], order, order)
    if not lapack.dpotrf(forwards.dot(forwards.T) - backwards.dot(backwards.T))[1]:
        return polynomial
    radius = np.abs(np.roots(polynomial)).max(initial=0)
    return polynomial * radius ** -np.arange(float(len(polynomial))) if radius > 1 else polynomial


class _Channel:
    """The model of one signal. Times are in ticks."""

    def __init__(self, leads: Leads, stride: int, period: float, order: int, memory: float) -> None:
        self._stride, self._period, self._order, self._memory = stride, period, order, memory
        self._level_memory, self._seen = _LEVEL_MEMORY * period, 0
        self._mean = self._variance = self._peak_variance = 0.0
        self._sums, self._rows_summed, self._rows_fitted = RowSums(order + 1), 0, 0
        self._origin = self._summed_log_variance = self._centre = 0.0

        # A spline through the last few taps and those to come gives the leads. A tap is centred before its last tick.
        self._taps_behind = min(3, order)
        self._taps_ahead = int(np.ceil((leads.max() + stride / 2) / stride)) + 2
        times = np.arange(1 - self._taps_behind, self._taps_ahead + 1) * stride - (stride - 1) / 2
        self._to_leads: Array = spline_weights(times, leads)
        self._weights: Array = np.zeros((len(leads), order))
        """From the taps, oldest first, to the forecast."""
        self._error_share: Array = np.ones(len(leads))
        """Each lead's error variance over the signal's."""

    @property
    def is_fitted(self) -> bool:
        return self._rows_fitted > 0

    @property
    def error_variance(self) -> Array:
        """At each lead, if the model is right."""
        return self._error_share * self._variance

    def note(self, value: float) -> None:
        """Follow the signal's mean and variance."""
        self._seen = seen = self._seen + 1
        self._mean += (value - self._mean) / min(seen, self._memory)
        swing = value - self._mean
        self._variance += (swing * swing - self._variance) / min(seen, self._level_memory)

    def forecast(self, taps: Array, out: Array) -> None:
        """Write each lead's into `out`, from the last `order` taps."""
        taps = taps - self._centre
        ahead = self._weights.dot(taps)
        # A model of a clean signal has large weights, and would magnify a jump many times.
        limit = 3 * math.sqrt(self._variance)
        if abs(ahead.item(blas.idamax(ahead))) > limit:
            limit = max(limit, 1.5 * abs(taps.item(blas.idamax(taps))))
            ahead = np.minimum(np.maximum(ahead, -limit), limit)
        np.add(ahead, self._centre, out)

    def learn(self, rows: Array) -> None:
        """Add rows x taps to the normal equations, and solve them if that is due."""
        # A small sea counts as much as a large one before it, but a calm, which is all noise, does not.
        keep = math.exp(-len(rows) / self._memory)
        self._peak_variance = max(keep * self._peak_variance, self._variance)
        variance = max(self._variance, 0.01 * self._peak_variance + 1e-100)
        if not self._rows_summed:
            self._origin = self._mean  # or a large offset would take the digits that the fit needs
            self._summed_log_variance = math.log(variance)
        change = math.log(variance) - self._summed_log_variance
        if is_other_sea := abs(change) > math.log(_OTHER_SEA):
            keep **= _HASTE
        self._rows_summed += len(rows)
        self._summed_log_variance += change * max(1 - keep, len(rows) / self._rows_summed)
        self._sums.add(rows - self._origin, 1 / variance, keep)

        remembered, new = min(self._rows_summed, self._memory), self._rows_summed - self._rows_fitted
        is_due = is_other_sea or new >= min(_NEWS * remembered, round(_LONGEST_UNFITTED * self._period) - len(rows) / 2)
        if is_due and remembered / self._stride >= self._order / 2:
            self._fit(remembered / self._stride)

    def _fit(self, independent_rows: float) -> None:
        order, normal = self._order, self._sums.normal_matrix()
        normal = normal + normal[::-1, ::-1]  # a stationary signal looks the same backwards
        size = normal.trace() / (order + 1) + 1e-300
        # While there is little data, a stiffer ridge keeps the fit from following the noise.
        ridge = size * (_RIDGE + 0.01 * (order / 2 / independent_rows) ** 4)
        coefficients = np.linalg.solve(normal[:-1, :-1] + ridge * np.eye(order), normal[:-1, -1])
        polynomial = stabilised(np.concatenate([[1.0], -coefficients[::-1]]))
        ahead = continuation(polynomial, self._taps_ahead)

        # The error of one step, with an allowance for overfitting, adds up through the model's impulse response.
        unexplained = max(polynomial[::-1] @ normal @ polynomial[::-1] / size, 0) * (1 + 2 * order / independent_rows)
        impulse_response = ahead[order - 1 : -1, -1]  # an impulse is the newest tap alone
        shares = np.minimum(unexplained * (impulse_response**2).cumsum(), 1)
        self._error_share = np.maximum(self._to_leads[:, self._taps_behind :] @ shares, 1e-6)
        self._weights = self._to_leads.dot(ahead[order - self._taps_behind :])
        self._centre, self._rows_fitted = self._origin + self._sums.centre, self._rows_summed


class Autoregression:
    """Forecasts each channel from its own past, with a model of its own. Times are in ticks.

    The model works on taps: means of the signal over a stride of ticks. A row is `order` taps and the one that follows.
    A tick makes one row and one forecast. Rows are learnt from every half period, and errors scored every period.
    """

    def __init__(self, channels: int, leads: Leads, period: float, order: int, memory: float) -> None:
        """`period` is roughly that of the signal, and `memory` is how many periods the model is fitted over."""
        stride = max(1, round(_SPACING * period))
        self._period, self._shape, self._taps, self._span = (
            period,
            (len(leads), channels),
            order + 1,
            (order + 1) * stride,
        )
        self._history = History(2 * self._span, channels, longest_gap=round(period / 4))
        self._to_taps = np.tile(np.eye(channels), (stride, 1)) / stride
        self._channels = [_Channel(leads, stride, period, order, memory * period) for _ in range(channels)]
        self._rows_per_lesson = max(round(period / 2), 1)
        self._new_rows: list[Array] = []
        batch = max(round(period / stride), 1)
        self._errors = ErrorTracker(leads, channels, _ERROR_MEMORY * period, every=stride, batch=batch)
        self._is_fitted = False
        self._variance: Array | None = None

    def update(self, tick: int, value: Array | None) -> Prediction | None:
        """Take each channel's value, or None in a gap, and forecast. None until there is a model and a history.

        The variance is the same array for as long as it holds.
        """
        self._history.add(tick, value)
        if value is not None:
            for channel, each in zip(self._channels, value.tolist(), strict=True):
                channel.note(each)
        mean, past = None, self._history.last(self._span)
        if len(past) == self._span:
            row = past.reshape(self._taps, -1).dot(self._to_taps)  # taps x channels, oldest first
            if value is not None:
                self._learn(row)
            if self._is_fitted:
                mean = np.empty(self._shape)
                for index, channel in enumerate(self._channels):
                    channel.forecast(row[1:, index], mean[:, index])
        if self._errors.update(tick, mean, value):
            self._variance = None
        if mean is None:
            return None
        if self._variance is None:
            prior = np.array([channel.error_variance for channel in self._channels]).T
            self._variance = self._errors.variance(prior, 2 * self._period)
        return Prediction(mean, self._variance)

    def _learn(self, row: Array) -> None:
        self._new_rows.append(row)
        if len(self._new_rows) == self._rows_per_lesson:
            rows, self._new_rows = np.array(self._new_rows), []
            for index, channel in enumerate(self._channels):
                channel.learn(rows[..., index])
            self._is_fitted = all(channel.is_fitted for channel in self._channels)


class AutoregressiveSettings(ForecastSettings):
    order: int = Field(30, ge=2, le=200)
    """Past values that the autoregression uses, a tenth of `estimator.period`'s default apart."""
    memory: float = Field(200.0, ge=5, le=1e6)
    """Natural periods over which the autoregression forgets."""


def _is_near(deviation: float, earlier: float) -> bool:
    return abs(deviation - earlier) <= _FLOOR_TOLERANCE * earlier


class AutoregressiveForecast(Forecaster):
    """The estimated excitation, carried on. It needs no gauge."""

    settings_type = AutoregressiveSettings

    def __init__(self, settings: AutoregressiveSettings, setup: Setup) -> None:
        self._leads, self._rate = horizon_ticks(settings.horizon, setup) + 1, setup.timing.control_rate
        # The estimate is of an earlier time than the tick by the sensors' latency, so it must look that much further.
        leads = np.arange(self._leads) + setup.timing.ticks(setup.motion_latency)
        period = 1.15 * setup.model.period * self._rate
        self._model = Autoregression(len(setup.model.dofs), leads, period, settings.order, settings.memory)
        self._scored: Array | None = None
        self._floor: list[float] = []
        self._variance: Array = np.zeros(0)
        """The model's `_scored` variance, but no less than the square of `_floor`."""

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        prediction = self._model.update(estimate.tick.number, found_excitation(estimate))
        if prediction is None:
            return None
        # It was scored against the estimate, whose error it shares near lead zero.
        floor = estimate.excitation_deviation.tolist()
        if prediction.variance is not self._scored or not all(map(_is_near, floor, self._floor)):
            self._scored, self._floor = prediction.variance, floor
            self._variance = np.maximum(prediction.variance, estimate.excitation_deviation**2)
        return Prediction(prediction.mean, self._variance)
