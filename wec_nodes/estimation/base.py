"""What every estimator offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from wec_nodes.core.signals import Estimate, SampleBlock
from wec_nodes.device.setup import MethodSettings, Setup


class Estimator(ABC):
    """Finds the motion and the excitation force from what the device's own sensors read."""

    settings_type: ClassVar[type[MethodSettings]]

    @abstractmethod
    def __init__(self, settings: Any, setup: Setup) -> None: ...

    @abstractmethod
    def update(self, motion: SampleBlock) -> Estimate:
        """Called with the blocks of `motion` in order. A block may be missing, and a sample may be NaN."""

    def take_over(self, previous: Self) -> None:  # noqa: B027
        """Go on from the estimator of an earlier model of the same device. By default, this one starts afresh."""
