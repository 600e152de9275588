"""Constant damping."""

from typing import Self

from wec_nodes.control.base import Controller, ControllerSettings, Decision, checked_damping
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup


class PassiveSettings(ControllerSettings):
    damping: float | list[float] | None = None
    """N s/m in all: one number, or one per PTO. Absent, the best for the sea, as stated or else as met."""

    def filled(self, setup: Setup) -> Self:
        if self.damping is not None:
            checked_damping(self.damping, setup)
        return self


class PassiveController(Controller):
    """The baseline that the other controllers are measured against."""

    settings_type = PassiveSettings
    needs_estimate = relies_on_model = False

    def __init__(self, settings: PassiveSettings, setup: Setup) -> None:
        self._decision = Decision(None if settings.damping is None else checked_damping(settings.damping, setup))

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        return self._decision
