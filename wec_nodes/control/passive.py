"""Constant damping."""

from typing import Self

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.control.base import Controller, ControllerSettings, Decision
from wec_nodes.plant.setup import Setup
from wec_nodes.settings import SettingError
from wec_nodes.signals import Estimate


class PassiveSettings(ControllerSettings):
    damping: float | list[float] | None = None
    """N s/m in all: one number, or one per PTO. Absent, the best for the sea, as stated or else as met."""

    def filled(self, setup: Setup) -> Self:
        ptos = setup.model.ptos
        if isinstance(self.damping, list) and len(self.damping) != len(ptos.names):
            raise SettingError("damping", f"needs one number, or one for each of {', '.join(ptos.names)}")
        if self.damping is not None:
            wanted = np.broadcast_to(self.damping, len(ptos.names))
            for name, value, low, high in zip(ptos.names, wanted, ptos.min_damping, ptos.max_damping, strict=True):
                if not low <= value <= high:
                    raise SettingError("damping", f"the PTO '{name}' reaches {low:g} to {high:g}, not {value:g}")
        return self


class PassiveController(Controller):
    settings_type = PassiveSettings
    needs_estimate = False

    def __init__(self, settings: PassiveSettings, setup: Setup) -> None:
        count = len(setup.model.ptos.names)
        self._decision = Decision(None if settings.damping is None else np.full(count, settings.damping, dtype=float))

    def decide(self, estimate: Estimate, forecast: Array) -> Decision:
        return self._decision
