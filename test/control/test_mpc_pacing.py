"""What the MPC and its supervisor leave undone on a tick, and that it costs no power."""

from dataclasses import replace

import numpy as np
import pytest
from support import records, truth

from wec_nodes.control.mpc.pacing import Pacing
from wec_nodes.control.start import StartState
from wec_nodes.control.tuning import DampingTracker
from wec_nodes.core.signals import Forecast, Tick
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup

SHORT = "duration=30", "settle=10", "forecast.type=perfect"


@pytest.fixture(scope="module")
def setup():
    return build_setup(load_scenario("berkeley"))


@pytest.fixture(scope="module")
def paced():
    return records(*SHORT)


def power(setup, ticks):
    """Over the last two thirds of the run."""
    samples = setup.model.ptos.electrical_power(truth(ticks, "generator_force"), truth(ticks, "velocity"))
    return samples[len(samples) // 3 :].mean()


def iterations(ticks):
    return np.array([tick.command.iterations for tick in ticks if not tick.command.fallback])


def test_a_sixth_of_the_plans_give_the_same_power(setup, paced):
    every_tick = records(*SHORT, "controller.plan_every=1")
    assert iterations(every_tick).all()
    planned = [tick.tick.number for tick in paced if tick.command.iterations]
    assert planned[5:] == list(range(6 * (planned[5] // 6), 601, 6))  # the first few get it into step
    assert power(setup, paced) == pytest.approx(power(setup, every_tick), rel=1e-3)


@pytest.mark.slow
def test_100_hz_gives_no_less_power_than_20(setup, paced):
    fast = records(*SHORT, "timing={sample_rate: 200, control_rate: 100, latency: 0.005}")
    assert power(setup, fast) >= power(setup, paced)


def test_a_plan_on_an_unsure_forecast_lasts_one_tick(setup):
    pacing, force = Pacing(setup, 143, None), np.full((144, 1), 10.0)
    assert [pacing.life(Forecast(Tick(0, 0, 0), 0.05, force, share * force)) for share in (0, 0.1, 0.3)] == [6, 6, 1]


def test_a_plan_that_leans_on_the_stroke_lasts_one_tick():
    ticks = records("duration=12", "settle=0", "forecast.type=perfect", "controller.stroke_fraction=0.05")
    assert (iterations(ticks) > 0).mean() > 0.5


@pytest.mark.parametrize(
    ("name", "horizon", "wish", "ticks"),
    [
        ("l10", 138, None, 1),
        ("berkeley", 143, None, 6),
        ("berkeley", 10, None, 1),
        ("berkeley", 10, 50, 10),
        ("sphere", 139, 4, 1),
    ],
)
def test_the_most_ticks_suit_the_device_and_the_horizon(name, horizon, wish, ticks):
    assert Pacing(build_setup(load_scenario(name)), horizon, wish).most_ticks == ticks


def test_a_damper_with_no_loss_takes_few_iterations():
    spent = iterations(records("duration=25", "settle=0", "forecast.type=perfect", scenario="l10"))
    assert spent[spent > 0].mean() < 50


def test_ticks_that_were_only_followed_leave_the_same_state(setup, paced):
    always, once = (StartState(setup, LinearDynamics(setup.model)) for _ in range(2))
    for tick in paced[100:140]:
        always.update(tick.estimate)
        once.follow(tick.estimate)
    assert once.update(paced[140].estimate) == pytest.approx(always.update(paced[140].estimate), rel=1e-12)


@pytest.mark.parametrize("way", ["update", "follow"])
def test_an_estimate_that_is_no_number_is_soon_forgotten(setup, paced, way):
    start = StartState(setup, LinearDynamics(setup.model))
    getattr(start, way)(replace(paced[100].estimate, velocity=np.nan * paced[100].estimate.velocity))
    start.update(paced[101].estimate)
    assert np.isfinite(start.update(paced[102].estimate)).all()


def test_a_fallback_that_was_never_asked_for_catches_up_with_the_sea(setup):
    always, once = DampingTracker(setup), DampingTracker(setup)
    first = once.best
    for tick in records("duration=25", "settle=0", "sea={type: regular, amplitude: 0.02, period: 1.78}"):
        always.update(tick.estimate)
        always.damping(tick.estimate)
        once.update(tick.estimate)
    assert once.best == pytest.approx(always.best, rel=0.09)
    assert once.best < 0.7 * first
