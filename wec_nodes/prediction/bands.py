"""Bands about a forecast that hold a stated share of outcomes, from its past errors alone."""

import math

import numpy as np

from wec_nodes.core.arrays import Array

COVERAGE = 0.9
NORMAL_HALF_WIDTH = 1.645
"""Standard deviations that hold that share of normal errors."""
# In periods.
_MEMORY, _RESPONSE = 10, 1.5
_MOST_CORRECTION = math.log(4)


def half_widths(errors: Array, lead: int, period: float) -> Array:
    """For the forecast made at each tick, whose error is known `lead` ticks later. NaN marks what there is not.

    The width is the recent RMS error times a factor that grows with each miss and shrinks with each hit, so that it
    suits errors that are not normal, or not steady.
    """
    widths = np.full(len(errors), np.nan)
    square = correction = 0.0
    count = 0
    # Feedback that comes late must be gentle, or it swings.
    gain = 1 / (_RESPONSE * (period + lead))
    for tick, error in enumerate(errors[: max(len(errors) - lead, 0)].tolist()):
        if not math.isnan(error):
            count += 1
            square += (error**2 - square) / min(count, _MEMORY * period)
            if count > period + lead:
                correction += gain * ((abs(error) > widths[tick]) - (1 - COVERAGE))
                correction = min(max(correction, -_MOST_CORRECTION), _MOST_CORRECTION)
        if count:
            widths[tick + lead] = NORMAL_HALF_WIDTH * math.sqrt(square) * math.exp(correction)
    return widths
