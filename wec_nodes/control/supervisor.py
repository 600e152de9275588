"""Runs a controller when its inputs deserve it, and gives passive damping, with the reason, when they do not."""

import dataclasses

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.control.base import Controller, ControllerSettings, Decision
from wec_nodes.control.trust import ForecastMonitor
from wec_nodes.control.tuning import DampingTracker
from wec_nodes.plant.setup import Setup
from wec_nodes.signals import SECOND, Estimate, Forecast, PtoCommand

_LIFETIME = 2.0
"""Ticks for which a command holds: one lost tick is ridden out, and two are not."""


class Supervisor:
    def __init__(self, controller: Controller, settings: ControllerSettings, setup: Setup) -> None:
        self._controller = controller
        self.needs_forecast = settings.looks_ahead is not None
        self._monitor, self._tracker = ForecastMonitor(setup), DampingTracker(setup)
        self._lifetime = round((_LIFETIME * setup.timing.period + setup.timing.latency) * SECOND)
        self._nothing = np.zeros((0, len(setup.model.dofs)))

    def step(self, estimate: Estimate, forecast: Forecast | None) -> PtoCommand:
        if forecast is not None and not np.isfinite(forecast.excitation).all():
            forecast = None
        self._tracker.update(estimate)
        self._monitor.update(estimate, forecast)
        excitation = self._nothing if forecast is None else forecast.excitation
        damping, fallback, iterations = None, self._objection(estimate, excitation), 0
        if not fallback:
            result = self._controller.decide(estimate, excitation)
            iterations = result.iterations
            if isinstance(result, Decision) and np.isfinite(result.damping).all():
                damping = result.damping
            else:
                fallback = "solve_failed"
        if damping is None:
            damping = self._tracker.damping(estimate)
        expires = estimate.tick.stamp + self._lifetime
        return PtoCommand(estimate.tick, expires, damping, fallback, 0.0, iterations, self._monitor.skill)

    def too_late(self, estimate: Estimate, command: PtoCommand) -> PtoCommand:
        """What to send in place of a plan that was made for a moment now past."""
        if command.fallback or not self._controller.needs_estimate:
            return command
        return dataclasses.replace(command, damping=self._tracker.damping(estimate), fallback="solve_late")

    def _objection(self, estimate: Estimate, excitation: Array) -> str:
        if self._controller.needs_estimate and not estimate.valid:
            return "no_estimate"
        if self.needs_forecast and not len(excitation):
            return "no_forecast"
        if self.needs_forecast and not self._monitor.trusted:
            return "forecast_untrusted"
        return ""
