"""Corrects the stated uncertainty of forecasts by how far later ones, at lead zero, have differed from them."""

import numpy as np

from wec_nodes.core.arrays import Array, Leads
from wec_nodes.prediction.scoring import ErrorTracker

# In forecasts.
_MEMORY, _PRIOR = 400, 20
_MOST_CORRECTION = 10.0


class Hindsight:
    """Needs no truth: a forecast at lead zero stands in for it."""

    def __init__(self, leads: Leads, channels: int) -> None:
        """`leads` are in ticks, from 0."""
        self._leads = leads
        self._differences = ErrorTracker(leads, channels, _MEMORY)

    def correction(self, tick: int, forecast: Array, expected: Array) -> Array:
        """The factor on the variance, given that which is `expected` of the differences. All are leads x channels."""
        differences = self._differences
        differences.update(tick, forecast, forecast[0])
        # Only the leads by which two forecasts lie apart are ever checked.
        checked = np.flatnonzero(differences.count[1:, 0]) + 1
        if not len(checked):
            return np.ones_like(forecast)
        count, expected = differences.count[checked], np.maximum(expected[checked], 1e-300)
        ratio = np.minimum(differences.squared_error[checked], _MOST_CORRECTION * expected) / expected
        ratio = np.maximum((count * ratio + _PRIOR) / (count + _PRIOR), 1 / _MOST_CORRECTION)
        return np.column_stack([np.interp(self._leads, self._leads[checked], channel) for channel in ratio.T])
