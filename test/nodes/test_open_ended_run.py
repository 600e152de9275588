"""A run that goes on until it is stopped, and the extra channels of its rig."""

import shutil
import signal

import numpy as np
import pytest
from graph_support import running
from scipy.io import loadmat
from support import rows_in, sets, summary, wait_for, wec

import wec_nodes
from wec_nodes.cli.main import main
from wec_nodes.core.errors import InputError
from wec_nodes.files.shipped import locate
from wec_nodes.results.writer import progress_bar
from wec_nodes.scenario.loading import load_scenario

UNITS = {"Wave_mm": "mm", "odd": r'=<b>"$\frac$ °C'}
EXTRA = f"""
extra_channels:
  Wave_mm: {{instrument: board, input: 0, gain: 80, offset: -200, unit: mm}}
  odd: {{instrument: board, input: 1, gain: 1, offset: 0, unit: '{UNITS["odd"]}'}}
"""


def stopped_run(folder, *words):
    """Stopped by Ctrl-C, after four times its `duration` or more."""
    short = sets("duration=1", "settle=0.5", "controller.type=passive", "controller.damping=50")
    with running("run", "berkeley", *short, "--until-stopped", "--record", *words, "--out", folder) as process:
        wait_for(lambda: rows_in(folder / "ticks.csv") > 80 or process.poll() is not None, "ticks", timeout=120)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert summary(folder)["complete"]
    assert summary(folder)["simulated_time"] > 4
    return folder


@pytest.mark.slow
def test_ctrl_c_is_the_normal_end_of_a_simulated_graph_but_a_kill_is_not(tmp_path):
    folder = stopped_run(tmp_path / "run", "--single-process")
    from_bag = wec_nodes.load(folder / "bag").summary
    assert from_bag["complete"]
    assert from_bag["mean_electrical_power"] == pytest.approx(summary(folder)["mean_electrical_power"], rel=0.02)
    (folder / "summary.json").unlink()  # which a killed run never writes
    assert "before it was stopped" in wec_nodes.load(folder).summary["incomplete_reason"]


@pytest.mark.real_time
def test_extra_channels_reach_every_output_of_an_emulated_rig_and_of_its_replay(tmp_path):
    (tmp_path / "rig.yaml").write_text(locate("rig", "berkeley").read_text() + EXTRA, encoding="utf-8")
    folder = stopped_run(
        tmp_path / "run", "--rig", "emulated", "--single-process", *sets(f"rig.file={tmp_path / 'rig.yaml'}")
    )
    run = wec_nodes.load(folder)
    assert run.summary["extra_channels"] == UNITS
    # The channel shares the gauge's input, whose truth is in the same table.
    series = run.timeseries.loc[0.5:3.5]
    assert (series["Wave_mm"] - 1000 * series["gauge"]).abs().median() < 0.15 * 1000 * series["gauge"].std()
    assert "Extra channel over the whole run: odd" in (folder / "report.html").read_text()
    assert main(["export", str(folder)]) == 0
    exported = loadmat(folder / "results.mat", simplify_cells=True)
    assert exported["units"]["odd"] == UNITS["odd"]
    np.testing.assert_array_equal(exported["timeseries"]["odd"], run.timeseries["odd"])

    bag = shutil.move(folder / "bag", tmp_path / "bag")
    wec("replay", bag, "--single-process", "--out", tmp_path / "replay")
    for again in (wec_nodes.load(bag), wec_nodes.load(tmp_path / "replay")):
        assert again.summary["complete"]
        assert UNITS.items() <= again.units.items()
        assert again.timeseries.loc[0.5:3.5, list(UNITS)].equals(series[list(UNITS)])


def test_without_the_graph_or_with_a_duration_it_has_an_end(tmp_path):
    path = tmp_path / "open.yaml"
    path.write_text("device: berkeley_wedge\nsea: {type: still}\nduration: 1\nuntil_stopped: true\n")
    run = wec_nodes.simulate(path)
    assert (run.summary["simulated_time"], run.summary["complete"]) == (1, True)
    assert load_scenario(str(path), ["duration=2"]).last_tick == 40
    assert load_scenario("berkeley").last_tick == 6000
    with progress_bar(load_scenario(str(path)), shown=True) as bar:
        bar.update(2400)
        assert str(bar).startswith("120 s [")


def test_a_record_cannot_go_on_until_stopped(tmp_path):
    np.savetxt(tmp_path / "waves.csv", 0.01 * np.sin(np.arange(400) / 7))
    with pytest.raises(InputError, match="until_stopped: a sea of type `record` comes to an end"):
        load_scenario("berkeley", [f"sea={{type: record, file: {tmp_path}/waves.csv, rate: 20}}", "until_stopped=true"])
