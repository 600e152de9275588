"""From readings at an instrument's own times to values at other times.

Between readings, t0 < t <= t1, a value is v0 + (v1 - v0) (t - t0) / (t1 - t0). It is NaN beyond the ends, and where
t1 - t0 is more than `LONGEST_BRIDGE` intervals. `resample` does that for a whole record. A tick has so few samples that
`bridges` and plain floats are several times as fast.
"""

from bisect import bisect_left

import numpy as np

from wec_nodes.core.arrays import Array

LONGEST_BRIDGE = 4.5
"""Reading intervals across which a sample is interpolated."""

Bridge = tuple[int, int, float]
"""The indices of the readings before and after a time, and how far it is from the first to the second, 0..1."""


def bridges(at: list[float], times: list[float], interval: float) -> list[Bridge | None]:
    """Where each of `times` lies among the rising times `at`, usually `interval` s apart. None for no value."""
    found: list[Bridge | None] = []
    for time in times:
        after = bisect_left(at, time)
        if after == len(at) or (after and at[after] - at[after - 1] > LONGEST_BRIDGE * interval):
            found.append(None)
        elif time == at[after]:
            found.append((after, after, 0.0))
        else:
            found.append((after - 1, after, (time - at[after - 1]) / (at[after] - at[after - 1])) if after else None)
    return found


def resample(at: Array, values: Array, times: Array, interval: float) -> Array:
    """The `values` read at the rising times `at`, usually `interval` s apart, as they were at each of `times`."""
    after = np.clip(np.searchsorted(at, times), 0, len(at) - 1)
    bridged = at[after] - at[np.maximum(after - 1, 0)] <= LONGEST_BRIDGE * interval
    return np.where(bridged, np.interp(times, at, values, left=np.nan, right=np.nan), np.nan)


def hold(at: Array, values: Array, times: Array, interval: float) -> Array:
    """The last of the `values` at each of `times`, or NaN where that is more than `LONGEST_BRIDGE` intervals old."""
    last = np.searchsorted(at, times, side="right") - 1
    return np.where((last >= 0) & (times - at[last] <= LONGEST_BRIDGE * interval), values[last], np.nan)
