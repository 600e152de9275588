import math
from itertools import pairwise

import numpy as np
import pytest

from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device_file import load_device
from wec_nodes.rig.drivers.board import BoardInstrument
from wec_nodes.rig.protocol import BOOT_TIME
from wec_nodes.rig.resampling import bridges, resample
from wec_nodes.rig.sampler import Sampler
from wec_nodes.simulator.emulated_board import CODE, EmulatedBoard
from wec_nodes.simulator.emulated_cable import BURST_INTERVAL
from wec_nodes.simulator.emulated_rig import emulated_rig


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
    spans = bridges(at.tolist(), times.tolist(), 0.005)
    by_floats = [(1 - b[2]) * values[b[0]] + b[2] * values[b[1]] if b else math.nan for b in spans]
    assert by_floats == pytest.approx([plain(t) for t in times], nan_ok=True)


@pytest.mark.parametrize("drift", [-0.005, 0.0013, 0.005])
def test_short_ticks_keep_to_the_samples_of_a_board_that_drifts(tmp_path, monkeypatch, drift):
    """At 0.5% a sample's interval slips by every second, so a tick on the host's clock would wait up to 9 ms."""
    monkeypatch.setattr("wec_nodes.simulator.emulated_board.DRIFT", drift)
    device, timing = load_device("berkeley_wedge"), Timing(control_rate=100, latency=0.005)
    rig, board = emulated_rig(device, str(tmp_path / "port")), EmulatedBoard(tmp_path / "port", seed=1)
    instrument = BoardInstrument(rig.instruments["board"])
    sampler, position = Sampler(rig, {"board": instrument}, device, timing, (0, 0)), rig.channels["position_heave"]
    interval, end, waits, codes = 0.005 / (1 + drift), BOOT_TIME + 2, [], []
    for sample in range(1000):
        board.step(sample * interval, [1, (10 + sample) * CODE, 1, 1])
        while (now := board.deliver(-math.inf)) < (sample + 1) * interval:
            board.deliver(now)
            sampler.poll(now)
            while sampler.reaches(aligned := sampler.aligned(end)):
                read = sampler.blocks(Tick(0, 0, 0), aligned)[1].values[:, 0]
                codes += ((read - position.offset) / position.gain / CODE).tolist()
                waits.append(now - aligned)
                end = aligned + timing.period
    instrument.close()
    board.close()
    assert len(waits) > 200
    assert max(waits) < BURST_INTERVAL + 0.0002
    assert np.diff(codes) == pytest.approx(1, abs=0.1)  # no sample is skipped or repeated
