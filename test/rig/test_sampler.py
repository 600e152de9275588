import math
from itertools import pairwise

import numpy as np
import pytest

from wec_nodes.rig.sampler import resample


def test_resampling_is_linear_between_readings_and_bridges_only_short_gaps():
    random = np.random.default_rng(0)
    at = np.delete(np.arange(40) + random.uniform(-0.2, 0.2, 40), [5, 6, 7, 20, 21, 22, 23, 24]) * 0.005
    values, times = random.standard_normal(len(at)), np.arange(-3, 85) * 0.0025

    def plain(t):
        for (t0, v0), (t1, v1) in pairwise(zip(at, values, strict=True)):
            if t0 < t <= t1 and t1 - t0 <= 4.5 * 0.005:
                return v0 + (v1 - v0) * (t - t0) / (t1 - t0)
        return math.nan

    assert math.isfinite(plain(6 * 0.005))
    assert math.isnan(plain(22 * 0.005))
    assert resample(at, values, times, 0.005) == pytest.approx([plain(t) for t in times], nan_ok=True)
