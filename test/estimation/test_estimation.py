"""The estimators on recorded runs, and `wec tune`."""

import dataclasses
from functools import cache

import numpy as np
import pytest

from wec_nodes.cli.main import main
from wec_nodes.estimation.kalman import AdaptiveSettings, KalmanSettings
from wec_nodes.scenario import wiring
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.simulated_sensors import build_motion_sensors
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.plant import Plant
from wec_nodes.study.tuning import Recording, tune

EVERY_SENSOR = "motion.sensors=[position, velocity, acceleration, force]"


def passive(scenario, _):
    return scenario.plant_device.ptos.max_damping / 3, None


def pushing(scenario, block):
    """A negative spring, as reactive control in long waves is."""
    return scenario.plant_device.ptos.max_damping / 8, 3e5 * block.position[-1]


def latching(scenario, block):
    ptos = scenario.plant_device.ptos
    return (ptos.latch_damping if block.tick.time % 4 < 1.5 else ptos.max_damping / 10), None


@cache
def recorded(name, *overrides, policy=passive, waves=lambda signal: signal):
    """The plant and its sensors alone, which is quicker than the whole loop."""
    length = ["duration=80", "settle=20"] if name.startswith("berkeley") else ["duration=160", "settle=50"]
    seeds = ["seed=7"] if name == "korde" else ["seed=7", "sea.seed=7"]
    scenario = load_scenario(name, [*length, *seeds, "controller={type: passive}", *overrides])
    plant = Plant(scenario.plant_device, waves(build_waves(scenario)), scenario.timing)
    sensors, truth = build_motion_sensors(scenario), []
    motion = []
    for _ in range(scenario.ticks):
        truth.append(plant.step())
        motion.append(sensors.measure(truth[-1], plant.commanded()))
        plant.actuate(*policy(scenario, truth[-1]))
    return Recording(scenario, motion, truth)


def assert_good(found, r2):
    assert found.excitation_r2.min() > r2
    assert found.position_nrmse.max() < 0.02
    assert found.velocity_nrmse.max() < 0.08
    assert 0.6 < found.error_over_deviation.min() <= found.error_over_deviation.max() < 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "r2"),
    [
        ("berkeley", 0.975),
        ("berkeley_flat", 0.975),
        ("sphere", 0.99),
        ("korde", 0.99),
        ("l10", 0.9),
        ("centipod", 0.97),
        ("dynocean", 0.96),
    ],
)
def test_the_defaults_suit_every_shipped_scenario(name, r2):
    assert_good(recorded(name).accuracy(), r2)


@pytest.mark.parametrize(
    ("name", "policy", "r2"), [("sphere", pushing, 0.99), ("sphere", latching, 0.9), ("dynocean", latching, 0.9)]
)
def test_a_drive_or_a_latch_is_not_taken_for_waves(name, policy, r2):
    assert_good(recorded(name, policy=policy).accuracy(), r2)


@pytest.mark.slow
def test_l10_over_a_grid_of_seas():
    seas = [(1, 10), (2, 6), (3, 14), (4, 8), (5, 12)]
    found = [recorded("l10", f"sea.hs={height}", f"sea.tp={period}").accuracy() for height, period in seas]
    assert (np.median([each.excitation_r2 for each in found], axis=0) >= [0.9, 0.95, 0.9]).all()


@pytest.mark.parametrize("kind", [KalmanSettings, AdaptiveSettings])
def test_more_radiation_states_do_no_harm(kind):
    name = "adaptive" if kind is AdaptiveSettings else "kalman"
    none, four = (recorded("sphere").accuracy(kind(type=name, radiation=order)).excitation_r2 for order in (0, 4))
    assert four > max(none, 0.99)
    assert none > 0.9


@pytest.mark.parametrize("sensors", [["velocity"], ["acceleration"], ["force"], ["position", "acceleration"]])
def test_any_sensors_will_do(sensors):
    run = recorded("berkeley", EVERY_SENSOR, "duration=40")
    motion = run.scenario.motion.model_copy(update={"sensors": sensors})
    found = dataclasses.replace(run, scenario=run.scenario.model_copy(update={"motion": motion})).accuracy()
    assert found.excitation_r2 > 0.975
    assert found.velocity_nrmse < 0.05


def test_following_the_period_pays_in_long_waves():
    fixed = recorded("korde").accuracy(KalmanSettings(type="kalman", follow_period=False))
    assert recorded("korde").accuracy().velocity_nrmse < fixed.velocity_nrmse / 2


def test_it_wakes_after_a_calm():
    def after_a_minute(signal):
        def faded(start, count):
            return signal(start, count) * np.clip((start + np.arange(count)[:, None]) / 200 - 60, 0, 1)

        return faded

    assert recorded("berkeley", "duration=100", "settle=66", waves=after_a_minute).accuracy().excitation_r2 > 0.96


@pytest.mark.parametrize("lost", ["blocks", "samples"])
def test_a_long_gap_is_owned_up_to_and_recovered_from(lost):
    run = recorded("berkeley")
    estimator, estimates = wiring.build_estimator(run.scenario), {}
    for index, block in enumerate(run.motion[:500]):
        if not 400 <= index < 440:
            estimates[index] = estimator.update(block)
        elif lost == "samples":
            estimates[index] = estimator.update(dataclasses.replace(block, values=block.values * np.nan))
    assert [estimates[index].valid for index in (399, 440, 470)] == [True, False, True]
    assert estimates[440].excitation_deviation > 1.5 * estimates[399].excitation_deviation
    error = [estimates[index].excitation - run.truth[index].excitation for index in range(470, 500)]
    assert np.std(error) < 2 * estimates[399].excitation_deviation


def test_validation_seas_stop_a_search_that_only_suits_the_training_seas():
    run = recorded("berkeley", "duration=30", "settle=10")
    # Sensors far better than the estimator is told reward a noise that the real ones punish.
    clean = recorded("berkeley", "duration=30", "settle=10", "motion={position_noise: 0, position_resolution: 0}")
    flattering = dataclasses.replace(clean, scenario=run.scenario)
    assert tune([flattering], [run]) == run.scenario.estimator


@pytest.mark.slow
def test_tune_mends_a_bad_setting_and_writes_a_scenario_that_loads(tmp_path, capsys):
    out = tmp_path / "tuned.yaml"
    words = ["tune", "berkeley", "--seas", "1", "--out", str(out)]
    for change in ("duration=25", "settle=5", "controller.type=passive", "estimator.process_noise=100"):
        words += ["--set", change]
    assert main(words) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "heave" in line]
    assert [row[0] for row in rows] == ["training", "validation"]
    assert all(float(before) < 0.9 and float(after) > 0.96 for *_, before, after in rows)
    tuned = load_scenario(str(out))
    assert tuned.estimator.process_noise < 2
    assert (tuned.seed, tuned.sea.seed, tuned.duration) == (1, 1, 25)

    written = out.read_text()
    assert main(words) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert out.read_text() == written


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "sea={type: still}", "--set", "duration=20", "--set", "settle=0", "--seas", "1"], "no waves"),
        (["--set", "duration=35"], "too short"),
        (["--seas", "0"], "from 1 to"),
        (["--out", "absent/tuned.yaml"], "folder that exists"),
        (["--set", "estimator.process_noise=[1, 2]"], "one for each of heave"),
    ],
)
def test_tune_refuses_in_one_line(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["tune", "berkeley", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
