"""A limit that a run passed is reported with its factor, and noise passes none."""

import json

import numpy as np
import pytest
from support import summary, table

from wec_nodes.cli.main import main
from wec_nodes.results.limits import LimitAudit
from wec_nodes.scenario.loading import load_scenario

STORM = ["--set=sea={type: regular, amplitude: 9, period: 6}", "--set=duration=20", "--set=settle=5"]
DAMPER = ["--set=controller={type: passive}", "--set=forecast={type: none}"]


def audited(stroke, speed, force, spoil=None, *, truth=False):
    """Of a sine on the sphere, in pieces. The force saturates at `force`."""
    scenario, random = load_scenario("sphere"), np.random.default_rng(5)
    time = np.arange(20_000) * scenario.timing.interval
    phase = speed / stroke * time
    columns = {
        "time": time,
        "position_heave": stroke * np.sin(phase) + random.normal(0, 0.005 * (not truth), len(time)),
        "velocity_heave": speed * np.cos(phase) * truth,  # a rig's estimate may be anything
        "pto_force_heave": force * np.clip(2 * np.cos(phase), -1, 1) + random.normal(0, 2e4 * (not truth), len(time)),
    } | ({"elevation": time} if truth else {})
    columns = spoil(columns) if spoil else columns
    audit = LimitAudit(scenario.plant_device, scenario.timing)
    for piece in np.split(np.arange(len(columns["time"])), [3, 5000, 5004]):
        audit.add({name: column[piece] for name, column in columns.items()})
    return audit.exceeded(np.zeros(1))


@pytest.mark.parametrize(("truth", "tolerance"), [(True, 1e-3), (False, 0.04)])
def test_the_factors_are_those_of_a_known_motion(truth, tolerance):
    expected = {"stroke_heave": 1.05, "max_velocity_heave": 1.2, "max_force_heave": 1.5}
    assert audited(4.2, 3.6, 3e6, truth=truth) == pytest.approx(expected, rel=tolerance)


def spikes(columns):
    columns["position_heave"][::997] += 3
    columns["pto_force_heave"][::991] *= 4
    return columns


def lost_ticks(columns):
    return {name: column[np.arange(len(column)) % 500 >= 10] for name, column in columns.items()}


def unread(columns):
    columns["position_heave"][700:900] = np.nan
    return columns


@pytest.mark.parametrize("spoil", [None, spikes, lost_ticks, unread])
def test_bad_readings_neither_raise_an_alarm_nor_hide_one(spoil):
    assert audited(4, 3, 2e6, spoil) == {}
    assert audited(3, 3.6, 2e6, spoil).keys() == {"max_velocity_heave"}


@pytest.mark.slow
def test_every_command_tells_of_a_storm(tmp_path, capsys):
    assert main(["sim", "sphere", *STORM, *DAMPER, "--out", str(tmp_path / "run")]) == 0
    speed = np.abs(table(tmp_path / "run/timeseries.csv")["velocity_heave"].astype(float)).max()
    assert summary(tmp_path / "run")["limits_exceeded"]["max_velocity_heave"] == pytest.approx(speed / 3, abs=1e-4)
    assert "max_force" not in json.dumps(summary(tmp_path / "run")["limits_exceeded"])
    said = [capsys.readouterr().out, (tmp_path / "run/report.html").read_text()]
    assert main(["compare", "sphere", *STORM, *DAMPER, "--controllers=passive", "--out", str(tmp_path / "all")]) == 0
    said += [capsys.readouterr().out, (tmp_path / "all/comparison.csv").read_text()]
    assert all(f"max_velocity_heave {speed / 3:.3g} times" in text for text in said)
