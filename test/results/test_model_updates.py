"""What a run with a wrong model tells, and what it keeps."""

import csv
import shutil

import numpy as np
import pytest
from support import model_update, sets, summary

from wec_nodes.cli.main import main
from wec_nodes.core.signals import Event, Tick
from wec_nodes.live.view import LiveView
from wec_nodes.reports.run import finish
from wec_nodes.results.finished import read_summary
from wec_nodes.results.folder import prepare
from wec_nodes.results.writer import ResultWriter
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.simulation import simulate

WRONG = ("duration=40", "settle=10", "model_error.stiffness=1.5")


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_mismatch_and_the_back_off_are_told_everywhere(tmp_path, capsys):
    assert main(["sim", "berkeley", *sets(*WRONG), "--out", str(tmp_path)]) == 0
    told, figures = capsys.readouterr(), summary(tmp_path)
    began = {
        row["source"]: float(row["time"]) for row in rows(tmp_path / "events.csv") if row["name"] == "model_mismatch"
    }
    assert began == {"learner": figures["model_mismatch_from"], "controller": figures["backed_off_from"]}
    assert figures["model_mismatch_until"] is None
    assert "stiffness is about" in figures["model_mismatch"]
    assert "learner: model_mismatch: " in told.err
    assert f"{began['controller']:8.2f} s  controller: backs off" in told.err
    for text in (told.out, (tmp_path / "report.html").read_text().replace("&#39;", "'")):
        assert f"{figures['model_mismatch']}. The controller was backed off" in text
        assert f"to passive damping at {began['controller']:g} s" in text
    assert not (tmp_path / "learnt").exists()


def test_the_live_page_has_the_words_while_they_hold():
    view = LiveView(load_scenario("berkeley", []))
    view.add_update(model_update(400, mismatch="mass is higher", back_off=True))
    assert view.state()["model_mismatch"] == "mass is higher. The controller is not backed off."
    view.add_event(Event(Tick(0, 440, 0), "controller", "model_mismatch", True))
    assert "backed off to passive damping since 22 s" in view.state()["model_mismatch"]
    view.add_update(model_update(500))
    assert view.state()["model_mismatch"] is None


SCALED = ("duration=0.5", "settle=0", "froude_scale=4", "controller={type: passive, damping: 2}")


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A run at another scale and with a `model_error`, which had two updates and never ended."""
    scenario = load_scenario("berkeley", [*SCALED, "model_error.mass=1.2", "adaptation.enabled=true"])
    folder = prepare(scenario, "berkeley", tmp_path_factory.mktemp("killed"))
    simulate(scenario, folder, progress=False, should_stop=lambda: False)
    last = model_update(
        8, mass=-0.2, stiffness=5.0, drag=3.0, friction=0.01, delay=0.01, position_offset=1e-3, gauge_distance=0.25
    )
    for heard in ([model_update(4, mismatch="=mass", mass=-0.1)], [model_update(4, mismatch="=mass", mass=-0.1), last]):
        writer = ResultWriter(folder, scenario, has_truth=True)  # as by a recorder that is started again
        for each in heard:
            writer.add_update(each)
        writer.close()
    return folder, scenario


def test_a_killed_run_gives_a_learnt_device_that_takes_the_models_place(killed, tmp_path):
    folder, scenario = shutil.copytree(killed[0], tmp_path / "moved"), killed[1]
    assert [row["mismatch"] for row in rows(folder / "model_updates.csv")] == ["", "'=mass", ""]
    assert read_summary(folder)["model_mismatch_until"] == 8 * scenario.timing.period
    again = load_scenario(
        "berkeley", [*SCALED, *(f"{key}={folder / 'learnt/device.yaml'}" for key in ("device", "model"))]
    )
    for learnt in (again.plant_device, again.model_device):
        assert learnt.mass[0, 0] == pytest.approx(1.2 * 90.63 / 4**3 - 0.2, rel=1e-5)
        assert learnt.stiffness[0, 0] == pytest.approx(1285.6 / 4**2 + 5, rel=1e-5)
        others = (learnt.quadratic_drag, learnt.ptos.friction, learnt.ptos.delay, learnt.position_offset)
        assert np.concatenate(others) == pytest.approx([3.0, 0.01, 0.01, 1e-3], rel=1e-5)
        assert learnt.gauge_distance == pytest.approx(scenario.gauge.distance + 0.25, rel=1e-5)


@pytest.mark.slow
def test_the_learnt_device_is_plotted_and_replaced_only_if_it_is_unchanged_and_no_input(killed, tmp_path, capsys):
    folder = shutil.copytree(killed[0], tmp_path / "run")
    device = folder / "learnt/device.yaml"
    assert f"Learnt device: {device}" in finish(folder, killed[1])
    assert "Plot: Constants over time" in (folder / "report.html").read_text()
    again = ["sim", "berkeley", *sets(*SCALED, "adaptation.enabled=true"), "--out", str(folder), "--overwrite"]
    assert main([*again, *sets(f"model={device}")]) == 2
    assert "would delete it" in capsys.readouterr().err
    original = device.read_text()
    device.write_text(original + "# checked\n")
    assert main(again) == 2
    assert "has been changed" in capsys.readouterr().err
    device.write_text(original)
    prepare(load_scenario("berkeley", SCALED), "berkeley", folder, overwrite=True)
    assert not device.parent.exists()
