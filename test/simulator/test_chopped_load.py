"""A fixed load chopped behind a diode bridge, against the circuit's own equations."""

import shutil

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import solve_ivp
from support import berkeley_power, records, truth

from wec_nodes.core.errors import InputError
from wec_nodes.device.device_file import load_device
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.rig.relay import relays_of
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.simulator.body import Body

DEVICE = load_device("berkeley_chopped")
LOAD, DROP, FRICTION, SPAN = 2.0, 1.4, 8.84, 150 - 8.84
# From k^2 / (winding + load) = SPAN and winding / k^2 = 0.0036.
WINDING = LOAD / (1 / (0.0036 * SPAN) - 1)
CONSTANT = np.sqrt(SPAN * (WINDING + LOAD))


def current(velocity):
    return np.maximum(CONSTANT * np.abs(velocity) - DROP, 0) / (WINDING + LOAD)


def load_power(ticks, settle):
    share = (truth(ticks, "pto_damping") - FRICTION) / SPAN
    return float((share * current(truth(ticks, "velocity")) ** 2 * LOAD)[settle * 200 :].mean())


@pytest.mark.parametrize("share", [0, 0.01, 0.4, 1])
def test_force_and_power_follow_ohms_law(share):
    ptos, velocity = DEVICE.ptos, np.linspace(-0.6, 0.6, 121)[:, None]
    force = ptos.generator_force(np.array([FRICTION + share * SPAN]), velocity)
    np.testing.assert_allclose(force, -share * CONSTANT * current(velocity) * np.sign(velocity), atol=1e-9)
    np.testing.assert_allclose(ptos.electrical_power(force, velocity), share * current(velocity) ** 2 * LOAD, atol=1e-9)
    np.testing.assert_allclose(ptos.pulse_current(velocity), current(velocity), atol=1e-9)
    assert not force[np.abs(velocity) < DROP / CONSTANT].any()


def test_the_force_law_holds_for_smooth_saturating_and_braked_ptos():
    smooth = load_device("berkeley_wedge").ptos
    assert smooth.generator_force(np.array([58.84]), np.array([0.01])) == pytest.approx(-0.5)
    damping, velocity = np.array([[1e6], [1e6], [8e7]]), np.array([[1.0], [-3.0], [1.0]])
    assert load_device("sphere").ptos.generator_force(damping, velocity)[:, 0].tolist() == [-1e6, 2e6, 0]


def test_the_mean_load_voltage_falls_with_the_duty_about_as_the_thesis_measured():
    share = DEVICE.ptos.conducting_share(
        np.array([[relays_of(DEVICE.ptos)[0].damping_of(duty)] for duty in (0.92, 0.5)])
    )[:, 0]
    assert 1 - share == pytest.approx([0.47, 0.90], abs=0.101)


def test_the_plant_moves_as_one_whose_relay_really_switches():
    dynamics, share, times = LinearDynamics(DEVICE), 0.6, np.arange(401) / 200

    def slope(time, state, conducts):
        velocity = dynamics.pto_velocity @ state
        force = 40 * np.sin(3 * time) - conducts * CONSTANT * current(velocity) * np.sign(velocity)
        return free @ state + dynamics.input @ force

    free, state = dynamics.system(np.array([FRICTION])), np.zeros(dynamics.order)
    for start in np.arange(1000) / 500:
        for conducts, span in ((1, (start, start + share / 500)), (0, (start + share / 500, start + 1 / 500))):
            state = solve_ivp(slope, span, state, "RK23", args=(conducts,), first_step=span[1] - span[0]).y[:, -1]
    body = Body(DEVICE, 1 / 200)
    body.set_damping(np.array([FRICTION + share * SPAN]))
    velocity = body.advance(40 * np.sin(3 * times)[:, None])[:, 1]
    np.testing.assert_allclose(body.state[:2], state[:2], atol=2e-3 * np.abs(velocity).max())
    assert not body.forces().generator[np.abs(velocity) < 0.99 * DROP / CONSTANT].any()


@pytest.mark.slow
def test_the_estimator_and_mpc_work_behind_the_diodes():
    run = ("duration=70", "settle=25", "sea.seed=4")
    ticks = records(*run, scenario="berkeley_chopped")
    best = load_scenario("berkeley_chopped", [*run, "controller.type=passive"]).controller.damping
    passive = [
        load_power(records(*run, f"controller={{type: passive, damping: {each}}}", scenario="berkeley_chopped"), 25)
        for each in (best, 0.75 * best, min(1.25 * best, 150))
    ]
    assert passive[0] > 0.998 * max(passive)
    assert load_power(ticks, 25) > 1.25 * passive[0]
    assert load_power(ticks, 25) < 0.6 * berkeley_power(ticks, 25)
    force = truth(ticks, "excitation")[5000:]
    estimate = np.concatenate([record.estimate.excitation for record in ticks])[5000:]
    assert np.mean((estimate - force) ** 2) < 0.05 * force.var()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("load_resistance: 2.0", "", "chopped_load needs load_resistance"),
        ("load_resistance: 2.0", "load_resistance: 1.0", "draws 4.73 A, and the relay is rated for 3.5 A"),
        ("max_velocity: 0.65", "max_velocity: 0.7", "rated for 3.5 A"),
        ("copper_loss: 0.0036", "copper_loss: 0.008", "must be below 0.00708"),
        ("copper_loss: 0.0036", "max_force: 50", "has no drive or converter"),
        ("diode_drop: 1.4", "", "diode_drop: missing"),
    ],
)
def test_a_circuit_that_cannot_be_is_refused(tmp_path, old, new, said):
    shutil.copy(ROOT / "config/devices/berkeley.csv", tmp_path)
    (tmp_path / "mine.yaml").write_text((ROOT / "config/devices/berkeley_chopped.yaml").read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        load_device(str(tmp_path / "mine.yaml"))


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        (["sea.hs=0.4"], "sea: the relay of 'heave', rated for 3.5 A, would carry .* even at full damping"),
        (["sea.hs=0.2", "controller={type: passive, damping: 12}"], "controller.damping: the relay of 'heave'"),
        (["timing={sample_rate: 1000, control_rate: 1000}"], "timing.control_rate: must be 500 Hz or less"),
    ],
)
def test_a_scenario_beyond_the_relays_rating_is_refused(overrides, said):
    with pytest.raises(InputError, match=said):
        load_scenario("berkeley_chopped", overrides)
