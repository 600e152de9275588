"""A float of the Berkeley rig's size, integrated here, behind a 10-bit converter on a clock of its own."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from wec_nodes.core.signals import SampleBlock
from wec_nodes.estimation.stuck import StuckSensors
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_estimator, build_guard

CHANNELS = ("position_heave", "pto_force_heave", "load_voltage_heave", "pto_damping_heave")
TIMES = np.arange(4000) * 0.005
BRAKE = 2e4
SEEDS = range(4)


@cache
def berkeley():
    return load_scenario("berkeley")


@cache
def float_in_waves(seed, push, friction=0.0, latches=False):
    """Position, PTO force, voltage, damping and velocity, under a wave force of `push` N RMS that ends at 16 s."""
    random = np.random.default_rng(seed)
    omega, phase = random.uniform(2, 5, (2, 12, 1)) * [[[1]], [[9]]]
    waves = push / 6**0.5 * np.sin(omega * TIMES + phase).sum(axis=0) * (TIMES < 16)
    position, velocity, rows = 0.0, 0.0, []
    for time, wave in zip(TIMES.tolist(), waves.tolist(), strict=True):
        damping = BRAKE if latches and time % 3 > 2 else 150.0 if time % 0.9 < 0.4 else 9.0
        momentum = 104 * velocity + 0.005 * (wave - 1286 * position)
        rubbing = min(max(momentum / 0.005, -friction), friction)
        velocity = (momentum - 0.005 * rubbing) / (104 + 0.005 * (damping + 14)) * (damping < BRAKE)
        position += 0.005 * velocity
        force = 1286 * position - wave if damping == BRAKE else -damping * velocity - rubbing
        rows.append((position, force, abs(velocity) * (damping - 9) ** 0.5, damping, velocity))
    return np.array(rows)


def readings(motion, seed, noise=0.0, every=1):
    """With `noise` in counts, from an instrument that reads on `every` sample, resampled as the sampler does."""
    random = np.random.default_rng(seed)
    counts = np.array([random.uniform(5e-4, 9e-4), 0.45, 0.02])
    read = motion[:, :3] / counts + random.uniform(0, 9, 3) + noise * random.standard_normal((len(motion), 3))
    at = TIMES * (1 + 2e-4) - random.uniform(0, 0.005)
    columns = [np.interp(TIMES, at[::every], column[::every]) for column in np.rint(read).T]
    return np.column_stack([np.column_stack(columns) * counts, motion[:, 3]])


def blocks(values, channels=CHANNELS):
    columns = [CHANNELS.index(name) for name in channels]
    for number, block in enumerate(values[:, columns].reshape(-1, 10, len(columns)), 1):
        yield SampleBlock(berkeley().timing.tick(number), 0.005, 0.0, channels, block)


def stuck_at(values, channels=CHANNELS, watched="position_heave", repeats=10, **ptos):
    """The last sample of each block that is called stuck."""
    device = berkeley().plant_device
    device = replace(device, ptos=replace(device.ptos, **{key: np.array([value]) for key, value in ptos.items()}))
    watch = StuckSensors([watched], device, berkeley().timing, repeats)
    return [10 * block.tick.number - 1 for block in blocks(values, channels) if watch.any_in(block)]


def frozen(values, start, column=0):
    values = values[: start // 10 * 10 + 500].copy()
    values[start:, column] = values[start, column]
    return values


@pytest.mark.parametrize("push", [0, 0.3, 1, 3, 10, 30])
@pytest.mark.parametrize(("noise", "every"), [(0, 1), (0.15, 1), (0.5, 1), (1, 1), (0, 4)])
def test_a_quiet_sensor_is_not_stuck(push, noise, every):
    for seed in SEEDS:
        assert not stuck_at(readings(float_in_waves(seed, push), seed, noise, every))


@pytest.mark.parametrize("push", [1, 4, 8])
def test_a_float_that_friction_or_a_brake_holds_is_not_stuck(push):
    for seed in SEEDS:
        held = float_in_waves(seed, push, friction=4.0)
        assert (held[:, 4] == 0).sum() > 50
        assert not stuck_at(readings(held, seed), friction=4.0)
        assert not stuck_at(readings(float_in_waves(seed, push, latches=True), seed), latch_damping=BRAKE)


@pytest.mark.parametrize("noise", [0, 0.4])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_freeze_in_mid_motion_is_caught_within_three_ticks_and_stays_caught(seed, noise):
    motion = float_in_waves(seed, 15)
    speed = np.abs(motion[:, 4])
    moving = 400 + np.flatnonzero(np.minimum(speed[400:2000], speed[420:2020]) > 0.08)
    for start in np.random.default_rng(seed).choice(moving, 8):
        values = frozen(readings(motion, seed, noise), start)
        found = stuck_at(values, CHANNELS[:1], repeats=12)
        assert start < found[0] < start + 28
        assert found == list(range(found[0], len(values), 10))


@pytest.mark.parametrize(("channels", "samples"), [(CHANNELS, 130), (CHANNELS[:1], 190)])
def test_a_freeze_at_a_turning_point_is_caught_by_other_evidence(channels, samples):
    for seed in SEEDS:
        motion = float_in_waves(seed, 15)
        start = 400 + np.abs(motion[400:2000, 0]).argmax()
        assert start < stuck_at(frozen(readings(motion, seed), start), channels)[0] < start + samples


@pytest.mark.parametrize("witness", CHANNELS[1:3])
def test_a_sensor_stuck_from_the_start_is_caught_before_the_float_uses_a_third_of_its_stroke(witness):
    for seed in SEEDS:
        motion = float_in_waves(seed, 30)
        caught = stuck_at(frozen(readings(motion, seed), 0), (CHANNELS[0], witness))[0]
        assert np.abs(motion[:caught, 0]).max() < 0.216 / 3


@pytest.mark.parametrize(("amplitude", "arrive", "caught"), [(0.03, 99, True), (0.03, 7, False), (0.001, 99, False)])
def test_waves_at_the_gauge_show_a_stuck_position_once_they_have_had_time_to_arrive(amplitude, arrive, caught):
    guard, faults = build_guard(berkeley()), set()
    position = readings(float_in_waves(0, 15), 0) * (arrive < TIMES[:, None])
    for block, waves in zip(blocks(position, CHANNELS[:1]), np.split(amplitude * np.sin(3 * TIMES), 400), strict=True):
        guard.take_waves(replace(block, channels=("gauge",), values=waves[:, None]))
        guard.take_motion(block)
        faults.update(guard.decide(block.tick.stamp).faults)
    assert ("sensor_stuck" in faults) == caught


def test_a_noisy_sensor_that_falls_quiet_is_stuck_even_in_still_water():
    for seed in SEEDS:
        values = frozen(readings(float_in_waves(0, 0), seed, noise=3), 1000)
        assert 1000 < stuck_at(values)[0] < 1030
        assert stuck_at(values, repeats=100)[0] == 1099


def test_a_force_sensor_is_stuck_only_if_the_float_moves():
    for push in (0, 1, 30):
        assert not stuck_at(readings(float_in_waves(0, push), 0), watched="pto_force_heave")
    assert stuck_at(frozen(readings(float_in_waves(0, 30), 0), 1000, column=1), watched="pto_force_heave")


@pytest.mark.parametrize("push", [0, 2])
def test_a_quiet_signal_neither_trips_the_guard_nor_blinds_the_estimator(push):
    guard, estimator = build_guard(berkeley()), build_estimator(berkeley())
    for block in blocks(readings(float_in_waves(0, push), 0)[:2000]):
        guard.take_motion(block)
        assert guard.decide(block.tick.stamp).faults == ("no_command",)
        assert estimator.update(block).valid or block.tick.time < 1
