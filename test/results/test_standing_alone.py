"""A results folder reports and runs again after it is moved, and the originals are edited or gone."""

import csv
import hashlib
import json
import logging
import shutil
import tomllib
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from conftest import ROOT
from support import sets, summary

from wec_nodes.bags.configuration import _restore, pack
from wec_nodes.cli.main import main
from wec_nodes.core.errors import InputError
from wec_nodes.core.version import VERSION
from wec_nodes.device.device_file import load_device
from wec_nodes.results import keeping
from wec_nodes.results.finished import read_summary, write_summary
from wec_nodes.results.folder import prepare, set_aside
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.provenance import Provenance
from wec_nodes.study.simulation import simulate
from wec_nodes.study.sweep.inputs import fingerprints

POWER = "mean_electrical_power"


def write_record(path, amplitude=0.03):
    time = np.arange(0, 10, 0.05)
    np.savetxt(path, np.c_[time, amplitude * np.sin(3 * time)], delimiter=",", header="time,elevation", comments="")


@pytest.fixture
def lab(tmp_path):
    """A device with its table in another folder, a model of the same name, a rig file and a record."""
    lab = tmp_path / "lab"
    (lab / "tables").mkdir(parents=True)
    shutil.copy(ROOT / "config/devices/berkeley.csv", lab / "tables")
    shutil.copy(ROOT / "config/rigs/berkeley.yaml", lab / "calibrated.yaml")
    device = (ROOT / "config/devices/berkeley_wedge.yaml").read_text()
    (lab / "float.yaml").write_text(device.replace("berkeley.csv", "tables/berkeley.csv").replace("90.63", "80"))
    (lab / "tables/float.yaml").write_text(device)
    write_record(lab / "waves.csv")
    (lab / "tank.yaml").write_text(
        "device: float.yaml\nmodel: tables/float.yaml\nrig: {file: calibrated.yaml}\nduration: 4\nsettle: 1\n"
        "sea: {type: record, file: waves.csv}\ncontroller: {type: passive}\nforecast: {type: none}\n"
    )
    return lab


def run(source, folder, *overrides, overwrite=False):
    scenario = load_scenario(str(source), overrides)
    prepare(scenario, str(source), folder, overwrite=overwrite)
    simulate(scenario, folder, progress=False, should_stop=lambda: False)
    return write_summary(folder, scenario)


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == VERSION
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == VERSION


@pytest.mark.slow
def test_moved_and_without_its_originals_or_its_summary(lab, tmp_path, caplog):
    first, record = run(lab / "tank.yaml", tmp_path / "run"), sha256(lab / "waves.csv")
    moved = (tmp_path / "run").rename(tmp_path / "moved [1]")
    shutil.rmtree(lab)
    (moved / "summary.json").unlink()
    assert main(["report", str(moved)]) == main(["export", str(moved)]) == 0
    assert summary(moved) == first
    assert abs((datetime.now(UTC) - datetime.fromisoformat(first["date"])).total_seconds()) < 3600
    assert all(f"<td>{text}</td>" in (moved / "report.html").read_text() for text in (first["date"], VERSION))
    files = json.loads((moved / "run.json").read_text())["files"]
    assert [file["key"] for file in files] == ["device", "device", "model", "model", "rig.file", "sea.file"]
    assert all(sha256(moved / file["path"]) == file["sha256"] for file in files)
    assert files[-1]["sha256"] == record
    again = run(moved / "scenario.yaml", tmp_path / "again")
    assert (again[POWER], again["device"]) == (first[POWER], "float")
    assert not [note for note in caplog.records if note.levelno >= logging.WARNING and "scenario.prov" in note.name]


def test_a_shipped_device_and_the_spectra_of_a_mixed_sea_are_copied(tmp_path):
    for name, density in (("a", 1e-4), ("b", 2e-4)):
        (tmp_path / name).mkdir()
        rows = "".join(f"{hertz},{density}\n" for hertz in (0.3, 0.4, 0.5, 0.6, 0.7))
        (tmp_path / name / "s.csv").write_text(f"frequency (Hz),density (m^2/Hz)\n{rows}")
    systems = [{"type": "spectrum", "file": str(tmp_path / name / "s.csv")} for name in "ab"]
    scenario = load_scenario("berkeley", [f"sea={json.dumps({'type': 'mixed', 'systems': systems})}"])
    folder = prepare(scenario, "berkeley", tmp_path / "run")
    again = load_scenario(str(folder / "scenario.yaml"))
    assert again.device == str(folder / "inputs/device/berkeley_wedge.yaml")
    assert [sea.file for sea in again.sea.systems] == [str(folder / f"inputs/sea_{n}/s.csv") for n in (0, 1)]
    assert np.array_equal(again.sea.components().phasors, scenario.sea.components().phasors)


