from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp
from support import records, truth

from wec_nodes.device.device_file import load_device
from wec_nodes.device.urdf import describe
from wec_nodes.rig.relay import relays_of
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.body import Body
from wec_nodes.simulator.plant import Plant

WEDGE = load_device("berkeley_wedge")


def tabulated(device, omega):
    """Added mass, damping and excitation straight from the table, without the radiation model."""
    table = device.coefficients
    columns = (table.added_mass[:, 0, 0], table.damping[:, 0, 0], table.excitation[:, 0, 0])
    return [np.interp(omega, table.omega, column) for column in columns]


def test_the_coefficients_agree_with_table_4_2_of_the_thesis():
    added_mass, damping, _ = tabulated(WEDGE, 3.62)
    unit = 1000 * np.pi * 0.254**3
    assert added_mass / unit == pytest.approx(0.254, rel=0.03)
    assert damping / (unit * 3.62) == pytest.approx(0.029, rel=0.03)


def test_the_coefficients_obey_haskind_and_lead_the_wave():
    from wec_nodes.waves.dispersion import group_velocity, wavenumber

    omega = np.arange(1.0, 6.0, 0.5)
    _, damping, force = tabulated(WEDGE, omega)
    haskind = wavenumber(omega, 1.5) * np.abs(force) ** 2 / (4 * 1000 * 9.81 * group_velocity(omega, 1.5))
    np.testing.assert_allclose(damping, haskind, rtol=0.02)
    assert (np.angle(force) > 0).all()


@pytest.mark.parametrize(("name", "total"), [("berkeley_wedge", 14.5), ("berkeley_flat", 44.4)])
def test_the_devices_resonate_and_damp_as_measured(name, total):
    device = load_device(name)
    assert 2 * np.pi / device.period == pytest.approx(3.523, rel=0.003)
    assert 1 / device.mobility(np.array([3.523]))[0, 0, 0].real == pytest.approx(total, rel=0.01)


def test_the_radiation_model_is_stable_passive_and_close():
    radiation = WEDGE.radiation
    assert np.linalg.eigvals(radiation.dynamics).real.max() < 0
    assert radiation.kernel(np.geomspace(1e-3, 1e3, 5000)).real.min() > -1e-12
    omega = np.arange(1.0, 7.0, 0.05)
    added_mass, damping, _ = tabulated(WEDGE, omega)
    wanted = damping + 1j * omega * (added_mass - radiation.added_mass[0, 0])
    assert np.abs(radiation.kernel(omega)[:, 0, 0] - wanted).max() < 0.02 * np.abs(wanted).max()


@pytest.mark.parametrize("name", ["berkeley_wedge", "berkeley_flat"])
@pytest.mark.parametrize("damping", [8.84, 60, 150])
@pytest.mark.parametrize("omega", [1.5, 2.8, 3.4, 3.5, 3.6, 4.4, 6.0])
def test_regular_waves_agree_with_frequency_domain_theory(name, damping, omega):
    sea = f"sea={{type: regular, amplitude: 0.01, period: {2 * np.pi / omega}}}"
    scenario = load_scenario("berkeley", [f"device={name}", sea])
    device = load_device(name)
    body = Body(device, 0.005)
    body.set_damping(np.array([damping]))
    position = body.advance(build_waves(scenario)(0, 20_001)[:, 2:])[-4000:, 0]
    times = np.arange(16_001, 20_001) / 200
    cosine, sine = np.linalg.lstsq(np.column_stack([np.cos(omega * times), np.sin(omega * times)]), position)[0]

    added_mass, radiation, force = tabulated(device, omega)
    resistance = radiation + device.viscous_damping[0, 0] + damping
    expected = 0.01 * force / (1285.6 - omega**2 * (device.mass[0, 0] + added_mass) + 1j * omega * resistance)
    assert abs((cosine - 1j * sine) / expected - 1) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.0762, 0.6])
def test_the_energy_balance_closes_under_mpc(height):
    """Radiation is worked out here by convolution with the table's impulse response. At 0.6 m the stops are hit."""
    ticks = records("duration=60", f"sea.hs={height}")
    position, velocity, force, damping = (
        np.concatenate([[0], truth(ticks, field)[:, 0]])
        for field in ("position", "velocity", "excitation", "pto_damping")
    )
    assert (np.abs(position).max() > 0.216) == (height > 0.5)
    omega = np.linspace(0, 9, 901)
    table = WEDGE.coefficients
    spectrum = np.interp(omega, [0, *table.omega], [0, *table.damping[:, 0, 0]])
    kernel = 2 / np.pi * np.cos(np.outer(np.arange(4000) / 200, omega)) @ spectrum * 0.01
    kernel[0] /= 2
    radiation = np.convolve(velocity, kernel)[: len(velocity)] / 200
    depth = np.maximum(np.abs(position) - 0.216, 0)
    stop = np.maximum(1.3e5 * depth + 1500 * velocity * np.sign(position), 0) * np.sign(position) * (depth > 0)

    def work(power):
        return cumulative_trapezoid(power, dx=0.005)

    absorbed = np.cumsum(damping[1:] * (velocity[1:] ** 2 + velocity[:-1] ** 2) / 2) / 200
    lost = work((radiation + WEDGE.viscous_damping[0, 0] * velocity + stop) * velocity)
    stored = (WEDGE.inertia[0, 0] * velocity[1:] ** 2 + 1285.6 * position[1:] ** 2) / 2
    supplied = work(force * velocity)
    assert np.abs(supplied - absorbed - lost - stored).max() < (0.002 if height < 0.5 else 0.02) * supplied[-1]


