"""Each error that a scenario can put into the simulator, against a closed form."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

from wec_nodes.core.errors import InputError
from wec_nodes.device.device_file import ModelError, load_device
from wec_nodes.files.shipped import locate
from wec_nodes.scenario.graph import CONTROL_NODES, NODES
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.parameters import node_parameters, scenario_from_parameters
from wec_nodes.scenario.simulated_sensors import build_gauge, build_motion_sensors, build_radar
from wec_nodes.scenario.true_sea import build_waves, true_excitation
from wec_nodes.simulator.plant import Plant

PERIOD, AMPLITUDE = 2.0, 0.02
OMEGA = 2 * np.pi / PERIOD
REGULAR = f"sea={{type: regular, amplitude: {AMPLITUDE}, period: {PERIOD}}}"
BEACH = "beach={reflection: 0.3, distance: 7.3}"
EXACT = [f"motion.{kind}_{key}=0" for kind in ("position", "force", "voltage") for key in ("noise", "resolution")]
EXACT += ["motion.velocity_noise=0", "motion.acceleration_noise=0", "gauge.noise=0", "gauge.resolution=0"]


def scenario_of(name, *overrides):
    return load_scenario(name, ["settle=0", "controller={type: passive, damping: 50}", *overrides])


def driven(scenario, damping, force=None):
    """Each field of the truth and each channel that is read, under one command from the first tick on."""
    plant = Plant(scenario.plant_device, build_waves(scenario), scenario.timing, errors=scenario.pto)
    motion, gauge, ticks = build_motion_sensors(scenario), build_gauge(scenario), []
    for _ in range(scenario.ticks):
        truth = plant.step()
        tick = {name: getattr(truth, name) for name in truth.__slots__[1:]}
        for block in (motion.measure(truth, plant.commanded()), gauge.measure(truth)):
            tick |= {f"read {name}": column for name, column in zip(block.channels, block.values.T, strict=True)}
        ticks.append(tick)
        plant.actuate(np.array(damping, float), None if force is None else np.array(force, float))
    run = {name: np.concatenate([tick[name] for tick in ticks]) for name in ticks[0]}
    run["time"] = np.arange(1, len(run["position"]) + 1) * scenario.timing.interval
    run["commanded for"] = run["time"] - scenario.timing.period - scenario.timing.latency
    return run


def phasor(signal, time):
    """Over the last two periods."""
    last = time > time[-1] - 2 * PERIOD + 1e-9
    return 2 * np.mean(signal[last] * np.exp(-1j * OMEGA * time[last]))


def wavenumber_in(depth):
    return brentq(lambda k: 9.81 * k * np.tanh(k * depth) - OMEGA**2, 1e-3, 100)


def edited(tmp_path, name, pto=(), **keys):
    path = locate("device", name)
    device = yaml.safe_load(path.read_text()) | keys
    device["coefficients"] = str(path.parent / device["coefficients"])
    device["ptos"][0].update(pto)
    (tmp_path / "device.yaml").write_text(yaml.safe_dump(device))
    return f"device={tmp_path / 'device.yaml'}"


def test_a_drive_follows_a_ramp_late_weak_and_lagging_and_the_sensors_tell_only_the_command():
    errors = "pto={gain: [0.8, 1.2], lag: [0.3, 0], delay: [0.1, 0.6]}"
    scenario = scenario_of("centipod", "sea={type: still}", "duration=3", "timing.control_rate=5", errors)
    run, tick, force = driven(scenario, [0, 0], [1e5, 2e4]), 0.2, np.array([1e5, 2e4])

    def lagged_slope(time):
        time = np.maximum(time, 0)
        return (time - 0.3 * (1 - np.exp(-time / 0.3))) / tick

    since = run["commanded for"]
    heave = 0.8 * force[0] * (lagged_slope(since - 0.1) - lagged_slope(since - 0.1 - tick))
    assert run["generator_force"][:, 0] == pytest.approx(heave, abs=1)
    # Until its command comes, the second damps what the first stirs up.
    assert run["generator_force"][:, 1] == pytest.approx(1.2 * force[1] * np.clip((since - 0.6) / tick, 0, 1), abs=1)
    assert run["read commanded_force_pitch"] == pytest.approx(force[1] * np.clip(since / tick, 0, 1), abs=1e-6)
    assert run["read pto_damping_pitch"].tolist() == np.where(since > 1e-9, 0, 1e7).tolist()
    assert not [name for name in run if "drive_force" in name]


def test_a_strong_drive_still_saturates():
    run = driven(scenario_of("centipod", "sea={type: still}", "duration=2", "pto.gain=1.5"), [0, 0], [1e6, 0])
    assert run["generator_force"][:, 0].max() == 1.2e6


@pytest.mark.parametrize("lag", [0, 0.002, 0.1])
def test_a_relays_damping_has_the_gain_and_the_lag(lag):
    run = driven(scenario_of("berkeley", REGULAR, "duration=10", f"pto={{gain: 1.2, lag: {lag}}}"), [150])
    force, velocity = (phasor(run[name][:, 0], run["time"]) for name in ("generator_force", "velocity"))
    assert -force / velocity == pytest.approx(1.2 * (150 - 8.84) / (1 + 1j * OMEGA * lag), rel=0.003)
    assert (run["read pto_damping_heave"] == 150).all()


def test_a_chopped_load_has_the_gain_and_keeps_its_threshold():
    scenario = scenario_of("berkeley_chopped", REGULAR, "sea.amplitude=0.06", "duration=3", "pto.gain=0.7")
    run, ptos = driven(scenario, scenario.plant_device.ptos.max_damping), scenario.plant_device.ptos
    expected = 0.7 * ptos.generator_force(ptos.max_damping, run["velocity"])
    assert np.abs(expected).max() > 1
    assert run["generator_force"] == pytest.approx(expected, abs=0.01)


def test_the_scenarios_errors_are_on_top_of_the_device_files(tmp_path):
    device = edited(tmp_path, "berkeley_wedge", {"gain": 0.5, "delay": 0.04}, position_offset=0.01)
    errors = "pto={gain: 1.2, delay: 0.08}", "motion.position_offset=0.005"
    run = driven(scenario_of("berkeley", device, "duration=1", *errors, *EXACT), [50])
    commanded = np.where(run["commanded for"] > 0.12 + 1e-9, 50, 150)
    assert run["pto_damping"][:, 0] == pytest.approx(8.84 + 0.6 * (commanded - 8.84))
    assert run["read position_heave"] == pytest.approx(run["position"][:, 0] + 0.015)


def test_each_sensor_has_its_own_gain_and_offset():
    errors = {"position": (1.1, 0.01), "velocity": (0.9, -0.02), "acceleration": (-1, 0.3), "force": (2, 4)}
    errors["voltage"] = (1.3, 0.5)
    keys = [f"motion.{kind}_{key}" for kind, (a, b) in errors.items() for key in (f"gain={a}", f"offset={b}")]
    keys += ["gauge.distance=[10, 11]", "gauge.gain=[0.8, 1.2]", "gauge.offset=[0.1, -0.1]"]
    common = "berkeley", "duration=1", "motion.sensors=[position, velocity, acceleration]", *EXACT
    right, wrong = driven(scenario_of(*common), [50]), driven(scenario_of(*common, *keys), [50])
    names = {"force": "pto_force", "voltage": "load_voltage"}
    for kind, (gain, offset) in errors.items():
        channel = f"read {names.get(kind, kind)}_heave"
        assert np.ptp(right[channel]) > 1e-3
        assert wrong[channel] == pytest.approx(gain * right[channel] + offset)
    read = np.column_stack([wrong["read gauge"], wrong["read gauge_2"]])
    assert read == pytest.approx(wrong["gauge"] * [0.8, 1.2] + [0.1, -0.1])


@pytest.mark.parametrize(
    ("spikes", "channel"),
    [
        ("gauge.spikes={rate: 20, size: 0.5}", "gauge"),
        ("motion.spikes={rate: 20, size: 0.5}", "position_heave"),
        ("motion.spikes={rate: 20, size: 0.5, sensor: force}", "pto_force_heave"),
    ],
)
def test_spikes_come_at_their_rate_and_size_and_change_no_other_reading(spikes, channel):
    clean, spiked = (driven(scenario_of("berkeley", "duration=10", *more), [50]) for more in ([], [spikes]))
    assert [name for name in clean if not np.array_equal(clean[name], spiked[name])] == [f"read {channel}"]
    sizes, counts = np.unique((spiked[f"read {channel}"] - clean[f"read {channel}"]).round(6), return_counts=True)
    assert sizes.tolist() == [-0.5, 0, 0.5]
    assert counts[[0, 2]] == pytest.approx([100, 100], abs=35)


def test_the_gauge_is_where_it_truly_is(tmp_path, caplog):
    found = edited(tmp_path, "berkeley_wedge", gauge_distance=9.0)
    for keys, distance in [([], 10), ([found], 9), ([found, "gauge.true_distance=10.7"], 10.7)]:
        caplog.clear()
        scenario = scenario_of("berkeley", REGULAR, "gauge.distance=10", *keys)
        k, time = wavenumber_in(scenario.sea.depth), np.arange(400) / 200
        expected = AMPLITUDE * np.cos(OMEGA * time + k * distance)
        assert build_waves(scenario)(0, 400)[:, 1] == pytest.approx(expected, abs=1e-4)
        assert ("puts the gauge at 9 m, and overrides gauge.distance, 10 m" in caplog.text) == bool(keys)


def test_a_beach_makes_a_partly_standing_wave_at_the_gauge_the_radar_and_the_body():
    scenario = scenario_of("berkeley", REGULAR, BEACH, "gauge.distance=10", "radar.noise=0", "forecast.type=fixed_time")
    k, time = wavenumber_in(scenario.sea.depth), np.arange(1, 801) / 200

    def standing(x):
        return AMPLITUDE * (np.exp(-1j * k * x) + 0.3 * np.exp(-1j * k * (2 * 7.3 - x)))

    force = scenario.plant_device.coefficients.excitation_at(np.array([OMEGA]))[0, 0]
    waves = build_waves(scenario)(1, 800)
    expected = [standing(0), standing(-10), standing(0) * force]
    assert [phasor(each, time) for each in waves.T] == pytest.approx(expected, rel=3e-3)
    assert true_excitation(scenario)(1, 80) == pytest.approx(waves[9::10, 2:])
    seen = build_radar(scenario).measure(scenario.timing.tick(0)).elevation[:, 0]
    known = np.isfinite(seen)
    assert known.sum() > 8
    assert seen[known] == pytest.approx(standing(scenario.radar.x).real[known], abs=1e-4)


def test_a_record_is_reflected_too(tmp_path):
    time = np.arange(0, 80, 0.05)
    rows = np.column_stack([time, AMPLITUDE * np.cos(OMEGA * time), AMPLITUDE * np.sin(OMEGA * time)])
    np.savetxt(tmp_path / "waves.csv", rows, delimiter=",", header="time,here,there", comments="")
    sea = f"sea={{type: record, file: {tmp_path / 'waves.csv'}, column: here}}"
    scenario = scenario_of("berkeley", sea, BEACH, "duration=70", "gauge={distance: 10, column: there}")
    k, time = wavenumber_in(scenario.sea.depth), np.arange(1, 12001) / 200
    here, there, _ = (phasor(each, time) / AMPLITUDE for each in build_waves(scenario)(1, 12000).T)
    assert here == pytest.approx(1 + 0.3 * np.exp(-2j * k * 7.3), abs=0.01)
    assert there == pytest.approx(-1j + 0.3 * np.exp(-1j * k * (2 * 7.3 + 10)), abs=0.01)


def test_a_table_with_one_heading_is_mirrored_as_a_round_body_would_be():
    round_body, omega = load_device("centipod").coefficients, np.array([0.5, 1.0, 1.5])
    expected = replace(round_body, axisymmetric=True).excitation_at(omega, np.pi)
    mirrored = replace(round_body, axisymmetric=False).with_mirrored_headings()
    assert mirrored.excitation_at(omega, np.pi) == pytest.approx(expected)
    assert mirrored.with_mirrored_headings() is mirrored


def test_errors_in_the_hydrodynamics_are_factors_on_the_model():
    right, omega = load_device("centipod"), np.array([0.5, 1.0, 1.5])
    wrong = load_device("centipod", error=ModelError(added_mass=1.2, radiation=[1, 0.64, 1], excitation=[1, 2, 3]))
    assert wrong.inertia == pytest.approx(right.mass + 1.2 * right.radiation.added_mass)
    factors = np.outer([1, 0.8, 1], [1, 0.8, 1])
    assert wrong.radiation.kernel(omega) == pytest.approx(factors * right.radiation.kernel(omega))
    assert wrong.coefficients.excitation_at(omega) == pytest.approx([1, 2, 3] * right.coefficients.excitation_at(omega))


ERRORS = [
    BEACH,
    "pto={gain: [0.8], lag: 0.01, delay: 0.1}",
    "gauge={true_distance: 9, gain: 1.1, offset: 0.01, spikes: {rate: 1, size: 0.1}}",
    "motion={position_gain: 1.1, position_offset: [0.01], force_gain: 2, spikes: {rate: 1, size: 0.1}}",
]


def test_the_simulators_nodes_are_told_of_the_errors_and_no_control_node_is():
    right, wrong = scenario_of("berkeley"), scenario_of("berkeley", *ERRORS)
    for node in {*CONTROL_NODES, "learner", "ssr_driver", "sensor_driver"} & NODES.keys():
        assert node_parameters(wrong, node) == node_parameters(right, node)
    sections = {"plant": "pto beach", "emulator": "pto beach gauge motion", "radar_driver": "beach"}
    for node, names in (sections | {"gauge_driver": "gauge", "motion_driver": "motion"}).items():
        known = scenario_from_parameters({name: value for name, value, _ in node_parameters(wrong, node)})
        assert all(getattr(known, name) == getattr(wrong, name) for name in names.split())
        assert node not in ("plant", "emulator") or known.gauge.true_distance == 9


@pytest.mark.parametrize(
    "key",
    [
        "pto.lag",
        "motion.force_gain",
        "motion.spikes.size",
        "gauge.true_distance",
        "gauge.gain",
        "model_error.radiation",
    ],
)
def test_a_list_of_the_wrong_length_is_refused(key):
    with pytest.raises(InputError, match=f"{key}: needs one number, or one for each"):
        scenario_of("berkeley", *ERRORS, f"{key}=[1, 2]")
