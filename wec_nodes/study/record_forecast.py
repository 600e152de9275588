"""A method's forecasts along a record, each from the samples up to the moment when it is made.

Even the time scale comes from the past. When it changes, as when waves reach a calm tank, the method is set up anew and
run over the recent past before it forecasts again. A sample that the reader has interpolated draws on later ones, so no
forecast counts as made before those have come.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, Leads
from wec_nodes.prediction.bands import half_widths
from wec_nodes.prediction.time_scale import TimeScale, time_scale
from wec_nodes.study.record_forecast_methods import Method, build
from wec_nodes.waves.records import Record

# In periods.
_SCALE_MEMORY, _CHECK_EVERY, _REPLAYED, _EVIDENCE, _LONGEST_HORIZON = 60, 1, 150, 2, 100
_FIRST_CHECK, _LONGEST_WINDOW = 16, 2**16
_SCALE_CHANGE = 1.3
_LEADS = 11
UNEVEN_LAG = 3
"""Samples by which the forecasts trail a record with uneven times, all of whose samples are interpolated."""


@dataclass(frozen=True)
class RecordForecast:
    """One row for each sample that was forecast a horizon earlier."""

    samples: Leads
    """The index of each in the record."""
    forecast: Array
    measured: Array
    half_width: Array
    """Of the 90% band."""
    leads: Leads
    """In samples, up to the horizon."""
    error_by_lead: Array
    """NRMSE, of the same forecasts."""
    scale: TimeScale
    """The last that was used."""

    @property
    def nrmse(self) -> float:
        """RMS error over the standard deviation of what was measured, at the whole horizon."""
        return float(self.error_by_lead[-1])

    @property
    def coverage(self) -> float:
        """The share of the measured values that lie within the band."""
        return float(np.mean(np.abs(self.forecast - self.measured) <= self.half_width))


def _scales(values: Array) -> Iterator[tuple[int, TimeScale]]:
    """Each new time scale, with the sample from which it is known."""
    scale, now = None, _FIRST_CHECK
    while now < len(values):
        found, window = None, min(now, _LONGEST_WINDOW)
        if scale and (recent := round(_SCALE_MEMORY * scale.period)) < window:
            found = time_scale(values[now - recent : now])
            window = recent if found else window
        found = found or time_scale(values[now - window : now])
        if found and (not scale or abs(math.log(found.period / scale.period)) > math.log(_SCALE_CHANGE)):
            scale = found
            yield now, scale
        now += max(window // 40, round(min(window / 10, _CHECK_EVERY * scale.period if scale else 0)), 2)


def _stretch(
    method: Method, columns: Array, target: Array, leads: Leads, rate: float, scale: TimeScale, start: int, end: int
) -> tuple[Leads, Array, Array]:
    """The samples from `start` to `end` at which a forecast is ready, the forecasts, and their bands."""
    stepper, horizon = build(method, columns.shape[1], leads, rate, scale), int(leads[-1])
    first = max(start - stepper.warm_up - horizon - round(_REPLAYED * scale.period), 0)
    forecasts = np.full((end - first, len(leads)), np.nan)
    for tick in range(end - first):
        forecast = stepper.step(tick, columns[first + tick], target[first + tick])
        if forecast is not None and tick >= stepper.warm_up:
            forecasts[tick] = forecast
    errors = forecasts[:, -1] - target[first + horizon : end + horizon]
    made = np.isfinite(errors)
    scored = np.concatenate([np.zeros(horizon), np.cumsum(made)])[: len(made)]
    ready = np.flatnonzero(made & (scored >= _EVIDENCE * scale.period) & (np.arange(first, end) >= start))
    return first + ready, forecasts[ready], half_widths(errors, horizon, scale.period)[ready]


def _sound(record: Record, newest: Leads, lag: int, horizon: int) -> NDArray[np.bool_]:
    """Whether a forecast from these samples can be made `lag` later, and its outcome was measured."""
    if record.delays is None:
        return np.full(len(newest), True)
    known_at = np.maximum.accumulate(np.arange(len(record.delays)) + record.delays)
    measured = record.delays[newest + lag + horizon] <= lag
    sound: NDArray[np.bool_] = (known_at[newest] <= newest + lag) & measured
    return sound


def forecast_record(method: Method, record: Record, rate: float, horizon: int) -> RecordForecast | None:
    """The record's last column is the target. `horizon` is in samples. None if the record ends during the warm-up."""
    columns, target, lag = record.values[:, :-1], record.values[:, -1], UNEVEN_LAG * record.uneven
    shown = np.unique(np.rint(np.linspace(0, horizon, _LEADS)).astype(np.intp))
    leads = np.union1d(0, shown + lag)
    last = max(len(target) - leads[-1], 0)
    scales = list(_scales(columns[:last]))
    ends = [*(start for start, _ in scales), last][1:]
    stretches = [
        _stretch(method, columns, target, leads, rate, scale, start, end)
        for (start, scale), end in zip(scales, ends, strict=True)
        if horizon <= _LONGEST_HORIZON * scale.period
    ]
    if not stretches:
        return None
    newest, forecasts, widths = (np.concatenate(parts) for parts in zip(*stretches, strict=True))
    sound = _sound(record, newest, lag, horizon)
    if not sound.any():
        return None
    made, forecasts, widths = newest[sound] + lag, forecasts[sound, -len(shown) :], widths[sound]
    measured = target[made[:, None] + shown]
    spread = np.where(np.ptp(measured, axis=0) > 0, measured.std(axis=0), np.nan)
    error = np.sqrt(np.mean((forecasts - measured) ** 2, axis=0)) / spread
    return RecordForecast(made + horizon, forecasts[:, -1], measured[:, -1], widths, shown, error, scales[-1][1])
