"""What users stored with an earlier release must open, whole."""

import shutil

import numpy as np
import pytest
from conftest import ROOT
from support import summary, table, wec

from wec_nodes.device.device_file import load_device
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.scenario.loading import load_scenario


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "test/stored/format1", tmp_path / "stored")


def test_a_scenario_a_device_and_a_calibration(stored):
    assert load_scenario(str(stored / "results/scenario.yaml")).sea.hs == 0.0762
    device = load_device(str(stored / "device.yaml"))
    assert device.period == pytest.approx(1.783, abs=0.005)
    assert read_rig(stored / "rig.yaml", device).channels["gauge"].calibrations[0].offset_before == -0.2


def test_results_and_their_bag(stored, tmp_path):
    results = stored / "results"
    wec("report", results, results / "bag", cwd=tmp_path)
    power = f"{1e3 * summary(results)['mean_electrical_power']:.3g} mW"
    assert (tmp_path / "comparison.html").read_text().count(power) >= 2
    wec("replay", results / "bag", "--single-process", "--out", tmp_path / "replay")
    assert np.array_equal(table(tmp_path / "replay/commands.csv"), table(results / "commands.csv"))