def test_a_bounce_off_the_end_stops_agrees_with_another_integrator():
    body = Body(WEDGE, 0.005)
    body.set_damping(np.array([8.84]))
    body.state[1] = 1.5
    system, pushes = body.dynamics.system(body.damping), body.dynamics.input[:, 0]

    def slope(_, state):
        depth, side = abs(state[0]) - 0.216, np.sign(state[0])
        return system @ state - pushes * side * (depth > 0) * max(1.3e5 * depth + 1500 * side * state[1], 0)

    times = np.arange(1, 601) / 200
    expected = solve_ivp(slope, (0, 3), body.state, t_eval=times, rtol=1e-9, atol=1e-11, max_step=0.005).y[0]
    assert np.abs(expected).max() > 0.24
    np.testing.assert_allclose(body.advance(np.zeros((601, 1)))[:, 0], expected, atol=2e-3)


def test_a_command_takes_effect_after_the_latency():
    scenario = load_scenario("berkeley")
    plant = Plant(WEDGE, build_waves(scenario), scenario.timing)
    assert (plant.step().pto_damping == 150).all()
    plant.actuate(np.array([20.0]))
    assert plant.step().pto_damping[:, 0].tolist() == [150] * 2 + [20] * 8
    plant.actuate(np.array([30.0]), delay=0.031)
    assert plant.step().pto_damping[:, 0].tolist() == [20] * 7 + [30] * 3


def test_the_generator_has_the_efficiency_of_the_thesis():
    """Eqs. 3.4 to 3.9 at the 0.635 cm gap."""
    load, gap = np.linspace(2, 11, 10), 0.635
    friction = 4.74 + 0.65 / (gap / 1.52) ** 2.11
    total = friction + (47.02 + 27747.03 / (load + 5.19) ** 1.69) * np.exp(-(3.18 - 0.02 * load - 5e-4 * load**2) * gap)
    best_load = 15.05 * np.exp(-0.82 * gap)
    efficiency = 1.03 * np.exp(-0.65 * gap) * best_load**3.5 * 8**4 * load**0.5 / (load + 7 * best_load) ** 4
    assert (WEDGE.ptos.min_damping[0], WEDGE.ptos.max_damping[0]) == pytest.approx((friction, total[0]), rel=0.005)
    np.testing.assert_allclose(WEDGE.ptos.yield_of(total) / total, efficiency, atol=0.026)


def test_the_relay_follows_its_curve_both_ways():
    (relay,) = relays_of(WEDGE.ptos)
    assert relay.damping_of(0.9) == pytest.approx(0.05 * np.exp(8.1 * 0.9) + 5)
    assert [relay.damping_of(duty) for duty in (0.0, 0.3, 1.0)] == [8.84, 8.84, 150]
    for damping in np.linspace(8.84, 150, 30):
        assert relay.damping_of(relay.duty_for(damping)) == pytest.approx(damping)


def test_sensors_have_their_noise_resolution_and_latency():
    ticks = records("duration=40", "controller.type=passive", "gauge.latency=0.075", "motion.position_resolution=5e-4")
    gauge = np.concatenate([tick.waves.values[:, 0] for tick in ticks])
    assert np.isnan(gauge[:15]).all()
    assert np.std(gauge[15:] - truth(ticks, "gauge")[:-15, 0]) == pytest.approx(5e-4, rel=0.03)
    position = np.concatenate([tick.motion.values[:, :1] for tick in ticks])
    assert np.std(position - truth(ticks, "position")) == pytest.approx(np.hypot(3e-4, 5e-4 / 12**0.5), rel=0.03)
    np.testing.assert_allclose(position / 5e-4, np.rint(position / 5e-4), atol=1e-9)


def test_the_urdf_is_a_tree_with_a_joint_for_each_degree_of_freedom(two_floats):
    for device in (WEDGE, load_device(str(two_floats))):
        robot = ElementTree.fromstring(describe(device))
        assert [joint.get("name") for joint in robot.iter("joint")] == list(device.dofs)
        children = [child.get("link") for child in robot.iter("child")]
        assert sorted([*children, "world"]) == sorted(link.get("name") for link in robot.iter("link"))
    assert ElementTree.fromstring(describe(WEDGE)).find("joint/limit").get("upper") == "0.216"
