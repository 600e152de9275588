"""The true excitation to come: a baseline for studies, which only a simulation can give."""

from collections.abc import Callable

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import Forecaster, ForecastSettings, Prediction, horizon_ticks


class PerfectForecast(Forecaster):
    """The one forecaster that reads the future. It states no uncertainty."""

    excitation: Callable[[int, int], Array]
    """From the first tick and a count to ticks x dofs. The wiring sets it, for this class alone."""

    def __init__(self, settings: ForecastSettings, setup: Setup) -> None:
        self._leads = horizon_ticks(settings.horizon, setup) + 1

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction:
        excitation = self.excitation(estimate.tick.number, self._leads)
        return Prediction(excitation, 0 * excitation)
