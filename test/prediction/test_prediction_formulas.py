"""Each quick route in the forecasters, against the plain formula that its docstring gives."""

import numpy as np
import pytest
from scipy.signal import lfilter, lfiltic

from wec_nodes.prediction.autoregression import RowSums, continuation
from wec_nodes.prediction.gauge_filter import covariance_at_lags
from wec_nodes.prediction.regression import nested_solutions
from wec_nodes.prediction.snapshot_filter import WavenumberGrid
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup
from wec_nodes.waves.dispersion import wavenumber


@pytest.fixture
def random():
    return np.random.default_rng(1)


def test_the_running_sums_give_the_normal_matrix_of_all_rows_about_one_centre(random):
    old, new = 3 + random.normal(size=(2, 7, 4, 2))
    old_weight, new_weight, keep = random.random((3, 2))
    sums = RowSums(channels=2, taps=4)
    sums.add(old, old_weight, keep)
    sums.add(new, new_weight, keep)
    for channel in range(2):
        rows = np.concatenate([old, new])[..., channel]
        weights = np.repeat([(old_weight * keep)[channel], new_weight[channel]], 7)
        centre = np.average(rows.mean(axis=1), weights=weights)
        assert sums.centre[channel] == pytest.approx(centre)
        assert sums.normal_matrices()[channel] == pytest.approx((rows - centre).T * weights @ (rows - centre))


def test_the_continuation_is_the_recursion_run_on(random):
    polynomial, past = np.array([1, -1.2, 0.5, 0.1]), random.normal(size=3)
    future, _ = lfilter([1], polynomial, np.zeros(9), zi=lfiltic([1], polynomial, past[::-1]))
    assert continuation(polynomial, 9) @ past == pytest.approx(np.concatenate([past, future]))


def test_nested_solutions_are_those_of_each_corner(random):
    root, right, sizes = random.normal(size=(6, 9)), random.normal(size=(6, 2)), (1, 4, 6)
    matrix = root @ root.T
    for size, solution in zip(sizes, nested_solutions(matrix, right, sizes), strict=True):
        assert solution[:size] == pytest.approx(np.linalg.solve(matrix[:size, :size], right[:size]))
        assert not solution[size:].any()


@pytest.mark.parametrize("finer", [1, 3])
def test_the_covariance_at_lags_is_the_sum_over_the_spectrum(finer, random):
    size, bins, lags = 15, np.arange(8), np.arange(-10, 10)
    spectrum = random.normal(size=8) + 1j * random.normal(size=8)
    both_signs = np.where(bins > 0, 2, 1)
    expected = (np.exp(2j * np.pi * np.outer(lags, bins) / (size * finer)) @ (both_signs * spectrum)).real / size
    assert covariance_at_lags(spectrum, size, finer)[lags] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["sphere", "korde"])
def test_the_grids_transforms_are_sums_over_plane_waves_at_the_radars_cells(name, random):
    radar, depth = build_setup(load_scenario(name)).radar, 100.0
    grid = WavenumberGrid(radar, depth, (0.4, 1.5), 10.0)
    rows, columns = np.nonzero(radar.covered)
    waves = random.choice(len(grid.omega), 5, replace=False)
    along = np.outer(radar.x[rows], np.cos(grid.heading[waves])) + np.outer(
        radar.y[columns], np.sin(grid.heading[waves])
    )
    turns = np.exp(1j * wavenumber(grid.omega[waves], depth) * along)
    values, weights = np.zeros(len(grid.omega), complex), random.normal(size=len(rows))
    values[waves] = random.normal(size=5) + 1j * random.normal(size=5)
    assert grid.to_space(values)[grid.cells] == pytest.approx((turns @ values[waves]).real, abs=1e-6)
    assert grid.response(weights)[waves] == pytest.approx(weights @ turns.conj(), rel=1e-6)
