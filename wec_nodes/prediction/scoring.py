"""How wrong a forecaster has lately been, at each lead."""

import numpy as np

from wec_nodes.core.arrays import Array, Leads


class ErrorTracker:
    """Keeps each forecast until its time has come, and a running mean of `squared_error`: leads x channels."""

    def __init__(self, leads: Leads, channels: int, memory: float) -> None:
        """`leads` and `memory` are in ticks."""
        self._leads, self._rows, self._memory = leads, np.arange(len(leads)), memory
        self._promised = np.full((int(leads.max()) + 1, len(leads), channels), np.nan)
        """A ring of what was forecast for each tick to come, at each lead. NaN where nothing was."""
        self._tick: int | None = None
        self.squared_error: Array = np.zeros((len(leads), channels))
        self.count: Array = np.zeros((len(leads), channels))
        """The evidence behind each mean, up to the memory."""

    def forget(self) -> None:
        """Drop the forecasts that are still open, and the errors so far."""
        self._promised[:] = np.nan
        self.squared_error[:], self.count[:] = 0, 0

    def update(self, tick: int, forecast: Array | None, outcome: Array | None) -> None:
        """Note the forecast made at this tick (leads x channels), and score those made for it against `outcome`."""
        slots = len(self._promised)
        for skipped in range(tick if self._tick is None else max(self._tick + 1, tick - slots), tick):
            self._promised[skipped % slots] = np.nan
        self._tick = tick
        if forecast is not None:
            self._promised[(tick + self._leads) % slots, self._rows] = forecast
        due = self._promised[tick % slots]
        if outcome is not None:
            error = (due - outcome) ** 2
            known = error == error  # not NaN
            np.minimum(self.count + known, self._memory, out=self.count)
            self.squared_error += np.where(known, error - self.squared_error, 0) / np.maximum(self.count, 1)
        due[:] = np.nan

    def variance(self, prior: Array, weight: float) -> Array:
        """The errors seen, with a prior that counts as `weight` ticks of evidence and fades as the memory fills."""
        weights = weight * (1 - self.count / self._memory)
        return (self.count * self.squared_error + weights * prior) / (self.count + weights)
