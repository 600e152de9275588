"""A model that is wrong, with the sensors that a user has. benchmarks/wrong_model.py has the random plants."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from support import truth

import wec_nodes
from wec_nodes.control.learning.updates import Schedule, changes_in
from wec_nodes.control.learning.window import Window
from wec_nodes.core.signals import SampleBlock
from wec_nodes.device.corrections import MotionCorrection, as_commands, exerted_damping
from wec_nodes.files.editing import edited_yaml
from wec_nodes.files.shipped import locate
from wec_nodes.identify.runs.fitting import identify_run
from wec_nodes.results.baseline import best_passive
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup, model_of
from wec_nodes.study.loop import closed_loop

ADAPT = "adaptation.enabled=true"
SPHERE = ("sphere", "duration=240", "settle=140", "seed=41", "sea.seed=41")
REGULAR = ("sphere", "duration=180", "settle=100", "sea={type: regular, amplitude: 0.25, period: 10}")
BERKELEY = ("berkeley", "duration=90", "settle=50", "seed=42", "sea.seed=42")
NO_GAUGE = ("gauge.fault={type: nan}", "forecast.type=autoregressive")


@dataclass(repr=False)
class Run:
    scenario: object
    ticks: list

    @property
    def updates(self):
        return [record.model for record in self.ticks if record.model]

    @property
    def times(self):
        return np.arange(1, len(self.ticks) * self.scenario.timing.block + 1) * self.scenario.timing.interval

    @property
    def power(self):
        ptos = self.scenario.plant_device.ptos
        velocity = ptos.extension(truth(self.ticks, "velocity"))
        power = ptos.electrical_power(truth(self.ticks, "generator_force"), velocity).sum(axis=1)
        return power[self.times > self.scenario.settle].mean()

    @property
    def over_passive(self):
        waves = [(self.times, truth(self.ticks, "excitation"))]
        return self.power / best_passive(self.scenario, lambda: waves, self.scenario.settle).power


def tank(folder, name, changes):
    """The path of a shipped device's file with these changes."""
    drawn = locate("device", name)
    table = drawn.with_name(f"{name.removesuffix('_wedge')}.csv")
    (folder / "tank.yaml").write_text(edited_yaml(drawn, changes | {"coefficients": str(table)}))
    return str(folder / "tank.yaml")


@cache
def run(name, *keys):
    scenario = load_scenario(name, keys)
    return Run(scenario, list(closed_loop(scenario)))


@pytest.mark.slow
def test_a_controller_that_spends_energy_is_backed_off_once_and_told_why():
    wrong = run(*REGULAR, "model_error.stiffness=1.2")
    assert wrong.over_passive > 0.97
    assert re.match(r"stiffness is about 1[67]% lower than the model's", wrong.updates[-1].mismatch)  # 1 - 1 / 1.2
    fallbacks = [record.command.fallback == "model_mismatch" for record in wrong.ticks]
    first = fallbacks.index(True)
    noticed = next(update.tick.time for update in wrong.updates if update.mismatch)
    assert noticed < 30 * wrong.scenario.model_device.period
    assert all(fallbacks[first:])


@pytest.mark.slow
def test_the_wrong_float_is_no_worse_than_a_damper_and_its_damping_is_named():
    wrong = run("berkeley", "device=berkeley_flat", "model=berkeley_wedge", "duration=70", "sea.seed=43")
    assert wrong.over_passive > 0.97
    assert re.match(r"damping is about (29|30|31) N s/m higher", wrong.updates[-1].mismatch)


@pytest.mark.slow
def test_without_the_back_off_it_is_only_noticed():
    left_alone = run(*REGULAR, "model_error.stiffness=1.2", "adaptation.back_off=false")
    assert left_alone.updates[-1].mismatch
    assert left_alone.over_passive < 0.5


@pytest.mark.slow
def test_power_that_a_late_drive_spends_is_not_counted_as_harvested():
    late = run("sphere", "sea.hs=0.75", "sea.seed=44", "pto.delay=0.12", "duration=300", "settle=200")
    assert "later than the model's" in late.updates[-1].mismatch
    assert late.over_passive > 0.95


