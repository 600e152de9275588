"""Runs a controller when its inputs deserve it, and gives passive damping, with the reason, when they do not."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.control.base import Controller, ControllerSettings, Decision
from wec_nodes.control.trust import ForecastMonitor
from wec_nodes.control.tuning import DampingTracker
from wec_nodes.plant.setup import Setup
from wec_nodes.signals import Estimate, Forecast, PtoCommand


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
        self._nothing = np.zeros((0, len(setup.model.dofs)))

    def step(self, estimate: Estimate, forecast: Forecast | None) -> PtoCommand:
        if forecast is not None and not np.isfinite(forecast.excitation).all():
            forecast = None
        self._tracker.update(estimate)
        self._monitor.update(estimate, forecast)
        excitation = self._nothing if forecast is None else forecast.excitation
        damping, fallback, iterations = self._run(self.wanted, estimate, excitation)
        for name, share in self._fading():
            damping = damping + share * (self._run(name, estimate, excitation)[0] - damping)
            damping = np.clip(damping, self._ptos.min_damping, self._ptos.max_damping)
        tick, skill = estimate.tick, self._monitor.skill
        return PtoCommand(tick, tick.stamp + self._lifetime, damping, fallback, 0.0, iterations, skill, self.wanted)

    def _fading(self) -> list[tuple[str, float]]:
        """The controllers on their way out, and how much say each still has."""
        shares = [(name, share - self._fade) for name, share in self._shares.items() if name != self.wanted]
        shares = [(name, share) for name, share in shares if share > 0]
        self._shares = {**dict(shares), self.wanted: 1 - sum(share for _, share in shares)}
        return shares

    def _run(self, name: str, estimate: Estimate, excitation: Array) -> tuple[Array, str, int]:
        """The damping, the reason if that is the fallback, and the solver's iterations."""
        controller, settings = self.controllers[name]
        if controller.needs_estimate and not estimate.valid:
            return self._tracker.damping(estimate), "no_estimate", 0
        if settings.looks_ahead and not (len(excitation) and self._monitor.trusted):
            return self._tracker.damping(estimate), "forecast_untrusted" if len(excitation) else "no_forecast", 0
        result = controller.decide(estimate, excitation)
        if isinstance(result, Decision):
            damping = self._tracker.damping(estimate) if result.damping is None else result.damping
            if np.isfinite(damping).all():
                return damping, "", result.iterations
        return self._tracker.damping(estimate), "solve_failed", result.iterations

    def too_late(self, estimate: Estimate, command: PtoCommand) -> PtoCommand:
        """What to send in place of a plan that was made for a moment now past."""
        if command.fallback or not self.controllers[self.wanted][0].needs_estimate:
            return command
        return dataclasses.replace(command, damping=self._tracker.damping(estimate), fallback="solve_late")
