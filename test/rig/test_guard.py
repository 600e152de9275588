from dataclasses import replace

import numpy as np
import pytest
from support import records

from wec_nodes.core.signals import PtoCommand, SampleBlock, Tick
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import TimedController, build_guard

MS = 1_000_000
TICK = Tick(0, 20, 1000 * MS)
COMMAND = PtoCommand(TICK, 1085 * MS, np.array([40.0]), np.zeros(1), "", 0.0, 0, 1.0)


def block(position, tick=TICK, **more):
    wobble = 1e-4 * np.random.default_rng(tick.number).standard_normal(10)
    return SampleBlock(tick, 0.005, 0.0, ("position_heave",), (position + wobble)[:, None], **more)


@pytest.fixture
def guard():
    guard = build_guard(load_scenario("berkeley"))
    assert guard.decide(0).duty == 1
    guard.take_motion(block(0.0))
    guard.take_command(COMMAND, 1005 * MS)
    assert guard.decide(1005 * MS).damping == pytest.approx(40)
    return guard


def safe_because(guard, now=1006 * MS):
    actuation = guard.decide(now)
    assert (actuation.duty[0], actuation.damping[0]) == (1, 150)
    return actuation.faults


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"damping": np.array([np.nan])}, "command_invalid"),
        ({"damping": np.array([40.0, 40.0])}, "command_invalid"),
        ({"damping": np.array([151.0])}, "command_out_of_range"),
        ({"damping": np.array([-1.0])}, "command_out_of_range"),
        ({"expires": 1004 * MS}, "command_late"),
        ({"tick": Tick(0, 10, 500 * MS), "expires": 10**18}, "command_late"),
        ({"tick": Tick(0, 99, 5000 * MS), "expires": 10**18}, "command_late"),
        ({"force": np.array([1.0])}, "command_out_of_range"),
        ({"force": np.array([np.inf])}, "command_invalid"),
        ({"replayed": True}, "command_replayed"),
    ],
)
def test_a_bad_command_is_named_and_a_good_one_clears_it(guard, change, named):
    guard.take_command(replace(COMMAND, **change), 1005 * MS)
    assert safe_because(guard) == (named,)
    guard.take_command(COMMAND, 1006 * MS)
    assert not guard.decide(1006 * MS).faults


def test_a_controller_that_stops_after_a_late_command_is_named_too(guard):
    guard.take_command(COMMAND, 1200 * MS)
    assert safe_because(guard, 1250 * MS) == ("sensor_silent", "command_late")
    assert safe_because(guard, 1300 * MS) == ("sensor_silent", "command_late", "command_stale")


def test_no_command_outlives_two_ticks_whatever_it_says(guard):
    guard.take_command(replace(COMMAND, expires=10**18), 1005 * MS)
    assert safe_because(guard, 1100 * MS) == ("sensor_silent", "command_stale")


@pytest.mark.parametrize(
    ("motion", "named"),
    [
        (block(np.nan), "sensor_invalid"),
        (block(0.0, saturated=("position_heave",)), "sensor_saturated"),
        (block(0.21), "stroke_limit"),
        (block(np.linspace(0, -0.12, 10), Tick(0, 21, 1050 * MS)), "stroke_limit"),
    ],
)
def test_bad_motion_is_named(guard, motion, named):
    guard.take_motion(motion)
    assert safe_because(guard) == (named,)


@pytest.mark.parametrize(("fault", "named"), [("nan", "sensor_invalid"), ("frozen", "sensor_stuck")])
def test_a_failed_position_sensor_brakes_within_three_ticks_and_mpc_resumes(fault, named):
    ticks = records("duration=60", f"motion.fault={{type: {fault}, start: 20, end: 25}}")
    assert all(tick.actuation.faults == (named,) for tick in ticks[401:500])
    assert all((tick.ground_truth.pto_damping == 150).all() for tick in ticks[403:500])
    assert not any(tick.actuation.faults for tick in ticks[505:])
    assert not any(tick.command.fallback for tick in ticks[900:])


@pytest.mark.parametrize("sensor", ["motion", "gauge"])
def test_a_short_gap_is_bridged(sensor):
    ticks = records("duration=40", f"{sensor}.fault={{type: nan, start: 30, end: 30.15}}")
    assert not any(tick.command.fallback for tick in ticks[400:])
    force = np.concatenate([tick.ground_truth.excitation for tick in ticks])
    estimate = np.concatenate([tick.estimate.excitation for tick in ticks])
    forecast = np.array([tick.forecast.excitation[0] for tick in ticks[600:]])
    assert np.abs(estimate - force)[6000:6200].max() < 0.7 * force.std()
    assert np.abs(forecast - force[6009::10]).max() < 0.1 * force.std()


def test_a_switch_fades_from_one_controller_to_the_other():
    ticks = records("duration=40")

    def commands(choice):
        controller, damping = TimedController(load_scenario("berkeley"), switchable=True), []
        for tick in ticks:
            controller.supervisor.wanted = choice(tick.tick.number)
            damping.append(controller.step(tick.estimate, tick.forecast).damping[0])
        return np.array(damping)

    mpc, passive = commands(lambda _: "mpc"), commands(lambda _: "passive")
    switched = commands(lambda number: "passive" if 400 < number <= 600 else "mpc")
    share = np.clip(np.arange(-399, 201) * 0.05 / 1.783, 0, 1)
    np.testing.assert_allclose(switched[:600], mpc[:600] + share * (passive - mpc)[:600])
    assert abs(switched[600] - passive[600]) < 0.03 * 150
    assert np.median(np.abs(switched - mpc)[640:]) < 0.1
