"""All that estimators, forecasters and controllers may know in advance. The sea is not part of it."""

from dataclasses import dataclass
from typing import Self

from wec_nodes.plant.device import Device
from wec_nodes.settings import Settings
from wec_nodes.timing import Timing


@dataclass(frozen=True)
class Setup:
    model: Device
    """What the control nodes believe the device to be."""
    timing: Timing
    depth: float
    """m."""
    gauge_distance: float
    """m up-wave."""
    gauge_noise: float
    """m, standard deviation, with quantisation."""
    position_noise: float
    """m or rad, standard deviation, with quantisation."""


class MethodSettings(Settings):
    """The settings of one estimator, forecaster or controller."""

    type: str
    """Which method."""

    def filled(self, setup: Setup) -> Self:
        """With the defaults that depend on the device worked out. Raises SettingError where it does not suit."""
        return self

    def with_defaults(self, **defaults: object) -> Self:
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})
