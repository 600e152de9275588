"""A run that was cut short, or whose files were, says so wherever it is read."""

import json
import shutil
from itertools import count
from types import SimpleNamespace

import pytest
from conftest import ROOT
from mcap.reader import make_reader
from scipy.io import loadmat
from support import summary, table

from wec_nodes.cli.main import main
from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import Tick
from wec_nodes.reports.run import finish
from wec_nodes.results.collector import TickCollector
from wec_nodes.results.finished import read_summary, write_summary
from wec_nodes.results.folder import prepare
from wec_nodes.results.from_bag import write_results
from wec_nodes.results.names import TABLES
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.simulation import simulate

RELEASED = ROOT / "test/stored/format1/results"


def simulated(folder, stop_after=None):
    scenario, asked = load_scenario("berkeley", ["duration=4", "settle=1", "controller.type=passive"]), count(1)
    prepare(scenario, "berkeley", folder)
    simulate(scenario, folder, progress=False, should_stop=lambda: next(asked) == stop_after)
    return scenario


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    write_summary(folder, simulated(folder))
    return folder


@pytest.fixture
def run(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "run")


def halve(path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[: len(lines) // 2 + 1]))


DAMAGES = {
    "at a line's end": halve,
    "by one row": lambda path: path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1])),
    "within a line": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "to zeros": lambda path: path.write_bytes(path.read_bytes()[:500] + bytes(100_000)),
    "to nothing": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
}


def test_whole_results_say_nothing(whole, caplog):
    for folder in (whole, RELEASED):
        assert (read_summary(folder)["complete"], read_summary(folder)["incomplete_reason"]) == (True, None)
    assert not caplog.records


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("name", TABLES[:3])
def test_a_truncated_table_is_named(whole, tmp_path, caplog, name, damage, released):
    folder = shutil.copytree(RELEASED if released else whole, tmp_path / "run")
    DAMAGES[damage](folder / name)
    read = read_summary(folder)
    assert not read["complete"]
    assert read["incomplete_reason"].startswith(f"{name} is ")
    assert read["incomplete_reason"] in caplog.text


@pytest.mark.parametrize("name", ["timeseries.csv", "ticks.csv"])
def test_without_a_summary_the_figures_are_of_the_time_that_is_left(run, name):
    series = table(run / "timeseries.csv")
    (run / "summary.json").unlink()
    halve(run / name)
    read = read_summary(run)
    assert (read["complete"], read["simulated_time"]) == (False, 2)
    left = (series["time"] > 1) & (series["time"] <= 2)
    assert read["mean_electrical_power"] == pytest.approx(series["electrical_power"][left].mean())


def test_with_neither_a_summary_nor_samples_the_missing_table_is_named(run):
    for name in ("summary.json", "timeseries.csv"):
        (run / name).unlink()
    with pytest.raises(InputError, match=r"timeseries\.csv is missing"):
        read_summary(run)


def test_a_summary_made_while_the_run_went_on_is_not_believed(run, whole):
    (run / "summary.json").unlink()
    halve(run / "ticks.csv")
    assert not read_summary(run)["complete"]
    shutil.copy(whole / "ticks.csv", run)
    assert read_summary(run) == summary(whole)


@pytest.mark.slow
def test_a_folder_that_cannot_be_written_is_read(run, whole, tmp_path, monkeypatch):
    """The tests may run as root, whom permissions do not stop."""
    (run / "summary.json").unlink()
    opened = type(run).open

    def read_only(path, mode="r", *others, **named):
        if path.is_relative_to(run) and set(mode) & set("wax+"):
            raise OSError(30, "Read-only file system")
        return opened(path, mode, *others, **named)

    monkeypatch.setattr(type(run), "open", read_only)
    assert read_summary(run) == summary(whole)
    assert not (run / "summary.json").exists()
    monkeypatch.setattr("os.access", lambda path, _: not str(path).startswith(str(run)))
    monkeypatch.chdir(tmp_path)
    assert main(["report", str(run)]) == main(["export", str(run)]) == 0
    assert sorted(path.name for path in tmp_path.glob("run-*")) == ["run-report.html", "run-results.mat"]


def test_both_exports_say_so_inside_and_on_the_terminal(run, caplog):
    halve(run / "timeseries.csv")
    (run / "events.csv").unlink()
    reason = "timeseries.csv is truncated: it has 400 of its 800 rows; events.csv is missing"
    for kind in ("mat", "mcap"):
        caplog.clear()
        assert main(["export", str(run), "--format", kind]) == 0
        assert caplog.text.count(reason) == 1
    exported = loadmat(run / "results.mat", simplify_cells=True)["summary"]
    assert (exported["complete"], exported["incomplete_reason"]) == (False, reason)
    with (run / "results.mcap").open("rb") as file:
        [record] = make_reader(file).iter_metadata()
    assert (json.loads(record.metadata["complete"]), record.metadata["incomplete_reason"]) == (False, reason)


@pytest.mark.slow
def test_the_closing_message_and_a_comparison_say_so(run, tmp_path, caplog):
    stopped = tmp_path / "stopped"
    assert "Incomplete: the run was cut short at 1.5 s of 4 s" in finish(stopped, simulated(stopped, stop_after=3))
    (run / "timeseries.csv").unlink()
    caplog.clear()
    assert main(["report", str(run), str(stopped), "--out", str(tmp_path / "both.html")]) == 0
    for said in (caplog.text, (tmp_path / "both.html").read_text()):
        assert "timeseries.csv is missing" in said
        assert "cut short at 1.5 s of 4 s" in said


@pytest.mark.parametrize("lost", [20, 2000], ids=["its footer", "its index"])
def test_a_bag_that_is_cut_short_marks_its_folder_and_what_is_made_from_it(tmp_path, lost):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    file = folder / "bag/bag_0.mcap"
    file.write_bytes(file.read_bytes()[:-lost])
    write_results(folder / "bag", tmp_path / "made")
    for read in map(read_summary, (folder, tmp_path / "made")):
        assert not read["complete"]
        assert "bag_0.mcap was cut short" in read["incomplete_reason"]


def test_a_tick_waits_for_samples_that_are_sent_again_late():
    collector, signal = TickCollector(("ground_truth", "command"), patience=500), SimpleNamespace(tick=Tick(0, 1, 0))
    collector.add("command", signal, wall_time=10.0)
    assert not list(collector.release(before=13.0))
    collector.add("ground_truth", signal, wall_time=13.0)
    assert [record.ground_truth for record, _ in collector.release()] == [signal]
    collector.add("command", SimpleNamespace(tick=Tick(0, 2, 0)), wall_time=13.0)
    assert len(list(collector.release(before=18.0))) == 1
