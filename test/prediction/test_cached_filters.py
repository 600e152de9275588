import numpy as np
import pytest

from wec_nodes.device.radar import RadarSettings
from wec_nodes.prediction import snapshot_filter
from wec_nodes.prediction.snapshot_filter import SnapshotFilter


def forecast(*, spacing=0.5, depth=2.0, band=(1.0, 5.0), gain=1.0, interval=0.1, method="least_squares"):
    radar = RadarSettings(range=5.0, spacing=spacing, noise=0.001)
    made = SnapshotFilter(radar, depth, band, lambda omega, _: gain * omega[:, None], np.arange(9), interval, method)
    return np.array(made.predict(0, 0.03 * np.sin(radar.x)[:, None]))


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def test_a_radars_cached_filter_is_the_fresh_one(monkeypatch):
    fresh = forecast()
    monkeypatch.setattr(snapshot_filter._Designer, "work_out", None)
    assert np.array_equal(forecast(), fresh)


@pytest.mark.parametrize(
    "change",
    [{"spacing": 0.4}, {"depth": 1.0}, {"band": (1.0, 4.0)}, {"gain": 2}, {"interval": 0.2}, {"method": "analytic"}],
)
def test_another_radar_sea_or_target_gets_its_own_filter(change, tmp_path):
    assert not np.allclose(forecast(), forecast(**change), rtol=1e-3, atol=0)
    assert len(list(tmp_path.glob("wec_nodes/fits/*"))) == 2
