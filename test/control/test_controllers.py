"""The controllers besides MPC, causally and with noisy sensors. benchmarks/controllers.py has the long runs."""

import numpy as np
import pytest
from support import truth

from wec_nodes.control.schedule import improve
from wec_nodes.control.switching import LatchingController
from wec_nodes.core.errors import InputError
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.true_sea import true_excitation
from wec_nodes.scenario.wiring import build_setup
from wec_nodes.study.loop import closed_loop


def run(name, controller, *overrides):
    """The scenario, and each PTO's extension, velocity and generator's force once it has settled."""
    unread = ["forecast={type: none}"] * (controller in ("passive", "reactive", "multi_resonant"))
    scenario = load_scenario(name, [f"controller.type={controller}", "seed=23", *overrides, *unread])
    ticks, ptos = list(closed_loop(scenario)), scenario.plant_device.ptos
    motion = [ptos.extension(truth(ticks, field)) for field in ("position", "velocity")]
    assert (np.abs(motion[0]) < ptos.stroke).all(), f"{controller} met an end stop"
    return scenario, *np.array([*motion, truth(ticks, "generator_force")])[
        :, scenario.timing.samples(scenario.settle) :
    ]


def power(*arguments):
    scenario, _, velocity, force = run(*arguments)
    mean = scenario.plant_device.ptos.electrical_power(force, velocity).sum(axis=1).mean()
    print(f"{scenario.controller.type}, forecast {scenario.forecast.type}: {mean / 1e3:.4g} kW")
    return mean


def regular(amplitude, period, settle, waves=3):
    sea = f"sea={{type: regular, amplitude: {amplitude}, period: {period}}}"
    return sea, f"settle={settle * period}", f"duration={(settle + waves) * period}"


@pytest.mark.slow
@pytest.mark.parametrize("period", [7, 15])
def test_korde_ranks_passive_then_impedance_matching_then_mpc(period):
    keys = [f"sea.systems.{i}.{key}" for i in (0, 1) for key in (f"te={period}", f"seed={23 + i}")]
    passive, resonant, by_wave, mpc = (
        power("korde", controller, *keys, "duration=120", "settle=40")
        for controller in ("passive", "multi_resonant", "wave_by_wave", "mpc")
    )
    assert passive < min(resonant, by_wave)
    assert max(resonant, by_wave) < mpc


@pytest.mark.slow
@pytest.mark.parametrize("amplitude", [0.5, 1])
def test_latching_doubles_the_spheres_power(amplitude):
    keys = regular(amplitude, 9.67, settle=8, waves=2)
    passive = power("sphere", "passive", *keys)
    for forecast in ("autoregressive", "fixed_point"):
        assert power("sphere", "latching", *keys, f"forecast.type={forecast}") > 2 * passive


@pytest.mark.slow
@pytest.mark.parametrize("keys", [("sea.seed=23", "duration=220", "settle=70"), regular(1, 7.39, settle=16)])
def test_latching_does_dynocean_no_harm(keys):
    assert power("dynocean", "latching", *keys) >= power("dynocean", "passive", *keys)


def test_latching_is_no_worse_than_the_thesis_damper_where_both_bodies_ride_the_wave():
    keys = (*regular(1, 10.47, settle=14), "controller.damping=614e3")
    assert power("dynocean", "latching", *keys) >= power("dynocean", "passive", *keys)


def test_no_latching_iteration_lowers_the_energy():
    scenario = load_scenario("sphere", ["controller={type: latching, damping: 1e5}", "sea.hs=0.5"])
    controller, random = LatchingController(scenario.controller, build_setup(scenario)), np.random.default_rng(1)
    ticks, state = controller._ticks, np.zeros(controller._dynamics.order)
    onward, gains, terminal = stages = controller._stages(controller._modes, true_excitation(scenario)(500, ticks))

    def energy(schedule):
        now, total = np.append(state, 1), 0.0
        for tick, mode in enumerate(schedule):
            now, total = onward[tick, mode] @ now, total + now @ gains[tick, mode] @ now
        return total + now @ terminal @ now

    for latched in (0, 0.2, 0.5, 1):
        schedule = (random.random(ticks) < latched).astype(np.intp)
        energies = [energy(schedule)]
        for _ in range(10):
            schedule = improve(stages, schedule, np.append(state, 1)).schedule
            energies.append(energy(schedule))
        assert np.diff(energies).min() >= -1e-9 * energies[-1]
        assert energies[-1] > energies[0]


def test_reactive_finds_the_complex_conjugate():
    scenario, extension, velocity, force = run("sphere", "reactive", *regular(0.2, 6, settle=30))
    omega = 2 * np.pi / 6
    impedance = 1 / scenario.plant_device.mobility(np.array([omega])).item()
    spring, damper = np.linalg.lstsq(np.hstack([extension, velocity]), -force[:, 0], rcond=None)[0]
    assert spring == pytest.approx(omega * impedance.imag, rel=0.05)
    assert damper == pytest.approx(impedance.real, rel=0.1)


@pytest.mark.slow
def test_two_ptos():
    keys = "sea.seed=29", "duration=120", "settle=50"
    passive = power("centipod", "passive", *keys)
    for controller in ("reactive", "multi_resonant", "wave_by_wave"):
        assert power("centipod", controller, *keys) > 0.95 * passive, controller


def test_a_negative_spring_stays_off_the_end_stops():
    """With the drive's limit on the rate of force, the guard alone would brake too late."""
    run(
        "sphere", "reactive", "controller={type: reactive, stiffness: -5e5, damping: 6e4}", "sea.hs=3.5", "duration=110"
    )


@pytest.mark.parametrize(
    ("name", "controller", "reason"),
    [
        ("berkeley", "{type: reactive}", "only damps"),
        ("l10", "{type: wave_by_wave}", "only damps"),
        ("dynocean", "{type: multi_resonant}", "only damps"),
        ("centipod", "{type: latching}", "needs a brake"),
        ("centipod", "{type: reactive, damping: [1, 2, 3]}", "one for each of heave, pitch"),
        ("sphere", "{type: reactive, stiffness: -8e5}", "would topple"),
    ],
)
def test_impossible_pairings_are_refused(name, controller, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario(name, [f"controller={controller}"])


@pytest.mark.parametrize("place", ["2", "-1", "first"])
def test_set_refuses_a_place_outside_a_list(place):
    with pytest.raises(InputError, match="no place in a list of 2"):
        load_scenario("korde", [f"sea.systems.{place}.te=9"])
