"""A signal's future from its own past (after Ling 2015, ch. 5).

It is recursive least squares in information form: the normal equations are summed with forgetting and solved from time
to time. So there is no covariance to wind up in a calm. Poles that stray outside the unit circle are pulled back.
"""

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_factor, cho_solve

from wec_nodes.core.arrays import Array, Leads
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import Forecaster, ForecastSettings, Prediction, horizon_ticks
from wec_nodes.prediction.history import History
from wec_nodes.prediction.scoring import ErrorTracker

# In periods.
_SPACING, _ERROR_MEMORY, _LEVEL_MEMORY = 1 / 10, 30, 10
_RIDGE = 1e-7
_OTHER_SEA, _HASTE = 4.0, 10
"""While the variance is this many times above or below that of the fitted data, they are forgotten so much faster."""


class Autoregression:
    """Times are in ticks. Each channel has a model of its own."""

    def __init__(self, channels: int, leads: Leads, period: float, order: int, memory: float) -> None:
        """`period` is roughly that of the signal, and `memory` is how many periods the model is fitted over."""
        self._stride = stride = max(1, round(_SPACING * period))
        self._order, self._period = order, period
        self._history = History(2 * (order + 1) * stride, channels, longest_gap=round(period / 4))
        self._every = max(round(period / 2), 1)
        self._keep = np.exp(-self._every / (memory * period))
        self._normal = np.zeros((channels, order + 1, order + 1))
        self._sums, self._total = np.zeros((channels, order + 1)), np.zeros(channels)
        self._new_rows: list[Array] = []
        self._rows = self._seen = 0
        self._mean, self._level, self._peak = np.zeros(channels), np.zeros(channels), np.zeros(channels)
        self._memory = memory * period
        self._errors = ErrorTracker(leads, channels, _ERROR_MEMORY * period)
        self._weights: Array | None = None
        # The model's values are means over a stride, so the newest is centred before the tick.
        self._steps = int(np.ceil((leads.max() + stride / 2) / stride)) + 2
        self._past = min(3, order)
        times = np.arange(1 - self._past, self._steps + 1) * stride - (stride - 1) / 2
        self._to_leads: Array = CubicSpline(times, np.eye(len(times)))(leads)

    def update(self, tick: int, value: Array | None, outcome: Array | None = None) -> Prediction | None:
        """Forecasts are scored against `outcome`, if that is something other than `value`."""
        self._history.add(tick, value)
        stride, order = self._stride, self._order
        if value is not None:
            self._seen += 1
            self._mean += (value - self._mean) / min(self._seen, self._memory)
            self._level += ((value - self._mean) ** 2 - self._level) / min(self._seen, _LEVEL_MEMORY * self._period)
        recent = self._history.last((order + 1) * stride)
        mean = None
        if len(recent) == (order + 1) * stride:
            taps = recent.reshape(order + 1, stride, -1).sum(axis=1) / stride
            if value is not None:
                self._new_rows.append(taps)
            if len(self._new_rows) >= self._every:
                self._fit()
            if self._weights is not None:
                taps = taps[1:] - self._centre
                # A model of a clean signal has large weights, and would magnify a jump many times.
                limit = np.maximum(1.5 * np.abs(taps).max(axis=0), 3 * np.sqrt(self._level))
                mean = np.einsum("clt,tc->lc", self._weights, taps).clip(-limit, limit) + self._centre
        self._errors.update(tick, mean, value if outcome is None else outcome)
        return None if mean is None else Prediction(mean, self._errors.variance(self._prior, 2 * self._period))

    def _fit(self) -> None:
        rows, self._new_rows = np.array(self._new_rows), []
        if not self._rows:
            self._origin = self._mean.copy()  # or a large offset would take the digits that the fit needs
        rows -= self._origin
        # A small sea counts as much as a large one before it, but a calm, which is all noise, does not.
        self._peak = np.maximum(self._keep * self._peak, self._level)
        weight = 1 / np.maximum(self._level, 0.01 * self._peak + 1e-100)
        if not self._rows:
            self._fitted_level: Array = -np.log(weight)
        change = -np.log(weight) - self._fitted_level
        keep = np.where(np.abs(change) > np.log(_OTHER_SEA), self._keep**_HASTE, self._keep)
        self._fitted_level += change * np.maximum(1 - keep, len(rows) / (self._rows + len(rows)))
        self._normal = keep[:, None, None] * self._normal + np.einsum(
            "ric,rjc,c->cij", rows, rows, weight, optimize=False
        )
        self._sums = keep[:, None] * self._sums + rows.sum(axis=0).T * weight[:, None]
        self._total = keep * self._total + len(rows) * weight
        self._rows += len(rows)
        independent = min(self._rows, self._memory) / self._stride
        if independent < self._order / 2:
            return
        # All rows share one centre. A running mean would give each its own offset, which the fit would take for signal.
        centre = self._sums.mean(axis=1) / self._total
        shift = centre[:, None] * (self._sums - (centre * self._total / 2)[:, None])
        self._centre: Array = self._origin + centre
        fitted = [self._fit_channel(normal, independent) for normal in self._normal - shift[:, None] - shift[..., None]]
        self._weights = np.array([weights for weights, _ in fitted])
        self._prior = np.array([share for _, share in fitted]).T * self._level

    def _fit_channel(self, normal: Array, independent: float) -> tuple[Array, Array]:
        """From the taps, oldest first, to the leads; and each lead's error variance over the signal's."""
        order = self._order
        normal = normal + normal[::-1, ::-1]  # a stationary signal looks the same backwards
        size = normal.trace() / (order + 1) + 1e-300
        # While there is little data, a stiffer ridge keeps the fit from following the noise.
        ridge = size * (_RIDGE + 0.01 * (order / 2 / independent) ** 4)
        coefficients = cho_solve(cho_factor(normal[:-1, :-1] + ridge * np.eye(order)), normal[:-1, -1])
        polynomial = np.concatenate([[1.0], -coefficients[::-1]])
        radius = np.abs(np.roots(polynomial)).max(initial=0)
        if radius > 1:
            polynomial *= radius ** -np.arange(order + 1.0)
        ahead = np.vstack([np.eye(order), np.zeros((self._steps, order))])
        for step in range(self._steps):
            ahead[order + step] = -polynomial[:0:-1] @ ahead[step : step + order]
        innovation = max(polynomial[::-1] @ normal @ polynomial[::-1] / size, 0) * (1 + 2 * order / independent)
        response = ahead[order - 1 : -1, -1]  # to an impulse, which is the newest tap alone
        shares = np.concatenate([np.zeros(self._past), np.minimum(innovation * np.cumsum(response**2), 1)])
        return self._to_leads @ ahead[order - self._past :], np.maximum(self._to_leads @ shares, 1e-6)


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
        prediction = self._model.update(estimate.tick.number, estimate.excitation[-1] if estimate.valid else None)
        if prediction is None:
            return None
        # It was scored against the estimate, whose error it shares near lead zero.
        return Prediction(prediction.mean, np.maximum(prediction.variance, estimate.excitation_deviation**2))
