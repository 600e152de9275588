"""The test signal, and the impedance that `wec identify impedance` finds from a run of it."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import records, sets, summary, truth

from wec_nodes.cli.compare import _chosen
from wec_nodes.cli.main import main
from wec_nodes.control.multisine import MultisineController, low_crest_phasors
from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import Estimate
from wec_nodes.device.device_file import load_device
from wec_nodes.files.shipped import CONFIG
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup

CALM = ("sea={type: still}", "forecast={type: none}", "controller={type: multisine}")


def table_impedance(name, omega):
    """From the device's raw coefficients, with no radiation model: frequencies x dofs x dofs."""
    device, s = load_device(name), 1j * omega[:, None, None]
    table = device.coefficients
    added_mass, damping = (CubicSpline(table.omega, each)(omega) for each in (table.added_mass, table.damping))
    return s * (device.mass + added_mass) + damping + device.viscous_damping + device.stiffness / s


def identify(capsys, *words):
    capsys.readouterr()
    assert main(["identify", "impedance", *map(str, words), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    omega = np.array([2 * np.pi * point["frequency"] for point in found["points"]])
    return found, omega, np.array([np.add(point["real"], 1j * np.array(point["imag"])) for point in found["points"]])


def commands(name, safe_ticks=()):
    """The scenario, and the forces of its first three periods, with the guard in the safe state on some ticks."""
    scenario = load_scenario(name, CALM)
    controller, ptos = MultisineController(scenario.controller, build_setup(scenario)), scenario.model_device.ptos
    estimate, forces = Estimate(None, 0.0, False, *[None] * 4, ptos.min_damping, None), []
    for tick in range(3 * scenario.timing.ticks(scenario.controller.period)):
        applied = ptos.max_damping if tick in safe_ticks else estimate.pto_damping
        decision = controller.decide(replace(estimate, tick=scenario.timing.tick(tick), pto_damping=applied), None)
        estimate = replace(estimate, pto_damping=decision.damping)
        forces.append(decision.force)
    return scenario, np.array(forces)


def test_the_crest_factor_is_low():
    for harmonics in (np.arange(7, 41), np.arange(14, 81, 2)):
        force = (np.exp(2j * np.pi * np.outer(np.arange(9000) / 9000, harmonics)) @ low_crest_phasors(harmonics)).real
        assert np.abs(force).max() / force.std() < 1.7


def test_it_ramps_in_repeats_and_gives_each_pto_its_own_lines():
    scenario, forces = commands("centipod")
    first, second, third = np.split(forces / np.abs(forces).max(axis=0), 3)
    assert np.abs(first[:10]).max() < 0.02
    assert second == pytest.approx(third, abs=1e-9)
    lines = np.abs(np.fft.rfft(third, axis=0)) > 1e-6
    assert lines.sum(axis=0).min() > 30
    assert not lines.all(axis=1).any()
    omega = 2 * np.pi * np.flatnonzero(lines.any(axis=1)) / scenario.controller.period
    assert scenario.controller.band[0] <= omega.min() < omega.max() <= scenario.controller.band[1]


def test_it_ramps_in_again_after_the_safe_state():
    _, forces = commands("sphere", safe_ticks=range(700, 900))
    assert np.abs(forces[700:910]).max() < 0.02 * np.abs(forces[1100:]).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mass", "stiffness"), [("sphere", 1.25, 0.84), ("korde", 0.84, 1.25), ("korde", 1.25, 1.25)]
)
def test_at_its_largest_it_keeps_the_limits_with_a_wrong_model(name, mass, stiffness):
    errors = f"model_error={{mass: {mass}, stiffness: {stiffness}}}"
    ticks = records(*CALM, "controller.size=0.9", errors, "duration=90", "settle=0", scenario=name)
    scenario = load_scenario(name, CALM)
    ptos, force = scenario.plant_device.ptos, truth(ticks, "generator_force")
    peaks = [
        truth(ticks, "position"),
        truth(ticks, "velocity"),
        force,
        np.diff(force, axis=0) * scenario.timing.sample_rate,
    ]
    limits = ptos.stroke, ptos.max_velocity, ptos.max_force, ptos.max_force_rate
    assert 0.45 < max(np.abs(peak).max() / limit.item() for peak, limit in zip(peaks, limits, strict=True)) <= 0.9
    assert not any(tick.command.fallback or tick.actuation.faults for tick in ticks)


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("berkeley", "", "must drive the body, but the PTO 'heave' of berkeley_wedge only damps"),
        ("sphere", "band: [2, 1]", "must rise"),
        ("sphere", "band: [1, 200]", "control_rate"),
        ("sphere", "period: 1", "puts 0 lines"),
        ("sphere", "period: 1e5", "shorten it"),
    ],
)
def test_what_it_cannot_play_is_refused(name, keys, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario(name, [f"controller={{type: multisine, {keys}}}"])


def test_it_is_compared_only_when_named():
    assert "multisine" not in _chosen(None)
    assert _chosen("multisine") == ["multisine"]


@pytest.mark.slow
def test_a_run_in_calm_water_gives_the_plant_s_impedance_and_not_the_model_s(tmp_path, capsys):
    folder, wrong = tmp_path / "run", "model_error={mass: 0.8, stiffness: 1.2}"
    assert main(["sim", "sphere", *sets(*CALM, wrong, "duration=220"), "--out", str(folder), "--quiet"]) == 0
    closing, figures = capsys.readouterr().out, summary(folder)
    assert closing.startswith("Spent ")
    assert "no waves" in closing
    assert (figures["ratio_to_best_passive"], figures["fallback_steps"], figures["limits_exceeded"]) == (None, 0, {})

    # The truth is wiped out, so that only what the sensors read can give the answer.
    series = folder / "timeseries.csv"
    header, rows = series.read_text().partition("\n")[0], np.loadtxt(series, delimiter=",", skiprows=1)
    rows[:, [not name.startswith(("time", "measured_", "applied_")) for name in header.split(",")]] = 0
    np.savetxt(series, rows, "%.9g", ",", header=header, comments="")
    found, omega, values = identify(capsys, folder, "--device", "sphere", "--out", tmp_path / "page.html")
    controller = load_scenario(str(folder / "scenario.yaml")).controller
    assert omega * controller.period / (2 * np.pi) == pytest.approx(list(controller.harmonics), abs=0.05)
    assert np.abs(values / table_impedance("sphere", omega).ravel() - 1).max() < 0.04
    resonance = np.array([2 * np.pi * found["resonance_frequency"]])
    assert abs(np.angle(table_impedance("sphere", resonance).item())) < 0.02
    assert [found["matching_mass"], found["matching_stiffness"]] == pytest.approx([261_800, 770_476], rel=0.01)
    assert identify(capsys, series)[2] == pytest.approx(values)
    assert identify(capsys, folder, "--force", "pto_force_heave", "--position", "position")[2] == pytest.approx(values)


@pytest.mark.slow
def test_two_ptos_give_the_matrix_of_impedance(tmp_path, capsys):
    device = tmp_path / "linear.yaml"
    shutil.copy(CONFIG / "devices/centipod.csv", tmp_path)
    device.write_text((CONFIG / "devices/centipod.yaml").read_text().replace("quadratic_drag", "# "))
    words = sets(*CALM, f"device={device}", "duration=180", "controller.period=40", "controller.size=0.6")
    assert main(["sim", "centipod", *words, "--out", str(tmp_path / "run"), "--quiet"]) == 0
    found, omega, values = identify(capsys, tmp_path / "run")
    assert found["ports"] == ["heave", "pitch"]
    assert len(omega) > 15
    expected = np.linalg.inv(np.linalg.inv(table_impedance(str(device), omega))[:, 1:, 1:])  # surge is free
    own = np.sqrt(np.abs(np.einsum("wii->wi", expected)))
    misses = np.abs(values - expected) / (own[:, :, None] * own[:, None, :])
    assert misses.max() < 0.06
