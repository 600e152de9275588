"""What every forecaster offers, and the one that forecasts nothing."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from pydantic import Field

from wec_nodes.arrays import Array
from wec_nodes.plant.setup import MethodSettings, Setup
from wec_nodes.settings import SettingError
from wec_nodes.signals import Estimate, SampleBlock

_MOST_LEADS = 2000


def horizon_ticks(horizon: float | None, setup: Setup) -> int:
    """A horizon in control ticks. Absent, it is 4 natural periods, beyond which MPC gains next to nothing."""
    ticks = setup.timing.ticks(horizon or 4 * setup.model.period)
    if not 2 <= ticks <= _MOST_LEADS:
        raise SettingError("horizon", f"is {ticks} ticks; change it or timing.control_rate to make 2 to {_MOST_LEADS}")
    return ticks


class ForecastSettings(MethodSettings):
    horizon: float | None = Field(None, gt=0)
    """s ahead. Absent, as far as the controller looks."""

    def filled(self, setup: Setup) -> Self:
        return self.with_defaults(horizon=horizon_ticks(self.horizon, setup) / setup.timing.control_rate)


class Forecaster(ABC):
    settings_type: ClassVar[type[ForecastSettings]] = ForecastSettings

    @abstractmethod
    def __init__(self, settings: Any, setup: Setup) -> None: ...

    @abstractmethod
    def update(self, estimate: Estimate, waves: SampleBlock | None) -> Array | None:
        """The excitation at this tick and each one up to the horizon (leads x dofs), or None where it is not known.

        `waves` is the gauge's block of the same tick, if that came in time.
        """


class NoForecast(Forecaster):
    def __init__(self, settings: ForecastSettings, setup: Setup) -> None:
        pass

    def update(self, estimate: Estimate, waves: SampleBlock | None) -> None:
        return None
