"""A forecast from measured waves, checked against the estimated force and blended with its autoregression."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.autoregression import AutoregressiveForecast, AutoregressiveSettings
from wec_nodes.prediction.base import Forecaster, Prediction, horizon_ticks
from wec_nodes.waves.dispersion import group_velocity

# In natural periods.
_CHECKED_LEAD, _MEMORY, _EVIDENCE = 0.25, 2.5, 1.0
_TOLERATED = 2.5
"""Times the error variance that is expected: so much can be chance over so short a memory."""
_MISLEADING = 0.5
"""Of the force's recent mean square: an unexpected error above it shows that the waves measured are not these."""
_NOTICEABLE = 0.05
"""The share by which an unexpected variance must move before the blend is weighed anew."""


class BlendedSettings(AutoregressiveSettings):
    blend: bool = True
    """Blend with the autoregression of the estimated force, by each one's uncertainty at each lead."""


class BandSettings(BlendedSettings):
    band: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """rad/s: the waves that matter. Absent, 0.25 to 2 times the natural frequency."""

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.band and not 0 < self.band[0] < self.band[1]:
            raise ValueError("band must be two frequencies above zero, the lower first")
        return self

    @property
    def band_edges(self) -> tuple[float, float]:
        """`band`, once it is filled."""
        assert self.band
        return self.band[0], self.band[1]

    def filled(self, setup: Setup) -> Self:
        band = [float(f"{factor * 2 * np.pi / setup.model.period:.3g}") for factor in (0.25, 2.0)]
        return super().filled(setup).with_defaults(band=band)


class PropagatedSettings(BandSettings):
    method: Literal["least_squares", "analytic"] = "least_squares"
    """`least_squares`, or the paper's `analytic` impulse response."""


def reach_advice(horizon: float, distance: float, lowest: float, depth: float, what: str) -> str:
    """A warning that the sensor `what`, `distance` m up-wave, cannot see `horizon` s ahead.

    Empty if waves from `lowest` rad/s up cannot travel that far in that time.
    """
    speed = float(group_velocity(np.array(lowest), depth))
    if horizon * speed <= distance:
        return ""
    return (
        f"{what} at {distance:g} m sees {distance / speed:.3g} s ahead, as the fastest waves ({lowest:.3g} rad/s) "
        f"travel at {speed:.3g} m/s; {horizon:g} s needs {horizon * speed:.4g} m, and beyond its reach the forecast is "
        "less certain"
    )


class _Witness:
    """Checks one dof's forecast from the waves against its estimated excitation. Times are in ticks.

    It works on every tick, so that a failing gauge is dropped at once, and so it keeps to plain floats.
    """

    def __init__(self, due: int, period: float) -> None:
        """A forecast at the checked lead is of the estimate that comes `due` ticks later."""
        self._due, self._memory, self._level_memory = due, _MEMORY * period, 8 * period
        self.level = self._recent_level = 0.0
        """The mean square of the estimated excitation, N^2."""
        self._seen = 0
        self.forget()

    def forget(self) -> None:
        """Drop the forecasts that are still open, and the errors so far."""
        self._promised: list[tuple[int | None, float]] = [(None, 0.0)] * (self._due + 1)
        """A ring of the ticks to come, each with what was forecast for it."""
        self._squared_error = self.evidence = 0.0

    def note(self, found: float) -> None:
        self._seen = seen = self._seen + 1
        self.level += (found * found - self.level) / min(seen, self._level_memory)
        self._recent_level += (found * found - self._recent_level) / min(seen, self._memory)

    def surplus(self, tick: int, forecast: float, found: float | None, expected: float) -> float:
        """By how much the recent squared error passes the `expected`, N^2; zero where chance could explain it."""
        ring, due = self._promised, tick + self._due
        ring[due % len(ring)] = due, forecast
        promised_for, promised = ring[tick % len(ring)]
        if promised_for == tick and found is not None and math.isfinite(error := promised - found):
            self.evidence = min(self.evidence + 1, self._memory)
            self._squared_error += (error * error - self._squared_error) / self.evidence
        return self._squared_error - expected if self._squared_error > _TOLERATED * expected else 0.0

    def bears(self, surplus: float) -> bool:
        """Whether the waves measured can be the ones that the body feels."""
        return surplus <= _MISLEADING * self._recent_level


