import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from wec_nodes.core.spline import Spline, spline_weights


@pytest.mark.parametrize("count", [2, 3, 4, 5, 200])
def test_the_spline_is_scipys_between_uneven_knots_and_beyond_them(count):
    random = np.random.default_rng(count)
    knots = np.cumsum(random.uniform(0.05, 1, count))
    values = random.normal(size=(count, 2, 3)) + 1j * random.normal(size=(count, 2, 3))
    points = np.concatenate([knots, random.uniform(knots[0] - 0.5, knots[-1] + 0.5, 50)])
    np.testing.assert_allclose(Spline(knots, values)(points), CubicSpline(knots, values)(points), atol=1e-10)


def test_the_weights_give_a_cubic_exactly():
    knots, points = np.arange(0, 40, 4), np.arange(41)
    np.testing.assert_allclose(
        spline_weights(knots, points) @ (knots**3 - 5 * knots), points**3 - 5 * points, atol=1e-9
    )
