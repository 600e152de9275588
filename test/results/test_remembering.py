"""What is remembered of a table is what reading it would give, and is forgotten when the table changes."""

import copy
import errno
import tempfile
from contextlib import closing

import numpy as np
import pytest

import wec_nodes
from wec_nodes.cli.main import main
from wec_nodes.core.errors import RunError
from wec_nodes.results import reader, remembering, writer
from wec_nodes.results.columns import SampleColumns
from wec_nodes.results.reader import extent_of, read_pieces, read_whole
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop


@pytest.fixture(scope="module")
def run():
    scenario = load_scenario("berkeley", ["duration=2", "settle=0"])
    return scenario, list(closed_loop(scenario))


def write(folder, scenario, records, **options):
    with closing(writer.ResultWriter(folder, scenario, has_truth=True, **options)) as tables:
        for record in records:
            tables.add(record, 0.0)
    return folder / "timeseries.csv"


def rows(path):
    return np.concatenate([np.column_stack(list(piece.values())) for piece in read_pieces(path)])


def no_room(**_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("trouble", [None, (remembering, "_LARGEST_COPY", 1000), (tempfile, "TemporaryFile", no_room)])
def test_the_rows_are_the_files_to_the_last_bit_with_or_without_room_for_a_copy(run, tmp_path, monkeypatch, trouble):
    monkeypatch.setattr(reader, "_PIECE", 70)
    if trouble:
        monkeypatch.setattr(*trouble)
    with remembering.remembering():
        path = write(tmp_path, *run)
        assert bool(remembering.copy_of(path)) == (not trouble)
        np.testing.assert_array_equal(rows(path), np.loadtxt(path, delimiter=",", skiprows=1))


def test_a_folder_that_is_not_kept_reads_the_same_without_its_text(run, tmp_path_factory):
    kept = write(tmp_path_factory.mktemp("kept"), *run)
    with remembering.remembering():
        scratch = write(tmp_path_factory.mktemp("scratch"), *run, kept=False)
        assert scratch.read_text().count("\n") == 1
        assert extent_of(scratch) == extent_of(kept)
        np.testing.assert_array_equal(rows(scratch), rows(kept))


def test_a_run_that_is_not_kept_fails_if_its_rows_find_no_room(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", no_room)
    with pytest.raises(RunError, match=r"No space left on device$"):
        wec_nodes.simulate("berkeley", {"duration": 0.2, "settle": 0})


def test_a_table_that_has_grown_is_read_again(run, tmp_path):
    scenario, records = run
    with remembering.remembering():
        for count in (20, 40):
            path = write(tmp_path, scenario, records[count - 20 : count])
            assert len(rows(path)) == len(rows(path)) == extent_of(path).rows == 10 * count
            assert len(read_whole(tmp_path / "ticks.csv")["time"]) == count


def test_a_simulation_parses_no_time_series_and_a_report_parses_it_once(tmp_path, monkeypatch):
    load_scenario("berkeley").plant_device  # noqa: B018  its own table is parsed now
    parsed, parse = [], np.loadtxt

    def counting(lines, *kinds, **options):
        parsed.extend(() if kinds else lines)
        return parse(lines, *kinds, **options)

    monkeypatch.setattr(np, "loadtxt", counting)
    assert main(["sim", "berkeley", "--set", "duration=1", "--set", "settle=0", "--out", str(tmp_path)]) == 0
    assert not parsed
    (tmp_path / "summary.json").unlink()
    assert main(["report", str(tmp_path)]) == 0
    assert len(parsed) == 200


@pytest.mark.parametrize("has_truth", [True, False])
def test_many_ticks_give_the_rows_of_each_whatever_they_lack(run, has_truth):
    scenario, records = run
    columns = SampleColumns(scenario.plant_device, scenario.timing, has_truth=has_truth)
    records = [copy.copy(record) for record in records]
    for record, topic in zip(records[::3], ("waves", "motion", "estimate", "ground_truth") * 3, strict=False):
        setattr(record, topic, None)
    singly = [each for record in records if (each := columns.rows(record)) is not None]
    assert len(singly) == len(records) - 3
    np.testing.assert_allclose(columns.rows(*records), np.concatenate(singly), rtol=1e-14)
