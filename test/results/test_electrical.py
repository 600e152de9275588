"""Power that rests on a constant which nobody gave is withheld, and power that cannot be is pointed out."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from support import records, summary, table

from wec_nodes.cli.main import main
from wec_nodes.live.view import LiveView
from wec_nodes.reports.run import finish
from wec_nodes.results.electrical import PowerAudit
from wec_nodes.results.folder import prepare
from wec_nodes.results.writer import ResultWriter
from wec_nodes.scenario.loading import load_scenario

RUN = ("duration=6", "settle=2", "controller={type: passive, damping: 150}", "forecast.type=none")


@pytest.fixture(scope="module")
def ticks():
    """As a rig with a load of 2 ohm gives them."""
    return records(*RUN)


def with_load(folder, line):
    text = (ROOT / "config/devices/berkeley_wedge.yaml").read_text().replace("load_resistance: 2.0", line)
    (folder / "mine.yaml").write_text(text.replace("berkeley.csv", str(ROOT / "config/devices/berkeley.csv")))
    return f"device={folder / 'mine.yaml'}"


def as_on_a_rig(folder, ticks, device):
    scenario = load_scenario("berkeley", [*RUN, device])
    folder = prepare(scenario, "run", folder / "run", overwrite=False)
    with closing(ResultWriter(folder, scenario, has_truth=False)) as writer:
        for record in ticks:
            writer.add(replace(record, ground_truth=None), 0.0)
    return finish(folder, scenario), summary(folder), (folder / "report.html").read_text()


@pytest.mark.slow
def test_a_measured_voltage_gives_no_power_without_the_loads_resistance(tmp_path, ticks):
    said, figures, report = as_on_a_rig(tmp_path, ticks, with_load(tmp_path, ""))
    assert (figures["mean_electrical_power"], figures["ratio_to_best_passive"]) == (None, None)
    assert figures["mean_mechanical_power"] > 0
    assert all("add load_resistance" in text for text in (said, figures["power_withheld"], report))
    assert np.isnan(table(tmp_path / "run/timeseries.csv")["electrical_power"].astype(float)).all()
    assert main(["export", str(tmp_path / "run")]) == 0


@pytest.mark.slow
def test_more_electrical_power_than_mechanical_is_pointed_out(tmp_path, ticks):
    said, figures, report = as_on_a_rig(tmp_path, ticks, with_load(tmp_path, "load_resistance: 0.5"))
    assert all("exceeds the mechanical" in text for text in (said, *figures["warnings"], report))
    assert len(figures["warnings"]) == 1


def test_the_live_page_says_why_it_shows_no_power(tmp_path, ticks):
    view = LiveView(load_scenario("berkeley", [*RUN, with_load(tmp_path, "")]))
    for record in ticks[:10]:
        view.add("motion", record.motion)
        view.add("estimate", record.estimate)
    state = view.state()
    assert "add load_resistance" in state["power_withheld"]
    assert set(state["columns"]["electrical_power"]) == {None}


def test_without_a_load_the_simulation_is_the_same_but_for_the_voltage(tmp_path, ticks):
    stated, unstated = ticks[19].motion, records(*RUN, "duration=1", "settle=0", with_load(tmp_path, ""))[-1].motion
    assert unstated.channels == ("position_heave", "pto_force_heave", "pto_damping_heave")
    np.testing.assert_array_equal(unstated.values, stated.values[:, [0, 1, 3]])


def test_a_real_rig_is_told_when_its_gauges_place_is_assumed(tmp_path, caplog):
    (tmp_path / "tank.yaml").write_text("device: berkeley_wedge\nsea: {type: still}\n")
    for overrides in ([], ["rig.type=serial", "gauge.distance=4"]):
        load_scenario(str(tmp_path / "tank.yaml"), overrides)
    assert not caplog.text
    load_scenario(str(tmp_path / "tank.yaml"), ["rig.type=serial"])
    assert "gauge.distance is taken to be 10 m" in caplog.text


@pytest.mark.parametrize(
    ("electrical", "damping", "speed", "said"),
    [
        ([1.0, 1.01], 150, 0.64, []),
        ([1.0, np.nan], 150, 0.1, ["only 50% of the samples"]),
        ([1.0, 1.0], 10, -0.8, ["carried 4.37 A, and it is rated for 3.5 A"]),
        ([0.0, 0.0], 8.84, 0.8, []),
    ],
)
def test_missing_samples_and_an_overloaded_relay_are_pointed_out(electrical, damping, speed, said):
    audit = PowerAudit(load_scenario("berkeley_chopped", RUN).plant_device.ptos)
    audit.add_powers(np.array(electrical), np.ones(2))
    audit.add_motion(np.array([[damping]]), np.array([[speed]]))
    warnings = audit.figures()["warnings"]
    assert len(warnings) == len(said)
    assert all(part in warning for part, warning in zip(said, warnings, strict=True))
