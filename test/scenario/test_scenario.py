import math
import shutil

import pytest
from conftest import ROOT
from support import sets, summary, table, wec

from wec_nodes.cli.main import main
from wec_nodes.files.shipped import shipped_names
from wec_nodes.scenario.graph import NODES
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.parameters import node_parameters, scenario_from_parameters


@pytest.fixture
def refused(capsys, tmp_path, monkeypatch):
    """Runs a command that must be refused, in an empty folder, and gives its one line."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        assert main([str(word) for word in words]) == 2
        out, error = capsys.readouterr()
        assert not out
        assert error.count("\n") == 1
        assert not (tmp_path / "results").exists()
        return error

    return run


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("durration=10", "durration: unknown key; did you mean 'duration'?"),
        ("sea.Hss=0.1", "sea.Hss: unknown key; did you mean 'hs'?"),
        ("gauge.fault.typ=nan", "gauge.fault.typ: unknown key; did you mean 'type'?"),
        ("sea.hs=-1", "sea.hs: must be greater than or equal to 0, not -1"),
        ("sea.hs=.nan", "sea.hs: must be a finite number"),
        ("sea.depth=.nan", "sea.depth: must be greater than 0"),
        ("sea.hs=0,1", "sea.hs: must be a valid number, not '0,1'"),
        ("sea.hs=true", "sea.hs: cannot be true or false"),
        ("sea.tp=0.01", "sea.tp: must be at least 4 ticks"),
        ("sea.type=jonswop", "did you mean 'jonswap'?"),
        ("sea.type=regular", "sea.amplitude: missing"),
        ("sea={type: record, file: nowhere.csv}", "nowhere.csv"),
        ("controller=mpc", "controller: must hold keys and values, such as {type: mpc}"),
        ("controller={type: passive, damping: 500}", "controller.damping: the PTO 'heave' reaches 8.84 to 150"),
        ("controller={type: passive, damping: [9, 9]}", "controller.damping: needs one number"),
        ("controller={type: passive, damping: much}", "controller.damping: must be a valid number"),
        ("controller.horizon=1e4", "controller.horizon: is 200000 ticks"),
        ("device=berkeley_wege", "did you mean 'berkeley_wedge'?"),
        ("settle=300", "settle: 300 s leaves nothing"),
        ("gauge.column=2", "gauge.column: needs a sea of type `record`"),
        ("gauge=3", "gauge: must hold keys and values"),
        ("timing={sample_rate: 200, control_rate: 30}", "must be a multiple of control_rate"),
        ("timing.latency=0.012", "latency must be a multiple of 0.005 s"),
        ("seed.x=1", "'seed' holds a value"),
        ("seed", "write KEY=VALUE"),
        ("seed=[1", "not valid YAML"),
    ],
)
def test_a_wrong_key_or_value_is_named(refused, override, said):
    assert said in refused("sim", "berkeley", "--set", override)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "must hold lines of `key: value`"),
        ("device: berkeley_wedge\n", "sea: missing"),
        ("sea: {type: still}\n", "device: missing"),
        ("device: berkeley_wedge\nsea: {type: still\nseed: 2\n", "line 3"),
        ("device: berkeley_wedge\nsea: {type: still}\nseed: 1\nseed: 2\n", 'duplicate key "seed"'),
        ("device: berkeley_wedge\nsea: {type: still}\n7: 1\n", "7: "),
        ("format: 2\n", "upgrade wec_nodes"),
        ("device: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
    ],
)
def test_a_wrong_scenario_file_is_named(refused, tmp_path, text, said):
    (tmp_path / "mine.yaml").write_text(text)
    line = refused("run", "mine.yaml")
    assert "mine.yaml" in line
    assert said in line


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("stiffness: 1285.6", "stifness: 1285.6", "stifness: unknown key; did you mean 'stiffness'?"),
        ("    stroke: 0.216\n", "", "ptos.0.stroke: missing"),
        ("mass: 90.63", "mass: [1, 2]", "mass: needs a number"),
        ("{heave: 1}", "{haeve: 1}", "did you mean 'heave'?"),
        ("max_damping: 150.0", "max_damping: 1", "max_damping must be above min_damping"),
        ("berkeley.csv", "mine.yaml", "line 1 must start with"),
    ],
)
def test_a_wrong_device_file_is_named(refused, tmp_path, old, new, said):
    shutil.copy(ROOT / "config/devices/berkeley.csv", tmp_path)
    (tmp_path / "mine.yaml").write_text((ROOT / "config/devices/berkeley_wedge.yaml").read_text().replace(old, new))
    line = refused("sim", "berkeley", "--set", "device=mine.yaml")
    assert "mine.yaml" in line
    assert said in line


def test_wrong_flags_and_names_are_refused(refused, tmp_path):
    assert "--fast" in refused("sim", "berkeley", "--fast")
    assert "did you mean 'berkeley'?" in refused("sim", "berkley")
    assert "COMMAND" in refused()
    assert "namespace '1 x'" in refused("run", "berkeley", "--namespace", "1 x")
    assert "holds no results" in refused("report", tmp_path)


def test_a_record_in_the_wrong_unit_or_too_short_is_refused(refused, reference_data):
    file = next((reference_data / "waverider").glob("*.raw"))
    sea = f"sea={{type: record, file: {file}, column: 1, rate: 1.28, froude_scale: 36}}"
    assert "check sea.column, sea.unit" in refused("sim", "berkeley", *sets(sea))
    assert "duration: 400 s is longer" in refused("sim", "berkeley", *sets(sea, "sea.unit=cm", "duration=400"))


def test_paths_are_from_the_scenarios_folder(tmp_path):
    (tmp_path / "tank.csv").write_text("time,eta [mm]\n" + "".join(f"{n / 10},{n % 20}\n" for n in range(101)))
    (tmp_path / "mine.yaml").write_text("device: berkeley_wedge\nsea: {type: record, file: tank.csv}\n")
    scenario = load_scenario(str(tmp_path / "mine.yaml"))
    assert (scenario.sea.file, scenario.duration, scenario.settle) == (str(tmp_path / "tank.csv"), 10, 5)


@pytest.mark.parametrize("name", shipped_names("scenario"))
def test_every_node_reads_its_parameters_back(name):
    scenario = load_scenario(name)
    for node in NODES:
        parameters = node_parameters(scenario, node)
        assert node_parameters(scenario_from_parameters({k: v for k, v, _ in parameters}), node) == parameters
        assert all(description for _, _, description in parameters)


@pytest.mark.parametrize("node", ["estimator", "predictor", "controller"])
def test_control_nodes_are_told_nothing_of_the_sea_or_the_truth(node):
    names = {name for name, _, _ in node_parameters(load_scenario("berkeley"), node)}
    assert {name for name in names if name.startswith(("sea", "device", "seed"))} == {"sea.depth"}
    assert set(NODES[node].subscribes).isdisjoint({"ground_truth", "joint_states"})


@pytest.mark.slow
def test_the_stored_scenario_runs_again_to_the_same_commands(tmp_path):
    wec("sim", "berkeley", *sets("duration=40", "sea.type=jonswap"), "--out", tmp_path / "first")
    wec("sim", tmp_path / "first/scenario.yaml", "--out", tmp_path / "second")
    for name in ("commands.csv", "scenario.yaml", "timeseries.csv"):
        assert (tmp_path / "first" / name).read_text() == (tmp_path / "second" / name).read_text()
    assert len(table(tmp_path / "second/commands.csv")) == summary(tmp_path / "second")["steps"] == 800


def test_a_files_keys_give_way_to_what_the_user_typed(refused, caplog):
    assert load_scenario("berkeley", ["duration=20"]).settle == 10
    assert "settle of 30 s does not fit" in caplog.text
    assert load_scenario("berkeley", ["duration=40"]).settle == 30
    assert "settle: 25 s leaves nothing" in refused("sim", "berkeley", *sets("duration=20", "settle=25"))
    sea = load_scenario("berkeley", ["sea.te=2"]).sea
    assert (sea.te, sea.tp) == (2, None)
    assert "give one of tp" in refused("sim", "berkeley", *sets("sea.te=2", "sea.tp=2"))


# In deep water a wave of 8 s is 99.9 m long, and so breaks at 14.2 m. One of 20 s in 1.5 m breaks at 0.78 of the depth.
@pytest.mark.parametrize(
    ("name", "sea", "breaks"),
    [
        ("berkeley", "sea.hs=7.62", True),
        ("berkeley", "sea.hs=0.3", False),
        ("sphere", "sea={type: regular, amplitude: 7.2, period: 8}", True),
        ("sphere", "sea={type: regular, amplitude: 7.0, period: 8}", False),
        ("berkeley", "sea={type: regular, amplitude: 0.6, period: 20}", True),
        ("berkeley", "sea={type: regular, amplitude: 0.57, period: 20}", False),
        ("berkeley", "sea={type: still}", False),
    ],
)
def test_waves_that_would_break_get_a_warning(caplog, name, sea, breaks):
    load_scenario(name, [sea])
    assert ("would break" in caplog.text) == breaks


@pytest.mark.parametrize(("amplitude", "breaks"), [(0.3, True), (0.03, False)])
def test_so_does_a_record_of_them(caplog, tmp_path, amplitude, breaks):
    rows = (f"{n / 20},{amplitude * math.sin(2 * math.pi * n / 20)}" for n in range(400))
    (tmp_path / "steep.csv").write_text("\n".join(["time,eta", *rows]))
    load_scenario("berkeley", [("sea", {"type": "record", "file": str(tmp_path / "steep.csv")}), "duration=10"])
    assert ("would break" in caplog.text) == breaks


@pytest.mark.parametrize(
    ("changes", "latency"),
    [
        (["rig.type=emulated", "timing.control_rate=100"], 0.005),
        (["rig.type=emulated", "timing.control_rate=100", "motion.latency=0", "gauge.latency=0"], 0),
        (["rig.type=emulated"], 0),
        (["timing.control_rate=100", "timing.sample_rate=200"], 0),
    ],
)
def test_only_a_short_tick_on_a_board_leaves_a_sample_for_the_link(changes, latency):
    scenario = load_scenario("berkeley", changes)
    assert scenario.motion.latency == scenario.gauge.latency == latency
