"""How wrong a forecaster has lately been, at each lead."""

import numpy as np

from wec_nodes.core.arrays import Array, Leads

_NEVER = np.iinfo(np.intp).min


class ErrorTracker:
    """Keeps each forecast until its time has come, and a running mean of `squared_error`: leads x channels."""

    def __init__(self, leads: Leads, channels: int, memory: float, every: int = 1, batch: int = 1) -> None:
        """`leads` and `memory` are in ticks.

        Errors a few ticks apart are much alike, so one outcome in `every` may stand for them all. Scoring several
        outcomes costs little more than scoring one, so they are gathered until there is a `batch` of them.
        """
        self._leads, self._rows, self._memory = leads, np.arange(len(leads)), memory
        self._every, self._batch = every, batch
        self._slots = int(leads.max()) + every * batch
        self._forecasts = np.zeros((self._slots, len(leads), channels))
        self._made_at = np.full(self._slots, _NEVER)
        """The tick of each forecast in that ring."""
        self._outcomes: dict[int, Array] = {}
        """Those that are yet to be scored, by tick."""
        self.squared_error: Array = np.zeros((len(leads), channels))
        self.count: Array = np.zeros((len(leads), channels))
        """The ticks of evidence behind each mean, up to the memory."""

    def update(self, tick: int, forecast: Array | None, outcome: Array | None) -> bool:
        """Note the forecast made at this tick (leads x channels) and its outcome. True if the means were renewed."""
        if forecast is not None:
            slot = tick % self._slots
            self._forecasts[slot], self._made_at[slot] = forecast, tick
        if outcome is None or tick % self._every:
            return False
        self._outcomes[tick] = outcome
        if len(self._outcomes) < self._batch:
            return False
        self._score()
        return True

    def _score(self) -> None:
        made_at = np.array(list(self._outcomes))[:, None] - self._leads
        slots = made_at % self._slots
        errors = self._forecasts[slots, self._rows] - np.array(list(self._outcomes.values()))[:, None]
        known = (self._made_at.take(slots) == made_at)[..., None] & np.isfinite(errors)
        self._outcomes = {}
        evidence = self._every * np.add.reduce(known)
        self.count = np.minimum(self.count + evidence, self._memory)
        surprise = np.add.reduce(errors**2 - self.squared_error, where=known)
        self.squared_error += self._every * surprise / np.maximum(self.count, 1)

    def variance(self, prior: Array, weight: float) -> Array:
        """The errors seen, with a prior that counts as `weight` ticks of evidence and fades as the memory fills."""
        weights = weight * (1 - self.count / self._memory)
        return (self.count * self.squared_error + weights * prior) / (self.count + weights)
