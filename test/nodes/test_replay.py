import shutil

import numpy as np
import pytest
from conftest import ROOT
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from support import sets, summary, table, wec

from wec_nodes.cli.main import main
from wec_nodes.results.finished import read_summary
from wec_nodes.results.from_bag import write_results

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A recorded run whose device file is gone afterwards."""
    folder = tmp_path_factory.mktemp("recorded")
    devices = shutil.copytree(ROOT / "config/devices", folder / "devices")
    scenario = ("berkeley", *sets("duration=20", "settle=10", f"device={devices / 'berkeley_flat.yaml'}"))
    wec("run", *scenario, "--record", "--single-process", "--namespace", "lab/one", "--out", folder / "run")
    shutil.rmtree(devices)
    return folder / "run"


def test_another_reader_finds_the_topics_types_and_scenario(run):
    with AnyReader([run / "bag"]) as reader:
        counts = {connection.topic: connection.msgcount for connection in reader.connections}
        assert {counts[f"/lab/one/{topic}"] for topic in ("waves", "motion", "estimate", "forecast", "command")} == {
            400
        }
        assert "/clock" not in counts
        decoded = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
        assert reader.end_time == pytest.approx(20e9, abs=1e6)
    assert decoded["/lab/one/command"].damping[0] == table(run / "commands.csv")["pto_damping_heave"][-1]
    assert "berkeley_flat" in decoded["/lab/one/configuration"].texts[0]


def test_a_replay_reproduces_the_commands_and_its_scenario_runs_again(run, tmp_path):
    bag = shutil.copytree(run / "bag", tmp_path / "bag")
    wec("replay", bag, "--out", tmp_path / "before_moving")
    (tmp_path / "before_moving").rename(tmp_path / "first")
    shutil.rmtree(bag)
    wec("run", tmp_path / "first/scenario.yaml", "--single-process", "--out", tmp_path / "second")
    for folder in ("first", "second"):
        assert (tmp_path / folder / "commands.csv").read_text() == (run / "commands.csv").read_text()
    assert "ssr_driver" not in (tmp_path / "first/parameters.yaml").read_text()
    assert summary(tmp_path / "first")["excitation_r2"] == summary(run)["excitation_r2"]


def test_a_replay_takes_other_settings(run, tmp_path):
    changes = sets("controller.type=passive", "controller.damping=33", "estimator.process_noise=30")
    wec("replay", run / "bag", *changes, "--single-process", "--out", tmp_path)
    assert np.array_equal(table(tmp_path / "commands.csv")["pto_damping_heave"], np.full(400, 33.0))
    assert summary(tmp_path)["excitation_r2"]["heave"] < summary(run)["excitation_r2"]["heave"] - 0.01


def test_a_replay_cannot_be_pointed_at_a_rig_or_at_its_own_bag(run):
    assert "a replay drives no rig" in wec("replay", run / "bag", *sets("rig.type=serial"), status=2).stderr
    assert "would delete it" in wec("replay", run / "bag", "--out", run, "--overwrite", status=2).stderr
    assert "kept for replays" in wec("run", "berkeley", "--namespace", "replay", status=2).stderr


def test_a_foreign_sqlite_bag_of_the_sensor_topics_alone(run, tmp_path):
    bag = tmp_path / "foreign"
    with AnyReader([run / "bag"]) as reader, Writer(bag, version=9, storage_plugin=StoragePlugin.SQLITE3) as writer:
        sensors = [c for c in reader.connections if c.topic.endswith(("/waves", "/motion"))]
        copies = {c.id: writer.add_connection(c.topic, c.msgtype, typestore=reader.typestore) for c in sensors}
        for connection, time, data in reader.messages(sensors):
            writer.write(copies[connection.id], time, data)
    assert "--scenario" in wec("replay", bag, status=2).stderr
    wec("replay", bag, "--scenario", "berkeley_flat", "--single-process", "--out", tmp_path / "replay")
    assert (tmp_path / "replay/commands.csv").read_text() == (run / "commands.csv").read_text()
    measured = summary(tmp_path / "replay")
    assert measured["max_stroke"] == pytest.approx(summary(run)["max_stroke"], abs=2e-3)
    wec("report", bag, "--scenario", "berkeley_flat")
    assert (bag / "report.html").exists()


def test_a_replay_of_a_bag_that_is_cut_short_says_so(run, tmp_path):
    bag = shutil.copytree(run / "bag", tmp_path / "bag")
    file = bag / "bag_0.mcap"
    file.write_bytes(file.read_bytes()[:-100])
    done = wec("replay", bag, "--single-process", "--out", tmp_path / "replay")
    assert "Incomplete: in the bag it is made from, bag_0.mcap was cut short" in done.stdout
    assert not summary(tmp_path / "replay")["complete"]


def test_the_graph_its_bag_and_wec_sim_merge_a_flicker_alike(tmp_path):
    sea = "sea={type: regular, amplitude: 0.3, period: 1.8}"
    scenario = ["berkeley", *sets("duration=45", "settle=1", sea, "controller.type=passive", "controller.damping=10")]
    wec("run", *scenario, "--record", "--single-process", "--out", tmp_path / "graph")
    assert main(["sim", *scenario, "--quiet", "--out", str(tmp_path / "sim")]) == 0
    write_results(tmp_path / "graph/bag", tmp_path / "bag")
    graph, sim, bag = ((tmp_path / name / "events.csv").read_text().splitlines() for name in ("graph", "sim", "bag"))
    assert sorted(graph) == sorted(sim) == sorted(bag)
    assert read_summary(tmp_path / "bag")["date"] == summary(tmp_path / "graph")["date"]
    held = np.array(["stroke_limit" in str(faults) for faults in table(tmp_path / "sim/ticks.csv")["guard"]])
    onsets = int(held[0] + (held[1:] & ~held[:-1]).sum())
    events = table(tmp_path / "sim/events.csv")
    events = events[events["name"] == "stroke_limit"]
    assert events["count"][events["active"] == 1].sum() == onsets > 40
    assert len(events) < 50
    assert events["active"][-1] == held[-1]
    assert f"<td>stroke_limit</td><td>{onsets}</td>" in (tmp_path / "sim/report.html").read_text()
