"""`wec_nodes.simulate` and `wec_nodes.load`."""

import re
import runpy
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from support import sets, summary

import wec_nodes
from wec_nodes.cli.main import main
from wec_nodes.results.writer import ResultWriter

BRIEF = {"duration": 1, "controller.type": "passive"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_manuals_example_gives_what_wec_sim_gives():
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1]
    exec(example, names := {})
    run = names["run"]
    assert main(["sim", "berkeley", *sets("duration=40", "sea.hs=0.1"), "--out", "shell", "--quiet"]) == 0
    assert run.summary == summary("first_run") == wec_nodes.load("first_run").summary
    assert run.summary["mean_electrical_power"] == summary("shell")["mean_electrical_power"]
    expected = pd.read_csv("shell/timeseries.csv", index_col="time")
    pd.testing.assert_frame_equal(run.timeseries, expected, check_dtype=False)
    assert (run.folder / "report.html").is_file()
    assert run.units["position_heave"] == "m"


def test_without_a_folder_nothing_is_left_and_the_arguments_stay_as_they_were(tmp_path):
    sea = {"type": "regular", "amplitude": np.float32(0.03125), "period": 2}
    scenario = {"device": ROOT / "config/devices/berkeley_wedge.yaml", "sea": sea}
    run = wec_nodes.simulate(scenario, BRIEF | {"sea.period": np.int64(4), "gauge.distance": np.array([5.0, 6.0])})
    expected = 0.03125 * np.cos(2 * np.pi / 4 * run.timeseries.index)
    assert run.timeseries["elevation"].to_numpy() == pytest.approx(expected, abs=1e-7)
    assert (len(run.timeseries), len(run.ticks), len(run.commands)) == (200, 20, 20)
    assert "name" in run.events
    assert run.folder is None
    assert not list(tmp_path.iterdir())
    assert sea["period"] == 2


def test_a_folder_in_use_is_refused_in_the_words_of_python():
    wec_nodes.simulate("berkeley", BRIEF, out="used")
    with pytest.raises(wec_nodes.InputError, match="or pass overwrite=True"):
        wec_nodes.simulate("berkeley", BRIEF, out="used")


def test_it_runs_in_a_thread():
    with ThreadPoolExecutor() as pool:
        assert pool.submit(wec_nodes.simulate, "berkeley", BRIEF).result().summary["complete"]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: wec_nodes.simulate("berkely"), "did you mean 'berkeley'"),
        (lambda: wec_nodes.simulate(None), "scenario: must be a name or a path"),
        (lambda: wec_nodes.simulate({"device": "sphere"}), "sea: missing"),
        (lambda: wec_nodes.simulate("berkeley", ["sea.hs=1"]), "overrides: must be a dict"),
        (lambda: wec_nodes.simulate("berkeley", {"sea.hs": -1}), "sea.hs: must be greater"),
        (lambda: wec_nodes.simulate("berkeley", {"sea.hs": object()}), "sea.hs: must be a valid number"),
        (lambda: wec_nodes.simulate("berkeley", {"sea.hs.x": 1}), "holds a value, not keys"),
        (lambda: wec_nodes.simulate("berkeley", {3: 1}), "3: unknown key"),
        (lambda: wec_nodes.simulate("berkeley", BRIEF, out=3), "out: must be a name or a path"),
        (lambda: wec_nodes.simulate("berkeley", BRIEF, out=ROOT / "README.md"), "README.md"),
        (lambda: wec_nodes.load("nowhere"), "nowhere"),
        (lambda: wec_nodes.load("."), "holds no results"),
        (lambda: wec_nodes.load(ROOT / "README.md"), "README.md"),
    ],
)
def test_bad_input_raises_the_one_exception(call, said):
    with pytest.raises(wec_nodes.InputError, match=said):
        call()


def test_released_results_and_their_bag_load_alike():
    folder = shutil.copytree(ROOT / "test/stored/format1/results", "stored")
    run, from_bag = wec_nodes.load(folder), wec_nodes.load("stored/bag")
    assert run.summary["mean_electrical_power"] == summary(folder)["mean_electrical_power"]
    pd.testing.assert_frame_equal(run.timeseries, from_bag.timeseries[run.timeseries.columns])


@pytest.mark.slow
def test_an_interrupt_is_raised_once_the_results_so_far_are_saved(monkeypatch, caplog, request):
    add = ResultWriter.add

    def interrupting(writer, record, now):
        add(writer, record, now)
        if record.tick.number == 10:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(ResultWriter, "add", interrupting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        wec_nodes.simulate("berkeley", BRIEF, "kept")
    caplog.clear()
    run = wec_nodes.load("kept")
    assert (len(run.ticks), run.summary["complete"]) == (10, False)
    assert "kept" in caplog.text


@pytest.mark.slow
def test_the_import_loads_no_library_and_a_run_needs_no_ros():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["rclpy", "wec_nodes.msg", "wec_nodes.srv", "std_msgs", "builtin_interfaces"]))
import wec_nodes
print(sorted({{"numpy", "pandas", "pydantic", "scipy"}} & set(sys.modules)))
print(wec_nodes.simulate("berkeley", {BRIEF}).summary["steps"], "xarray" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True)
    assert done.stdout == "[]\n20 False\n", done.stderr


@pytest.mark.slow
def test_the_example(tmp_path):
    runs = runpy.run_path(str(ROOT / "examples/wave_height_study.py"))["runs"]
    assert all(run.summary["ratio_to_best_passive"] > 1.1 for run in runs.values())
    assert (tmp_path / "wave_height_study.png").is_file()
