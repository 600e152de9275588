"""What every forecaster offers, and the one that forecasts nothing."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, SampleBlock, Snapshot
from wec_nodes.device.setup import MethodSettings, Setup

_MOST_LEADS = 2000


class Prediction(NamedTuple):
    """A forecast of each channel, such as the excitation of a dof, at each lead: leads x channels."""

    mean: Array
    variance: Array
    """Of its error."""


def horizon_ticks(horizon: float | None, setup: Setup) -> int:
    """A horizon in control ticks. Absent, it is 4 natural periods, beyond which MPC gains next to nothing."""
    ticks = setup.timing.ticks(horizon or 4 * setup.model.period)
    if not 2 <= ticks <= _MOST_LEADS:
        raise SettingError("horizon", f"is {ticks} ticks; change it or timing.control_rate to make 2 to {_MOST_LEADS}")
    return ticks


def found_excitation(estimate: Estimate) -> Array | None:
    """Of each degree of freedom at the estimate's last sample, N. None if the estimate is not valid."""
    return estimate.excitation[-1] if estimate.valid else None


class ForecastSettings(MethodSettings):
    """The keys under `forecast` that every type has."""

    horizon: float | None = Field(None, gt=0)
    """s ahead. Absent, as far as the controller looks."""

    def filled(self, setup: Setup) -> Self:
        return self.with_defaults(horizon=horizon_ticks(self.horizon, setup) / setup.timing.control_rate)

    def advice(self, setup: Setup) -> str:
        """What to tell a user who has asked for this horizon."""
        return ""


class Forecaster(ABC):
    """Tells the excitation to come, and how sure that is, from what has been measured up to this tick."""

    settings_type: ClassVar[type[ForecastSettings]] = ForecastSettings
    reads: ClassVar[str] = "waves"
    """The topic that it reads besides `estimate`: `waves` or `snapshot`."""
    needs_gauge_place: ClassVar[bool] = False
    """Whether it must be built again when the gauge is found to be elsewhere."""

    @abstractmethod
    def __init__(self, settings: Any, setup: Setup) -> None: ...

    @abstractmethod
    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Prediction | None:
        """The excitation at this tick and each one up to the horizon, or None where it is not known.

        `waves` is the message of the same tick on the topic that it reads, if that came in time.
        """


class NoForecast(Forecaster):
    """For controllers that do not look ahead."""

    def __init__(self, settings: ForecastSettings, setup: Setup) -> None:
        pass

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> None:
        return None
