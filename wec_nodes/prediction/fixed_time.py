"""The forecast that reads a radar's snapshots."""

import numpy as np

from wec_nodes.core.signals import SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.blend import BlendedForecast, PropagatedSettings, reach_advice
from wec_nodes.prediction.snapshot_filter import SnapshotFilter

_SNAPSHOTS_BRIDGED = 3


class FixedTimeSettings(PropagatedSettings):
    def advice(self, setup: Setup) -> str:
        assert self.horizon
        return reach_advice(self.horizon, setup.radar.range, self.band_edges[0], setup.depth, "a radar's edge")


class FixedTimeForecast(BlendedForecast):
    """Each snapshot through a `SnapshotFilter` to the excitation. Until the next, that forecast is read further on."""

    settings_type = FixedTimeSettings
    reads = "snapshot"

    def __init__(self, settings: FixedTimeSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._oldest = _SNAPSHOTS_BRIDGED * max(setup.timing.ticks(setup.radar.interval), 1)
        leads, period = np.arange(len(self.leads) + self._oldest), setup.timing.period
        band, target = settings.band_edges, setup.model.coefficients.excitation_at
        self._filter = SnapshotFilter(setup.radar, setup.depth, band, target, leads, period, settings.method)
        self._last: Prediction | None = None
        self._made_at = 0

    def from_waves(self, tick: int, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        elevation = waves.elevation if isinstance(waves, Snapshot) else np.empty(0)
        if len(elevation) and (new := self._filter.predict(tick, elevation)):
            self._last, self._made_at = new, tick
        if self._last is None or (age := tick - self._made_at) > self._oldest:
            return None
        return Prediction(*(values[age : age + len(self.leads)] for values in self._last))
