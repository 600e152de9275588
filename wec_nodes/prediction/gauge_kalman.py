"""The forecast that takes each up-wave gauge to see one sinusoid."""

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import Prediction, found_excitation
from wec_nodes.prediction.blend import BandSettings, BlendedForecast
from wec_nodes.prediction.fixed_point import block_means, gauge_despiker, noise_and_age
from wec_nodes.prediction.gauge_filter import Geometry
from wec_nodes.prediction.scoring import ErrorTracker
from wec_nodes.prediction.sinusoid import SinusoidFilter

_ERROR_MEMORY, _SCORED_EVERY = 20, 0.1
"""Natural periods."""


class GaugeKalmanForecast(BlendedForecast):
    """The filter cannot know how unlike a sinusoid the sea is, so its error is measured against the estimated force."""

    settings_type = BandSettings
    needs_gauge_place = True

    def __init__(self, settings: BandSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        timing, self._gauges = setup.timing, len(setup.gauges)
        self._despiker = gauge_despiker(setup)
        noise, age = noise_and_age(setup)
        self._filter = SinusoidFilter(
            Geometry(setup.gauges, setup.depth, settings.band_edges),
            setup.model.coefficients.excitation_at,
            timing.period,
            self.leads,
            noise,
            behind=age,
        )
        self._period = setup.model.period * timing.control_rate
        due = self.leads + timing.ticks(setup.motion_latency)
        every = max(round(_SCORED_EVERY * self._period), 1)
        self._own_errors = ErrorTracker(due, len(setup.model.dofs), _ERROR_MEMORY * self._period, every)
        self._variance: Array | None = None
        self._found: Array | None = None

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        self._found = found_excitation(estimate)
        return super().update(estimate, waves)

    def from_waves(self, tick: int, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        mean = self._filter.update(tick, block_means(waves, self._gauges, self._despiker))
        if self._own_errors.update(tick, mean, self._found) or self._variance is None:
            self._variance = self._own_errors.variance(self.level, self._period / 2)
        return None if mean is None else Prediction(mean, self._variance)