@pytest.mark.slow
def test_a_controller_gets_no_trial_once_its_false_force_is_known_to_be_large(tmp_path):
    real = {"mass": 218841, "stiffness": 844646, "quadratic_drag": 4610, "position_offset": 0.1835, "period": 4.342}
    plant = tank(tmp_path, "sphere", real | {"ptos.0.gain": 0.8077, "ptos.0.delay": 0.1021, "ptos.0.friction": 759})
    sea = ("sea.hs=0.75", "sea.tp=7.75", "sea.seed=2", "seed=2", "duration=200")
    assert run("sphere", f"device={plant}", "model=sphere", *sea).over_passive > 0.95


@pytest.mark.slow
def test_a_long_stretch_under_a_damper_does_not_erase_what_the_trial_showed(tmp_path):
    real = {"mass": 81.78, "stiffness": 1505.6, "position_offset": 0.0089, "ptos.0.gain": 0.837, "period": 1.783}
    keys = {"device": tank(tmp_path, "berkeley_wedge", real), "model": "berkeley_wedge", "duration": 129, "seed": 1700}
    keys |= {"sea.hs": 0.035, "sea.seed": 1700, "gauge.fault": {"type": "nan"}, "forecast.type": "autoregressive"}
    assert wec_nodes.simulate("berkeley", keys, tmp_path / "run").summary["fallback_reasons"]["model_mismatch"] > 1200
    found = identify_run([tmp_path / "run"], check=False).findings
    for key in ("mass", "stiffness"):
        assert found[key].uncertainty < 0.12 * real[key]  # it starts at a quarter
        assert found[key].value == pytest.approx(real[key], abs=3 * found[key].uncertainty)


@pytest.mark.slow
def test_end_stops_are_not_taken_for_an_offset():
    storm = run("berkeley", "sea.hs=0.7", "duration=40", "forecast.type=perfect")
    assert np.abs(truth(storm.ticks, "position")).max() > 0.216
    assert not any(update.mismatch for update in storm.updates)


@pytest.mark.slow
def test_gains_that_the_user_set_are_not_overridden():
    fixed = run(*REGULAR, "model_error.stiffness=1.2", "controller={type: reactive, damping: 5e4, stiffness: 1e5}")
    assert "model_mismatch" not in {record.command.fallback for record in fixed.ticks}


@pytest.mark.slow
@pytest.mark.parametrize("case", [SPHERE, BERKELEY, (*BERKELEY, *NO_GAUGE), REGULAR], ids=str)
def test_a_right_model_raises_no_alarm_and_is_left_alone(case):
    updates = run(*case, ADAPT).updates
    assert len(updates) >= 8
    assert not any(update.mismatch or changes_in(update) for update in updates)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "errors"),
    [
        (SPHERE, ("model_error={mass: 0.85, stiffness: 1.15}",)),
        (REGULAR, ("model_error.stiffness=1.2",)),
        (BERKELEY, ("model_error={mass: 0.85, stiffness: 1.15}",)),
        ((*BERKELEY, *NO_GAUGE), ("model_error={mass: 0.85, stiffness: 1.15}",)),
    ],
    ids=["sphere", "regular", "berkeley", "no gauge"],
)
def test_adapting_wins_back_the_power_in_bounded_steps_and_with_a_passive_model(case, errors):
    adapting = run(*case, *errors, ADAPT)
    assert adapting.power > 0.93 * run(*case, ADAPT).power
    scenario, plant = adapting.scenario, adapting.scenario.plant_device
    models = [scenario.model_device, *(model_of(scenario, update) for update in adapting.updates)]
    assert models[-1].stiffness == pytest.approx(plant.stiffness, rel=0.04)
    stiffness = np.array([model.stiffness[0, 0] for model in models])
    assert np.abs(np.diff(stiffness)).max() <= 0.1501 * stiffness[0]
    for model in models:
        assert min(model.viscous_damping.min(), model.quadratic_drag.min(), model.ptos.friction.min()) > -1e-9


@pytest.mark.slow
def test_a_new_model_causes_no_jump_in_the_command():
    adapting = run(*SPHERE, "model_error={mass: 0.85, stiffness: 1.15}", ADAPT)
    force = np.array([record.command.force[0] for record in adapting.ticks])
    bend, changed = np.abs(np.diff(force, 2)), []
    for before, update in zip([None, *adapting.updates], adapting.updates, strict=False):
        if changes_in(update) != changes_in(before):
            changed.append(update.holds_from)
    assert changed
    assert max(bend[tick - 3 : tick + 1].max() for tick in changed) <= np.percentile(bend, 99)
    assert not any(record.command.fallback for tick in changed[1:] for record in adapting.ticks[tick - 1 : tick + 30])


