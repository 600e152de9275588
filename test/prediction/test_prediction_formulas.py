"""Each quick route in the forecasters, against the plain formula that its docstring gives."""

import numpy as np
import pytest
from scipy.signal import lfilter, lfiltic

from wec_nodes.prediction.autoregression import RowSums, continuation, stabilised
from wec_nodes.prediction.gauge_filter import GaugeFilter, Geometry, covariance_at_lags
from wec_nodes.prediction.regression import nested_solutions
from wec_nodes.prediction.scoring import ErrorTracker
from wec_nodes.prediction.snapshot_filter import WavenumberGrid
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup
from wec_nodes.waves.dispersion import wavenumber
from wec_nodes.waves.transfer import elevation_here


@pytest.fixture
def random():
    return np.random.default_rng(1)


def test_the_running_sums_give_the_normal_matrix_of_all_rows_about_one_centre(random):
    old, new = 3 + random.normal(size=(2, 7, 4))
    old_weight, new_weight, keep = random.random(3)
    sums = RowSums(taps=4)
    sums.add(old, old_weight, keep)
    sums.add(new, new_weight, keep)
    rows, weights = np.concatenate([old, new]), np.repeat([old_weight * keep, new_weight], 7)
    centre = np.average(rows.mean(axis=1), weights=weights)
    assert sums.centre == pytest.approx(centre)
    assert sums.normal_matrix() == pytest.approx((rows - centre).T * weights @ (rows - centre))


@pytest.mark.parametrize("radius", [0.5, 0.9999, 1.0001, 1.3])
def test_only_roots_outside_the_unit_circle_are_pulled_back(radius, random):
    roots = np.append(0.9 * radius * random.random(9), radius) * np.exp(1j * np.linspace(0.2, 3, 10))
    roots = np.concatenate([roots, roots.conj()])
    assert stabilised(np.poly(roots)) == pytest.approx(np.poly(roots / max(radius, 1)))


@pytest.mark.parametrize(("every", "batch"), [(1, 1), (3, 4)])
def test_the_tracker_gives_the_mean_square_of_the_errors_that_it_could_score(every, batch, random):
    leads, ticks = np.array([0, 2, 7]), range(96)
    forecasts = {tick: random.normal(size=(3, 2)) for tick in ticks if tick % 5 and not 40 < tick < 70}
    outcomes, tracker = random.normal(size=(96, 2)), ErrorTracker(leads, 2, 1000, every, batch)
    forecasts[21][0, 1] = np.nan
    for tick in ticks:
        tracker.update(tick, forecasts.get(tick), outcomes[tick])
    for row, lead in enumerate(leads):
        errors = [forecasts[tick - lead][row] - outcomes[tick] for tick in ticks[::every] if tick - lead in forecasts]
        assert tracker.count[row] == pytest.approx(every * np.isfinite(errors).sum(axis=0))
        assert tracker.squared_error[row] == pytest.approx(np.nanmean(np.square(errors), axis=0))


def test_a_spline_through_a_few_leads_gives_what_a_design_for_that_lead_would(random):
    time, omega = np.arange(1500)[:, None] * 0.02, random.uniform(2, 6, 30)
    readings = 0.01 * np.cos(omega * time + random.uniform(0, 7, 30)).sum(axis=1, keepdims=True)
    geometry, some = Geometry(np.array([[-5.0, 0]]), 1.5, (1, 7)), np.array([0, 1, 52, 123, 199])
    filters = [GaugeFilter(geometry, elevation_here, 0.02, leads, 1e-3) for leads in (np.arange(200), some)]
    for tick, reading in enumerate(readings):
        splined, designed = (each.update(tick, reading) for each in filters)
    assert splined.mean[some] == pytest.approx(designed.mean, abs=0.003 * readings.std())
    assert splined.variance[some] == pytest.approx(designed.variance, rel=0.15)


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
