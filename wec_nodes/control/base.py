"""What every controller offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import Field

from wec_nodes.arrays import Array
from wec_nodes.plant.setup import MethodSettings, Setup
from wec_nodes.signals import Estimate


class ControllerSettings(MethodSettings):
    deadline: float | None = Field(None, gt=0)
    """s of wall time after which a step counts as late. Absent, half a tick in real time, and none in lock-step."""

    @property
    def looks_ahead(self) -> float | None:
        """s of forecast that the controller needs, if any."""
        return None


@dataclass(frozen=True, slots=True)
class Decision:
    damping: Array | None
    """Total, for each PTO. None asks for the best constant damping for the sea met so far."""
    force: Array | None = None
    """On the body, besides the damping's, for reactive PTOs. The drive reaches it in a straight line over one tick."""
    iterations: int = 0


@dataclass(frozen=True, slots=True)
class Failure:
    """A solve that gave no plan."""

    iterations: int = 0


class Controller(ABC):
    settings_type: ClassVar[type[ControllerSettings]]
    needs_estimate: ClassVar[bool] = True

    @abstractmethod
    def __init__(self, settings: Any, setup: Setup) -> None: ...

    @abstractmethod
    def decide(self, estimate: Estimate, forecast: Array) -> Decision | Failure:
        """Called on the ticks where the estimate is valid and, if it looks ahead, the forecast is trusted.

        `forecast` is the excitation from this tick on, ticks x dofs.
        """