@pytest.mark.slow
def test_it_learns_a_ptos_gain_and_delay_and_a_sensors_offset():
    longer = (*SPHERE, "duration=330", "settle=230")
    adapting = run(*longer, "pto={gain: 1.15, delay: 0.1}", "motion.position_offset=0.3", ADAPT)
    model = model_of(adapting.scenario, adapting.updates[-1])
    assert (model.ptos.gain[0], model.ptos.delay[0]) == pytest.approx((1.15, 0.1), abs=0.015)
    assert model.position_offset[0] == pytest.approx(0.3, abs=0.03)
    assert adapting.power > 0.93 * run(*longer).power


@pytest.mark.slow
def test_it_finds_a_gauge_that_is_not_where_it_is_said_to_be():
    later = (*BERKELEY, "duration=135", "settle=85")  # once the forecaster for the new place has taken over
    adapting = run(*later, "gauge.true_distance=11", ADAPT)
    assert model_of(adapting.scenario, adapting.updates[-1]).gauge_distance == pytest.approx(11, abs=0.08)
    assert adapting.power > 0.97 * run(*later).power


def test_every_node_can_tell_the_last_review_from_the_tick():
    schedule = Schedule(build_setup(load_scenario("berkeley")))
    reviews = [tick for tick in range(60 * schedule.period) if schedule.is_review(tick)]
    assert [tick / schedule.period for tick in reviews] == [11, 14, 17, 20, 24, 28, 32, 40, 48, 56]
    for tick in range(0, 60 * schedule.period, 7):
        assert schedule.last_review(tick) == max((review for review in reviews if review <= tick), default=0)


def test_corrections_turn_commands_into_what_is_exerted_and_back():
    scenario = load_scenario("berkeley")
    timing, device = scenario.timing, scenario.model_device
    ptos = replace(device.ptos, gain=np.array([0.8]), delay=np.array([13 * timing.interval]))
    correction = MotionCorrection(replace(device, ptos=ptos, position_offset=np.array([0.01])), timing)
    commanded = 10.0 + np.arange(40)
    blocks = [
        SampleBlock(timing.tick(n), timing.interval, 0, ("position_heave", "pto_damping_heave"), values)
        for n, values in enumerate(np.split(np.column_stack([np.full(40, 0.05), commanded]), 4), start=1)
    ]
    position, damping = np.concatenate([correction.corrected(block).values for block in blocks]).T
    assert position == pytest.approx(0.04)
    assert damping[13:] == pytest.approx(8.84 + 0.8 * (commanded[:-13] - 8.84))
    assert as_commands(ptos, exerted_damping(ptos, np.array([60.0])), np.zeros(1))[0] == pytest.approx(60)
    assert as_commands(ptos, np.array([149.0]), np.zeros(1))[0] == 150


def test_the_window_holds_the_last_ticks_in_order_with_gaps_for_what_did_not_come():
    setup = build_setup(load_scenario("berkeley"))
    window, timing, length = Window(setup), setup.timing, setup.timing.ticks(32 * setup.model.period)
    last = length + 300
    lost, ungauged, other_channels = last - 20, last - 30, last - 40
    for number in range(100, last + 1):
        values, tick = np.full((timing.block, 1), 1e-6 * number), timing.tick(number)
        name = "velocity_heave" if number == other_channels else "position_heave"
        motion, waves = (SampleBlock(tick, timing.interval, 0, (each,), values) for each in (name, "gauge"))
        if number != lost:
            window.add(motion, None if number == ungauged else waves)
        if number == 102:
            assert window.record().position[:: timing.block, 0] == pytest.approx([100e-6, 101e-6, 102e-6])
    record, numbers = window.record(), np.arange(last - length + 1, last + 1).repeat(timing.block)
    expected = np.where(np.isin(numbers, [lost, other_channels]), np.nan, 1e-6 * numbers)
    assert record.position[:, 0] == pytest.approx(expected, nan_ok=True)
    assert record.gauge == pytest.approx(np.where(numbers == ungauged, np.nan, expected), nan_ok=True)
