"""The forecasts that read up-wave gauges."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from wec_nodes.core.signals import SampleBlock, Snapshot
from wec_nodes.core.spikes import Despiker
from wec_nodes.device.sensors import gauge_channels
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.blend import BlendedForecast, PropagatedSettings, reach_advice
from wec_nodes.prediction.gauge_filter import GaugeFilter, Geometry
from wec_nodes.waves.spectra import cos2_quantiles


def gauge_despiker(setup: Setup) -> Despiker:
    return Despiker(dict.fromkeys(gauge_channels(len(setup.gauges)), setup.gauge_noise))


def block_means(waves: SampleBlock | Snapshot | None, gauges: int, despiker: Despiker) -> list[float] | None:
    """Each gauge's mean over the samples that are there, m; NaN if none is. None without a block of all the gauges."""
    if not isinstance(waves, SampleBlock) or waves.values.shape[1] < gauges:
        return None
    means = []
    for readings in despiker.mended(waves).values.T.tolist()[:gauges]:
        known = readings if math.isfinite(sum(readings)) else list(filter(math.isfinite, readings))
        means.append(sum(known) / len(known) if known else math.nan)
    return means


def noise_and_age(setup: Setup) -> tuple[float, float]:
    """Of `block_means`: the error in m, and how many s before its tick the middle of a block lies."""
    timing = setup.timing
    return setup.gauge_noise / np.sqrt(timing.block), setup.gauge_latency + (timing.period - timing.interval) / 2


class FixedPointSettings(PropagatedSettings):
    directions: list[float] = Field([0.0], min_length=1, max_length=16)
    """rad: in which the waves are taken to travel."""
    spreading: Literal["none", "cos2"] = "none"
    """How they are taken to spread about each direction."""

    def advice(self, setup: Setup) -> str:
        assert self.horizon
        return reach_advice(self.horizon, float(-setup.gauges[:, 0].min()), self.band_edges[0], setup.depth, "a gauge")


class FixedPointForecast(BlendedForecast):
    """The gauges' history through a `GaugeFilter` to the excitation."""

    settings_type = FixedPointSettings
    needs_gauge_place = True

    def __init__(self, settings: FixedPointSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        timing, self._gauges = setup.timing, len(setup.gauges)
        self._despiker = gauge_despiker(setup)
        about = cos2_quantiles((np.arange(15) + 0.5) / 15) if settings.spreading == "cos2" else np.zeros(1)
        headings = np.add.outer(settings.directions, about).ravel()
        noise, age = noise_and_age(setup)
        self._filter = GaugeFilter(
            Geometry(setup.gauges, setup.depth, settings.band_edges, headings),
            setup.model.coefficients.excitation_at,
            timing.period,
            self.leads,
            noise,
            settings.method,
            behind=age,
        )

    def from_waves(self, tick: int, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        return self._filter.update(tick, block_means(waves, self._gauges, self._despiker))
