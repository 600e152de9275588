"""Checks the forecast against the force that the estimator finds when the time has come."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup

# In natural periods of the device. The next half period decides most of what a controller does now.
_LEAD = 0.5
_MEMORY = 2.5
_EVIDENCE = 1.5
# Checks in each natural period. The errors of neighbouring ticks are all but the same.
_CHECKS = 12
# R2. The gap between the two keeps the controller from switching back and forth.
_TRUST_ABOVE = 0.5
_DISTRUST_BELOW = 0.2


class _Promise(NamedTuple):
    due: int
    """The tick whose estimate will show whether it was right."""
    excitation: Array


class ForecastMonitor:
    """A forecast is not `trusted` until it has been right.

    `skill` is its recent R2 at a lead of half a natural period, or NaN while there is too little evidence.
    """

    def __init__(self, setup: Setup) -> None:
        period = setup.model.period * setup.timing.control_rate
        self._lead = max(1, round(_LEAD * period))
        self._stride = max(1, round(period / _CHECKS))
        self._keep = math.exp(-self._stride / (_MEMORY * period))
        self._evidence = 1 + (_EVIDENCE * period - 1) / self._stride
        # Force squared over inertia has one unit for forces and moments alike.
        self._weight: list[float] = (1 / np.diag(setup.model.inertia)).tolist()
        self._promised: deque[_Promise] = deque()
        self._forget()

    def _forget(self) -> None:
        self._promised.clear()
        self._error = self._energy = 0.0
        self._checks = self._silence = 0
        self.skill = math.nan
        self.trusted = False

    def update(self, estimate: Estimate, forecast: Forecast) -> None:
        """Call it on every tick. It scores the forecasts that have come due, and notes this one."""
        now = estimate.tick.number
        while self._promised and self._promised[0].due <= now:
            due, promised = self._promised.popleft()
            if due == now and estimate.valid:
                self._score(promised, estimate.excitation[-1])
        if not forecast.available:
            self._silence += 1
            if self._silence > self._lead:
                self._forget()
            return
        self._silence = 0
        if now % self._stride:
            return
        # The estimate of a tick is of an earlier time, by the sensors' latency.
        behind = round(estimate.age / forecast.interval)
        lead = min(self._lead, len(forecast.excitation) - 1)
        self._promised.append(_Promise(now + lead + behind, forecast.excitation[lead]))

    def _score(self, promised: Array, found: Array) -> None:
        self._error, self._energy = self._keep * self._error, self._keep * self._energy
        for weight, guess, force in zip(self._weight, promised.tolist(), found.tolist(), strict=True):
            self._error += weight * (guess - force) ** 2
            self._energy += weight * force**2
        self._checks += 1
        if self._checks >= self._evidence and self._energy > 0:
            self.skill = 1 - self._error / self._energy
            self.trusted = self.skill > (_DISTRUST_BELOW if self.trusted else _TRUST_ABOVE)
