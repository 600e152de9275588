"""A forecast from measured waves, checked against the estimated force and blended with its autoregression."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.autoregression import AutoregressiveForecast, AutoregressiveSettings
from wec_nodes.prediction.base import Forecaster, Prediction, found_excitation, horizon_ticks
from wec_nodes.prediction.scoring import ErrorTracker
from wec_nodes.waves.dispersion import group_velocity

# In natural periods.
_CHECKED_LEAD, _MEMORY, _EVIDENCE = 0.25, 2.5, 1.0
_TOLERATED = 2.5
"""Times the error variance that is expected: so much can be chance over so short a memory."""
_MISLEADING = 0.5
"""Of the force's recent mean square: an unexpected error above it shows that the waves measured are not these."""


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


class BlendedForecast(Forecaster):
    """The base of the forecasters that measure waves. A subclass gives `from_waves`."""

    def __init__(self, settings: BlendedSettings, setup: Setup) -> None:
        dofs, period = len(setup.model.dofs), setup.model.period * setup.timing.control_rate
        self.leads = np.arange(horizon_ticks(settings.horizon, setup) + 1)
        """In ticks."""
        self._checked_lead = min(round(_CHECKED_LEAD * period), len(self.leads) - 1)
        due = np.array([self._checked_lead + setup.timing.ticks(setup.motion_latency)])
        self._errors, self._evidence = ErrorTracker(due, dofs, _MEMORY * period), _EVIDENCE * period
        self.level, self._level_memory = np.zeros(dofs), 8 * period
        """The mean square of each dof's estimated excitation, N^2."""
        self._recent_level, self._recent_memory = np.zeros(dofs), _MEMORY * period
        self._seen = 0
        self._autoregression = AutoregressiveForecast(settings, setup) if settings.blend else None

    @abstractmethod
    def from_waves(self, tick: int, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        """The excitation at `leads`, with the variance that holds if the waves obey linear theory."""

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        tick, found = estimate.tick.number, found_excitation(estimate)
        from_waves = self.from_waves(tick, waves)
        from_past = self._autoregression.update(estimate, None) if self._autoregression else None
        if found is not None:
            self._seen += 1
            self.level += (found**2 - self.level) / min(self._seen, self._level_memory)
            self._recent_level += (found**2 - self._recent_level) / min(self._seen, self._recent_memory)
        if from_waves is None:
            if self._errors.count.any():
                self._errors.forget()
            return from_past

        self._errors.update(tick, from_waves.mean[self._checked_lead], found)
        surplus = self._unexpected_variance(from_waves, estimate)
        from_waves = Prediction(from_waves.mean, from_waves.variance + surplus)
        sound = surplus <= _MISLEADING * self._recent_level
        if from_past is None:
            # Or the controller would hold its errors against the autoregression that follows.
            return None if self._autoregression and not sound.any() else from_waves
        if self._errors.count.min() < self._evidence:
            return from_past
        return Prediction(*np.where(sound, _blend(from_waves, from_past, self.level), from_past))

    def _unexpected_variance(self, from_waves: Prediction, estimate: Estimate) -> Array:
        """By how much each dof's recent squared error passes that stated, N^2; zero where chance could explain it."""
        expected = from_waves.variance[self._checked_lead] + estimate.excitation_deviation**2
        surplus: Array = self._errors.squared_error[0] - expected
        surplus *= surplus > (_TOLERATED - 1) * expected
        return surplus


def _blend(first: Prediction, second: Prediction, level: Array) -> Prediction:
    """Each counts by what it tells over knowing nothing, for both fade to zero and would otherwise dilute the other."""
    tiny = 1e-9 * level + 1e-300
    gains = [np.maximum(level / (each.variance + tiny) - 1, 1e-6) for each in (first, second)]
    share = gains[0] / (gains[0] + gains[1])
    # They see the same waves, so their errors are not independent, and together they are no surer than the better.
    return Prediction(second.mean + share * (first.mean - second.mean), np.minimum(first.variance, second.variance))
