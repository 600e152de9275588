"""Drives, drag, friction, several bodies and scaling, against another integrator and against theory."""

import numpy as np
import pytest
import yaml
from conftest import ROOT
from scipy.integrate import solve_ivp

from wec_nodes.core.errors import InputError
from wec_nodes.core.timing import Timing
from wec_nodes.device.device_file import ModelError, load_device
from wec_nodes.device.scaling import shrink
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.body import Body
from wec_nodes.simulator.plant import Plant
from wec_nodes.waves.sea import ComponentSea

TIMING = Timing(sample_rate=80, control_rate=8, latency=0.025)
FIELDS = ("position", "velocity", "acceleration", "excitation", "generator_force", "pto_force")


@pytest.fixture
def variant(tmp_path):
    """A shipped device with other keys, and with other keys in its first PTO."""

    def make(name, pto=None, **keys):
        values = yaml.safe_load((ROOT / f"config/devices/{name}.yaml").read_text()) | keys
        values["coefficients"] = str(ROOT / "config/devices" / values["coefficients"])
        values["ptos"][0] |= pto or {}
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.yaml"
        path.write_text(yaml.safe_dump(values))
        return load_device(str(path))

    return make


def run(device, amplitude, omega, duration, command, timing=TIMING):
    """In a regular wave. `command` gives the damping and the force from the time, or None for no change."""
    sea = ComponentSea(np.array([omega]), np.array([amplitude + 0j]))

    def transfer(omega, heading):
        return np.hstack([np.ones((1, 2)), device.coefficients.excitation_at(omega, heading)])

    plant, blocks = Plant(device, sea.response(transfer, timing.sample_rate), timing), []
    for _ in range(timing.ticks(duration)):
        if parts := command(plant.tick.time):
            plant.actuate(*(np.array(part, dtype=float) for part in parts))
        blocks.append(plant.step())
    result = {field: np.concatenate([getattr(block, field) for block in blocks]) for field in FIELDS}
    return result | {"time": np.arange(1, len(blocks) * timing.block + 1) * timing.interval}


def integrated(device, amplitude, omega, times, along_ptos, tolerance):
    """Position and acceleration from the Cummins equation, written out here. `along_ptos` is of their velocity."""
    dofs, radiation, mapping = len(device.dofs), device.radiation, device.ptos.mapping
    phasor = amplitude * device.coefficients.excitation_at(np.array([omega]))[0]
    inverse = np.linalg.inv(device.mass + radiation.added_mass)

    def slope(time, state):
        position, velocity, memory = state[:dofs], state[dofs : 2 * dofs], state[2 * dofs :]
        force = (phasor * np.exp(1j * omega * time)).real + along_ptos(mapping @ velocity) @ mapping
        force -= device.stiffness @ position + device.viscous_damping @ velocity + radiation.ports.T @ memory
        force -= device.quadratic_drag * velocity * np.abs(velocity)
        return np.concatenate([velocity, inverse @ force, radiation.dynamics @ memory + radiation.ports @ velocity])

    start = np.zeros(2 * dofs + radiation.order)
    states = solve_ivp(slope, (0, times[-1]), start, t_eval=times, rtol=tolerance, atol=tolerance).y.T
    return states[:, :dofs], np.array([slope(*at)[dofs : 2 * dofs] for at in zip(times, states, strict=True)])


def misfit(found, expected):
    return (np.abs(found - expected).max(axis=0) / np.abs(expected).max(axis=0)).max()


def test_drag_and_saturating_drives_in_three_degrees_of_freedom_agree_with_another_integrator():
    device, most = load_device("centipod"), np.array([1.2e6, 8e5])
    coarse, found = (
        run(device, 2.0, 1.0, 20, lambda _: None, Timing(sample_rate=rate, control_rate=8, latency=0))
        for rate in (80, 160)
    )
    position, acceleration = integrated(
        device, 2.0, 1.0, found["time"], lambda v: np.clip(-np.array([2e6, 1e7]) * v, -most, most), 1e-10
    )
    assert np.abs(found["generator_force"]).max(axis=0).tolist() == most.tolist()
    assert misfit(found["position"], position) < 1e-4
    assert misfit(coarse["position"], position[1::2]) > 3.5 * misfit(found["position"], position), "second order"
    assert misfit(found["acceleration"], acceleration) < 5e-3


