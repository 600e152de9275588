"""All that estimators, forecasters and controllers may know in advance. The sea is not part of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import Settings
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.device.radar import RadarSettings
from wec_nodes.device.sensors import Sensor


@dataclass(frozen=True)
class Setup:
    """What a lab knows of its rig before a run. Each method is built from its settings and this."""

    model: Device
    """What the control nodes believe the device to be."""
    timing: Timing
    depth: float
    """m."""
    gauges: Array
    """x and y of each gauge, m."""
    gauge_noise: float
    """m, standard deviation, with quantisation."""
    gauge_latency: float
    """s."""
    motion_latency: float
    """s."""
    radar: RadarSettings
    sensor_noise: Mapping[Sensor, Array]
    """For each kind of sensor that the estimator uses, each channel's standard deviation, with quantisation."""

    @property
    def actuation_delay(self) -> float:
        """s from a tick until its command begins to act: the loop's latency, and the slowest PTO's own delay."""
        return self.timing.latency + float(self.model.ptos.delay.max())


class MethodSettings(Settings):
    """The settings of one estimator, forecaster or controller."""

    type: str
    """Which method."""

    def filled(self, setup: Setup) -> Self:
        """With the defaults that depend on the device worked out. Raises SettingError where it does not suit."""
        return self

    def with_defaults(self, **defaults: object) -> Self:
        """A copy with these values for the keys that are still None."""
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})
