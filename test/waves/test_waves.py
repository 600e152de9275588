import numpy as np
import pytest
from scipy.signal import welch

from wec_nodes.waves.dispersion import group_velocity, wavenumber
from wec_nodes.waves.sea import ComponentSea, RecordedSea
from wec_nodes.waves.spectra import draw_components
from wec_nodes.waves.transfer import elevation_at


def elevation(sea, rate, count, up_wave=0.0, start=0):
    return sea.response(elevation_at(np.array([[-up_wave, 0.0]]), 1.5), rate)(start, count)[:, 0]


@pytest.mark.parametrize("depth", [0.05, 1.5, 4000])
def test_wavenumber_solves_the_dispersion_relation(depth):
    omega = np.geomspace(1e-3, 300, 200)
    k = wavenumber(omega, depth)
    np.testing.assert_allclose(9.81 * k * np.tanh(k * depth), omega**2, rtol=1e-12)


def test_group_velocity_has_its_shallow_and_deep_limits():
    assert group_velocity(np.array([0.01]), 2.0) == pytest.approx(np.sqrt(9.81 * 2), rel=1e-4)
    assert group_velocity(np.array([2.0]), np.inf) == pytest.approx(9.81 / 4)


def test_a_pierson_moskowitz_sea_has_the_spectrum_of_the_thesis():
    """Son (2016), eqs. 5.20 and 5.21."""
    hertz, density = welch(elevation(ComponentSea(*draw_components(0.0762, 2.2, 1, 7)), 10, 200_000), 10, nperseg=512)
    band = (hertz > 0.4) & (hertz < 1.2)
    mean_period = 0.7713 * 2.2
    ratio = hertz[band] * mean_period
    expected = 0.0762**2 * mean_period * 0.11 * ratio**-5 * np.exp(-0.44 * ratio**-4)
    np.testing.assert_allclose(density[band], expected, rtol=0.1)


def test_jonswap_has_its_height_and_the_mean_period_of_the_literature():
    omega, phasors = draw_components(2.0, 8.0, 3.3, 1)
    variance = np.abs(phasors) ** 2 / 2
    assert 4 * np.sqrt(variance.sum()) == pytest.approx(2.0)
    assert 2 * np.pi * variance.sum() / (variance @ omega) == pytest.approx(0.834 * 8.0, rel=0.01)


def test_a_sea_does_not_repeat_in_an_hour():
    surface = elevation(ComponentSea(*draw_components(0.0762, 2.2, 1, 3)), 10, 36_000)
    first = surface[:1000]
    likeness = np.correlate(surface[200:], first) / (first @ first)
    assert np.abs(likeness).max() < 0.7


def test_a_crest_passes_the_gauge_before_the_device():
    omega = np.array([3.0])
    times = np.arange(333, 833) / 200
    expected = np.cos(3 * times + wavenumber(omega, 1.5) * 0.5)
    np.testing.assert_allclose(elevation(ComponentSea(omega, np.ones(1)), 200, 500, 0.5, 333), expected, atol=1e-12)


@pytest.mark.parametrize("rate", [7.68, 1.28 * np.sqrt(50), 200.0, 512.0])
def test_a_record_resamples_and_propagates_like_the_sea_that_it_was_taken_from(rate):
    sea = ComponentSea(*draw_components(0.0762, 2.2, 1, 5))
    record = RecordedSea(elevation(sea, rate, round(200 * rate)), rate)
    for up_wave, error in ((0, 2e-4), (10, 4e-4)):
        ours, expected = (elevation(surface, 200, 24_000, up_wave, 1000) for surface in (record, sea))
        assert np.abs(ours - expected).max() < error