def test_drag_and_dry_friction_agree_with_another_integrator(variant):
    device = variant("l10", {"friction": 1e5, "max_damping": 5e4}, quadratic_drag=[1e4, 2e5, 1e6])
    found = run(device, 1.0, 1.2, 15, lambda _: ([5e4], [0]))
    position, _ = integrated(device, 1.0, 1.2, found["time"], lambda v: -5e4 * v - 1e5 * np.tanh(v / 1e-3), 1e-6)
    assert misfit(found["position"], position) < 0.01
    friction = found["pto_force"] - found["generator_force"]
    assert np.abs(friction).max() == pytest.approx(1e5)


def test_under_a_smaller_force_dry_friction_only_creeps(variant):
    device = variant("sphere", {"friction": 2e5, "max_damping": 1e3})
    held = run(device, 0.2, 1.0, 10, lambda _: ([1e3], [0]))
    force = np.abs(held["excitation"]).max()
    assert force < 2e5
    assert np.abs(held["velocity"][80:]).max() == pytest.approx(2 * force / 80 / device.inertia[0, 0], rel=0.05)


def phasors(found, omega, last):
    time = found["time"][-last:]
    basis = np.column_stack([np.cos(omega * time), -np.sin(omega * time)])
    real, imaginary = np.linalg.lstsq(basis, found["position"][-last:])[0]
    return real + 1j * imaginary


def theory(device, omega, stiffness, damping, push=0.0):
    """Position in a wave of 0.1 m, from the table and not the radiation model."""
    table = device.coefficients
    row = np.argmin(np.abs(table.omega - omega))
    assert table.omega[row] == pytest.approx(omega)
    impedance = stiffness - omega**2 * (device.mass + table.added_mass[row])
    impedance = impedance + 1j * omega * (table.damping[row] + damping)
    return np.linalg.solve(impedance, 0.1 * table.excitation[row, 0] + push)


def nearest(device, omega):
    return device.coefficients.omega[np.argmin(np.abs(device.coefficients.omega - omega))]


@pytest.mark.parametrize(("omega", "push"), [(0.7, 0), (1.4, 0), (1.0, 5e4)])
def test_a_reactive_pto_agrees_with_frequency_domain_theory(omega, push):
    device = load_device("sphere")
    omega = nearest(device, omega)
    # A force is reached one tick after it takes effect.
    found = run(device, 0.1, omega, 50, lambda time: ([3e5], [push * np.sin(omega * (time + 0.15))]))
    assert phasors(found, omega, 1000) == pytest.approx(theory(device, omega, 770476, 3e5, -1j * push), rel=0.01)


def test_two_bodies_agree_with_frequency_domain_theory():
    device = load_device("dynocean")
    omega, timing = nearest(device, 0.85), Timing(sample_rate=20, control_rate=1, latency=0)
    found = run(device, 0.1, omega, 900, lambda _: ([6.14e5], [0]), timing)
    expected = theory(device, omega, np.diag([2.991e6, 1.499e6]), 6.14e5 * np.array([[1, -1], [-1, 1]]))
    assert phasors(found, omega, 2000) == pytest.approx(expected, rel=0.03)


def test_a_mooring_agrees_with_frequency_domain_theory(variant):
    device = variant("sphere", mooring_stiffness=3e5, mooring_damping=1e5)
    omega = nearest(device, 1.4)
    found = run(device, 0.1, omega, 50, lambda _: ([1e5], [0]))
    assert phasors(found, omega, 1000) == pytest.approx(theory(device, omega, 770476 + 3e5, 2e5), rel=0.01)
    with pytest.raises(InputError, match="capsize or drift off"):
        variant("sphere", stiffness=-4e5, mooring_stiffness=3e5)


def test_no_command_takes_a_drive_past_its_force_or_its_rate():
    random = np.random.default_rng(0)

    def command(time):
        return [random.uniform(0, 2e6)], [random.normal(5e6 * np.sign(np.sin(0.5 * time)), 3e6)]

    force = run(load_device("sphere"), 1.0, 0.8, 40, command)["generator_force"][:, 0]
    assert (force.min(), force.max()) == (-2e6, 2e6)
    assert np.abs(np.diff(force)).max() * 80 == pytest.approx(1.5e6, rel=1e-9)


