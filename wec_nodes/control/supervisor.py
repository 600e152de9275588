"""Runs a controller when its inputs deserve it, and gives passive damping, with the reason, when they do not."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from wec_nodes.control.base import Controller, ControllerSettings, Decision
from wec_nodes.control.trust import ForecastMonitor
from wec_nodes.control.tuning import DampingTracker
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, Forecast, PtoCommand, Tick
from wec_nodes.device.setup import Setup


class Supervisor:
    def __init__(self, controllers: Mapping[str, tuple[Controller, ControllerSettings]], setup: Setup) -> None:
        """The first of `controllers` is in charge at the start."""
        self.controllers = controllers
        self.wanted = next(iter(controllers))
        """Set this to fade to another controller, over one natural period."""
        self._shares: dict[str, float] = {}
        self._fade = setup.timing.period / setup.model.period
        self._ptos = setup.model.ptos
        self._monitor, self._tracker = ForecastMonitor(setup), DampingTracker(setup)
        self._lifetime = setup.timing.lifetime
        self._no_force = np.zeros(len(self._ptos.names))
        self._nothing = Forecast(Tick(0, 0, 0), setup.timing.period, *np.zeros((2, 0, len(setup.model.dofs))))

    def step(self, estimate: Estimate, forecast: Forecast | None) -> PtoCommand:
        if (
            forecast is None
            or forecast.deviation.shape != forecast.excitation.shape
            or not math.isfinite(forecast.excitation.ravel().dot(forecast.deviation.ravel()))
        ):
            forecast = self._nothing
        self._tracker.update(estimate)
        self._monitor.update(estimate, forecast)
        damping, force, fallback, iterations = self._run(self.wanted, estimate, forecast)
        settled = len(self._shares) == 1 and self.wanted in self._shares
        for name, share in () if settled else self._fading():
            old_damping, old_force, _, _ = self._run(name, estimate, forecast)
            # No brake is half on.
            damping, old_damping = np.minimum([damping, old_damping], self._ptos.max_damping)
            damping = np.clip(damping + share * (old_damping - damping), self._ptos.min_damping, self._ptos.max_damping)
            force = force + share * (old_force - force)
        tick, skill = estimate.tick, self._monitor.skill
        expires = tick.stamp + self._lifetime
        return PtoCommand(tick, expires, damping, force, fallback, 0.0, iterations, skill, self.wanted)

    def _fading(self) -> list[tuple[str, float]]:
        """The controllers on their way out, and how much say each still has."""
        shares = [(name, share - self._fade) for name, share in self._shares.items() if name != self.wanted]
        shares = [(name, share) for name, share in shares if share > 0]
        self._shares = {**dict(shares), self.wanted: 1 - sum(share for _, share in shares)}
        return shares

    def _run(self, name: str, estimate: Estimate, forecast: Forecast) -> tuple[Array, Array, str, int]:
        """The damping and the force, the reason if they are the fallback, and the solver's iterations."""
        controller, settings = self.controllers[name]
        reason, iterations = "solve_failed", 0
        if controller.needs_estimate and not estimate.valid:
            reason = "no_estimate"
        elif settings.looks_ahead and not (forecast.available and self._monitor.trusted):
            reason = "forecast_untrusted" if forecast.available else "no_forecast"
        else:
            result = controller.decide(estimate, forecast)
            iterations = result.iterations
            if isinstance(result, Decision):
                damping = self._tracker.damping(estimate) if result.damping is None else result.damping
                force = self._no_force if result.force is None else result.force
                if math.isfinite(sum(damping.tolist()) + sum(force.tolist())):
                    return damping, force, "", iterations
        return self._tracker.damping(estimate), self._no_force, reason, iterations

    def too_late(self, estimate: Estimate, command: PtoCommand) -> PtoCommand:
        """What to send in place of a plan that was made for a moment now past."""
        if command.fallback or not self.controllers[self.wanted][0].needs_estimate:
            return command
        return dataclasses.replace(
            command, damping=self._tracker.damping(estimate), force=self._no_force, fallback="solve_late"
        )
