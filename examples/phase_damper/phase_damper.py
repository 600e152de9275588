"""Damps lightly while the wave drives the float, and hard while the float moves against the wave."""

from typing import Self

import numpy as np

from wec_nodes.extend import Controller, ControllerSettings, Decision, Estimate, Forecast, SettingError, Setup


class PhaseDamperSettings(ControllerSettings):
    light: float = 0.25
    """The share of the PTO's range of damping that is used while the wave drives the float."""

    def filled(self, setup: Setup) -> Self:
        if not 0 <= self.light <= 1:
            raise SettingError("light", "must be from 0 to 1")
        return self


class PhaseDamper(Controller):
    settings_type = PhaseDamperSettings

    def __init__(self, settings: PhaseDamperSettings, setup: Setup) -> None:
        self.ptos = ptos = setup.model.ptos
        self.light = ptos.min_damping + settings.light * (ptos.max_damping - ptos.min_damping)

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        wave_power = estimate.excitation[-1] @ estimate.velocity[-1]
        near_the_end = np.abs(self.ptos.extension(estimate.position[-1])) > 0.6 * self.ptos.stroke
        return Decision(np.where((wave_power < 0) | near_the_end, self.ptos.max_damping, self.light))