@pytest.mark.parametrize("name", ["sphere", "dynocean"])
def test_the_latch_holds_yields_nothing_and_lets_go(name):
    device = load_device(name)
    brake, free = device.ptos.latch_damping, device.ptos.max_damping / 10
    found = run(device, 1.0, 0.8, 30, lambda time: (brake if 10 <= time < 20 else free, [0]))
    speed, time = np.abs(device.ptos.extension(found["velocity"])[:, 0]), found["time"]
    held = (time > 10.5) & (time < 20)
    assert speed[held].max() < 0.03 * speed[time > 20].max()
    assert not found["generator_force"][held].any()
    np.testing.assert_allclose(np.abs(found["pto_force"][held, 0]), brake * speed[held])


def test_losses_and_efficiencies():
    force, velocity = np.array([[-1e5], [1e5]]), np.array([[0.5], [0.5]])
    power = load_device("korde_buoy").ptos.electrical_power(force, velocity)
    assert power[:, 0] == pytest.approx([0.85 * 5e4, -5e4 / 0.85])
    # Each of 30 units carries a thirtieth of the heave force, through its own 0.5 ohm.
    unit = 9e5 / 30
    loss = 30 * 0.5 * (0.0024 * unit + 9.032e-13 * unit**3) ** 2
    power = load_device("centipod").ptos.electrical_power(np.array([[-9e5, 0]] * 2), np.array([[1.0, 0], [0, 0]]))
    assert power[:, 0] == pytest.approx([0.9 * (9e5 - loss), -loss / 0.9], rel=1e-4)


@pytest.mark.parametrize(("name", "amplitude"), [("centipod", 2.0), ("sphere", 3.0), ("berkeley_wedge", 0.6)])
def test_a_model_at_one_sixteenth_moves_alike_with_power_as_scale_to_the_3_5(name, amplitude):
    """Large enough waves to meet the limits of force, of its rate and of the stroke."""
    results = []
    for scale in (1, 16):
        device, quick = load_device(name, scale), scale**0.5
        timing = Timing(sample_rate=80 * quick, control_rate=8 * quick, latency=0)
        omega, commands = 5 / device.period, (device.ptos.max_damping / 2, 0 * device.ptos.stroke)
        found = run(device, amplitude / scale, omega, 15 / quick, lambda _, commands=commands: commands, timing)
        power = device.ptos.electrical_power(found["generator_force"], device.ptos.extension(found["velocity"]))
        lengths = [1 if dof == "pitch" else scale for dof in device.dofs]
        results.append((found["position"] * lengths, power * scale**3.5))
    for full, model in zip(*results, strict=True):
        assert misfit(model, full) < 0.005


def test_a_scaled_device_keeps_its_free_motion_when_friction_and_stops_act(variant):
    device, decays = variant("sphere", {"friction": 5e4, "stroke": 0.5}), []
    for scale, sized in ((1, device), (25, shrink(device, 25))):
        body = Body(sized, 0.0125 / scale**0.5)
        body.set_damping(np.zeros(1))
        body.state[1] = 1.5 / scale**0.5
        decays.append(scale * body.advance(np.zeros((400, 1)))[:, 0])
    assert decays[0].max() > 0.5
    assert misfit(*decays) < 0.005


def test_model_error_reaches_the_model_alone_and_moves_no_default():
    exact = load_scenario("sphere", ["duration=20", "settle=0"])
    wrong = load_scenario("sphere", ["duration=20", "settle=0", "model_error={mass: 1.2, stiffness: 0.9}"])
    assert wrong.plant_device is exact.plant_device
    assert (wrong.model_device.mass, wrong.model_device.stiffness) == pytest.approx((1.2 * 261800, 0.9 * 770476))
    assert (wrong.timing, wrong.motion, wrong.estimator) == (exact.timing, exact.motion, exact.estimator)
    assert load_device("centipod", 1.0, ModelError(viscous_damping=0)).quadratic_drag.max() == 0


@pytest.mark.parametrize("scale", [1, 25])
def test_defaults_follow_the_device(scale):
    sea = f"sea={{type: jonswap, hs: {2.5 / scale}, tp: {8 / scale**0.5}}}"
    scenario = load_scenario("sphere", [sea, f"froude_scale={scale}", "duration=20", "settle=0"])
    device = scenario.plant_device
    assert 28 < device.period * scenario.timing.control_rate < 45
    assert scenario.motion.position_noise / device.ptos.stroke[0] == pytest.approx(3e-4 / 0.216, rel=0.2)
    assert build_waves(scenario)(0, 40_000)[:, 0].std() == pytest.approx(2.5 / 4 / scale, rel=0.1)