class _Weighing(NamedTuple):
    """How two forecasts are blended. That changes far more slowly than they do."""

    share: Array
    """Of the forecast from the waves: leads x dofs."""
    variance: Array
    # What it was worked out for.
    of_waves: Array
    of_past: Array
    surplus: list[float]
    sound: list[bool]

    def holds_for(self, of_waves: Array, of_past: Array, surplus: list[float], sound: list[bool]) -> bool:
        """A forecaster gives the very same array of variances until it renews them."""
        if of_waves is not self.of_waves or of_past is not self.of_past or sound != self.sound:
            return False
        pairs = zip(surplus, self.surplus, strict=True)
        return surplus == self.surplus or all(abs(now - then) <= _NOTICEABLE * then for now, then in pairs)


class BlendedForecast(Forecaster):
    """The base of the forecasters that measure waves. A subclass gives `from_waves`."""

    def __init__(self, settings: BlendedSettings, setup: Setup) -> None:
        period = setup.model.period * setup.timing.control_rate
        self.leads = np.arange(horizon_ticks(settings.horizon, setup) + 1)
        """In ticks."""
        self._checked_lead = min(round(_CHECKED_LEAD * period), len(self.leads) - 1)
        due = self._checked_lead + setup.timing.ticks(setup.motion_latency)
        self._witnesses, self._evidence = [_Witness(due, period) for _ in setup.model.dofs], _EVIDENCE * period
        self._autoregression = AutoregressiveForecast(settings, setup) if settings.blend else None
        self._weighing: _Weighing | None = None

    @property
    def level(self) -> Array:
        """The mean square of each dof's estimated excitation, N^2."""
        return np.array([witness.level for witness in self._witnesses])

    @abstractmethod
    def from_waves(self, tick: int, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        """The excitation at `leads`, with the variance that holds if the waves obey linear theory.

        An array that has been given out is never changed.
        """

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        from_waves = self.from_waves(estimate.tick.number, waves)
        from_past = self._autoregression.update(estimate, None) if self._autoregression else None
        surplus, sound = self._check(from_waves, estimate)
        if from_waves is None:
            return from_past
        if from_past is None:
            if self._autoregression and not any(sound):
                return None  # or the controller would hold its errors against the autoregression that follows
            return Prediction(from_waves.mean, from_waves.variance + surplus)
        if self._witnesses[0].evidence < self._evidence or not any(sound):
            return from_past
        weighing, variances = self._weighing, (from_waves.variance, from_past.variance)
        if not (weighing and weighing.holds_for(*variances, surplus, sound)):
            self._weighing = weighing = _weigh(*variances, surplus, sound, self.level)
        return Prediction(from_past.mean + weighing.share * (from_waves.mean - from_past.mean), weighing.variance)

    def _check(self, from_waves: Prediction | None, estimate: Estimate) -> tuple[list[float], list[bool]]:
        """For each dof, the unexpected variance of the forecast from the waves, and whether it is sound even so."""
        surplus, sound, lead = [], [], self._checked_lead
        for dof, witness in enumerate(self._witnesses):
            found = estimate.excitation.item(-1, dof) if estimate.valid else None
            if found is not None:
                witness.note(found)
            if from_waves:
                deviation = estimate.excitation_deviation.item(dof)
                expected = from_waves.variance.item(lead, dof) + deviation * deviation
                surplus.append(witness.surplus(estimate.tick.number, from_waves.mean.item(lead, dof), found, expected))
                sound.append(witness.bears(surplus[-1]))
            elif witness.evidence:
                witness.forget()
        return surplus, sound


def _weigh(of_waves: Array, of_past: Array, surplus: list[float], sound: list[bool], level: Array) -> _Weighing:
    """Each counts by what it tells over knowing nothing, for both fade to zero and would otherwise dilute the other."""
    variances = np.array([of_waves + surplus, of_past])
    gains = np.maximum(level / (variances + (1e-9 * level + 1e-300)) - 1, 1e-6)
    share = gains[0] / (gains[0] + gains[1])
    # They see the same waves, so their errors are not independent, and together they are no surer than the better.
    variance = np.minimum(variances[0], of_past)
    if not all(sound):
        share, variance = share * sound, np.where(sound, variance, of_past)
    return _Weighing(share, variance, of_waves, of_past, surplus, sound)