def test_a_record_too_large_to_copy(lab, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(keeping, "LARGEST_COPY", 1000)
    first, again = run(lab / "tank.yaml", tmp_path / "run"), str(tmp_path / "run/scenario.yaml")
    assert not (tmp_path / "run/inputs/sea").exists()
    archived = (lab / "waves.csv").rename(tmp_path / "waves.csv")
    (tmp_path / "run/summary.json").unlink()
    assert read_summary(tmp_path / "run") == first
    with pytest.raises(InputError, match=r"lab/waves\.csv"):
        load_scenario(again)
    load_scenario(again, [f"sea.file={archived}"])
    assert "checksum" not in caplog.text
    write_record(lab / "waves.csv", amplitude=0.031)
    load_scenario(again)
    assert f"{lab / 'waves.csv'}: has changed since the run" in caplog.text


def test_a_device_that_is_deleted_during_the_run_costs_no_summary(lab, tmp_path):
    scenario = load_scenario(str(lab / "tank.yaml"))
    folder = prepare(scenario, "tank", tmp_path / "run")
    simulate(scenario, folder, progress=False, should_stop=lambda: False)
    shutil.rmtree(lab)
    assert write_summary(folder, scenario)["complete"]


def test_what_came_before_a_reset_stands_alone_too(lab, tmp_path):
    first = run(lab / "tank.yaml", tmp_path / "run")
    part = set_aside(tmp_path / "run").rename(tmp_path / "part")
    for folder in (lab, tmp_path / "run"):
        shutil.rmtree(folder)
    assert read_summary(part) == first
    assert run(part / "scenario.yaml", tmp_path / "again")[POWER] == first[POWER]


@pytest.mark.parametrize("ledgers", [True, False])
def test_overwriting_clears_the_old_copies_and_nothing_else_in_inputs(lab, tmp_path, ledgers):
    folder = tmp_path / "run"
    prepare(load_scenario(str(lab / "tank.yaml")), "tank", folder)
    for ledger in [] if ledgers else folder.glob("inputs/*/.wec*"):
        ledger.unlink()
    (folder / "inputs/sea/mine.csv").write_text("mine")
    prepare(load_scenario("berkeley"), "berkeley", folder, overwrite=True)
    left = sorted(str(path.relative_to(folder / "inputs")) for path in folder.glob("inputs/*/[!.]*"))
    assert left == ["device/berkeley.csv", "device/berkeley_wedge.yaml", "sea/mine.csv"]


def test_a_damaged_run_json_costs_only_what_it_held(lab, tmp_path, caplog):
    first = run(lab / "tank.yaml", tmp_path / "run")
    (tmp_path / "run/run.json").write_text('{"format": 1, "da')
    (tmp_path / "run/summary.json").unlink()
    assert read_summary(tmp_path / "run") == first | {"date": None, "version": None}
    assert "run.json: is damaged" in caplog.text


def test_a_sweep_fingerprints_as_the_stored_ones_do(lab):
    device, record = lab / "float.yaml", lab / "waves.csv"
    assert fingerprints({"device": str(device), "model": "gone.yaml", "Sea": {"File": str(record)}}) == {
        str(device): sha256(device)[:16] + sha256(lab / "tables/berkeley.csv")[:16],
        str(record): sha256(record)[:16],
    }


def test_a_table_in_a_workbook_crosses_a_bag(lab, tmp_path):
    book = openpyxl.Workbook()
    for line in (lab / "tables/berkeley.csv").read_text().splitlines():
        book.active.append([line] if line.startswith("#") else next(csv.reader([line])))
    book.save(lab / "table.xlsx")
    (lab / "float.yaml").write_text((lab / "float.yaml").read_text().replace("tables/berkeley.csv", "table.xlsx"))
    scenario = load_scenario(str(lab / "tank.yaml"))
    values = _restore(pack(scenario, Provenance(), None), lab, tmp_path / "unpacked")
    assert load_device(values["device"]).period == scenario.plant_device.period


@pytest.mark.slow
def test_each_controller_of_a_comparison_stands_alone(lab, tmp_path):
    words = ["compare", str(lab / "tank.yaml"), "--controllers", "passive", "--quiet", *sets("controller.damping=40")]
    assert main([*words, "--out", str(tmp_path / "all")]) == 0
    one = (tmp_path / "all/passive").rename(tmp_path / "one")
    for folder in (lab, tmp_path / "all"):
        shutil.rmtree(folder)
    assert run(one / "scenario.yaml", tmp_path / "again")[POWER] == summary(one)[POWER]
