"""The MPC on devices other than the Berkeley rig, and its parts."""

from collections import Counter

import numpy as np
import pytest
import yaml
from support import records, truth

from wec_nodes.control.limiting.limiter import Limiter
from wec_nodes.control.mpc.controller import MpcController
from wec_nodes.control.mpc.horizon import Horizon, step_edges
from wec_nodes.control.mpc.limits import MotionLimits
from wec_nodes.control.mpc.nonlinear import SMOOTHING, Linearisation
from wec_nodes.files.shipped import locate
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup
from wec_nodes.study.loop import closed_loop

PERFECT, PASSIVE = "forecast.type=perfect", ("controller={type: passive}", "forecast={type: none}")


class Run:
    def __init__(self, name, *overrides):
        scenario = load_scenario(name, overrides)
        self.ticks, self.ptos = list(closed_loop(scenario)), scenario.plant_device.ptos
        self.position, self.velocity = (
            truth(self.ticks, key) @ self.ptos.mapping.T for key in ("position", "velocity")
        )
        self.force = truth(self.ticks, "generator_force")
        self.rate = np.diff(self.force, axis=0) * scenario.timing.sample_rate
        first = scenario.timing.samples(scenario.settle)
        self.powers = self.ptos.electrical_power(self.force, self.velocity)[first:].mean(axis=0)
        self.power = self.powers.sum()
        self.fallbacks = Counter(tick.command.fallback for tick in self.ticks[first // scenario.timing.block :])


def varied(folder, name, *changes):
    """A shipped device with these changes to its PTOs, one set for each, as an override."""
    path = locate("device", name)
    device = yaml.safe_load(path.read_text())
    device["coefficients"] = str(path.parent / device["coefficients"])
    device["ptos"] = [pto | change for pto, change in zip(device["ptos"], changes, strict=False)]
    file = folder / f"device_{len(list(folder.iterdir()))}.yaml"
    file.write_text(yaml.safe_dump(device))
    return f"device={file}"


def assert_within_the_sphere_limits(run):
    assert np.abs(run.force).max() <= 2e6
    assert np.abs(run.rate).max() <= 1.5e6 * (1 + 1e-12)
    assert np.abs(run.position).max() <= 4
    assert np.abs(run.velocity).max() <= 3
    # The drive enforces the first two itself, so the commands must keep them too.
    asked = np.array([tick.command.force[0] for tick in run.ticks])
    planned = np.array([not tick.command.fallback for tick in run.ticks])
    period = run.ticks[1].tick.time - run.ticks[0].tick.time
    assert np.abs(asked).max() <= 2e6
    assert np.abs(np.diff(asked))[planned[1:] & planned[:-1]].max() <= 1.5e6 * period * (1 + 1e-12)


@pytest.mark.parametrize(("ticks", "steps"), [(143, 48), (10, 48), (49, 48), (2000, 2), (2, 2)])
def test_the_steps_fill_the_horizon_and_start_with_one_tick(ticks, steps):
    edges = step_edges(ticks, steps)
    assert (edges[0], edges[1], edges[-1], len(edges)) == (0, 1, ticks, min(ticks, steps) + 1)
    assert (np.diff(edges, 2) >= 0).all()


def test_a_thinned_forecast_gives_the_same_motion():
    setup = build_setup(load_scenario("berkeley"))
    horizon = Horizon(setup, 143, 48)
    full, first = horizon.velocity[:, horizon.known], horizon.dynamics.order + 1
    thin, stride = horizon.thinned(full)
    force = np.cos(2 * np.pi * np.arange(144) * 0.05 / 1.5 + 1)
    exact = full[:, first:] @ force
    assert stride == 3
    assert np.abs(thin[:, first:] @ force[::stride] - exact).max() < 2e-3 * np.abs(exact).max()


def test_with_no_limits_it_reaches_the_complex_conjugate_bound(tmp_path):
    table = np.loadtxt(locate("device", "sphere").with_suffix(".csv"), delimiter=",", skiprows=3)
    omega, _, damping, excitation, _ = table[np.argmin(np.abs(table[:, 0] - 0.9))]
    period = 2 * np.pi / omega
    free = {"max_force": None, "max_force_rate": None, "max_velocity": None, "stroke": 20.0}
    sea = f"sea={{type: regular, amplitude: 0.5, period: {period}}}"
    times = f"settle={10 * period}", f"duration={20 * period}"
    run = Run("sphere", varied(tmp_path, "sphere", free), sea, PERFECT, *times)
    assert 0.95 <= run.power / ((0.5 * excitation) ** 2 / (8 * damping)) <= 1.02


def test_the_gradient_is_that_of_the_full_problem():
    """The reference finds the drag by iteration, and has the generators' own formula for power."""
    setup = build_setup(load_scenario("centipod"))
    ptos, horizon, random = setup.model.ptos, Horizon(setup, 24, 8), np.random.default_rng(1)
    cost, lengths = horizon.cost(), horizon.lengths[:, None]
    known = np.zeros(horizon.known.stop)
    known[:6] = 0.1, 0.5, 0.05, 0.5, 1.0, 0.2
    forces = random.uniform(-7e5, 7e5, 16)

    def motion(forces):
        columns = np.concatenate([known, forces, np.zeros(24)])
        for _ in range(40):
            speed = horizon.element_velocity @ columns
            columns[horizon.resistances] = np.tile(setup.model.quadratic_drag, 8) * speed * np.abs(speed)
        return columns, (horizon.force @ columns).reshape(8, 2), (horizon.velocity @ columns).reshape(8, 2)

    _, force, velocity = motion(forces)
    width = SMOOTHING * np.sqrt((force[:5] ** 2).mean(axis=0) * (velocity[:5] ** 2).mean(axis=0))
    assert set(np.sign(force * velocity).ravel()) == {-1, 1}

    def objective(forces):
        columns, force, velocity = motion(forces)
        loads = columns[len(known) :]
        quadratic = loads @ (cost[:, : len(known)] @ known + cost[:, len(known) :] @ loads / 2)
        power = force * velocity - ptos.loss(-force)
        delivered = 0.9 * power - (1 / 0.9 - 0.9) * (np.hypot(power, width) - power) / 2
        return quadratic + (lengths * (force * velocity - ptos.quadratic_loss * force**2 - delivered / 0.9)).sum()

    expected = np.array([objective(forces + step) - objective(forces - step) for step in 10 * np.eye(16)]) / 20
    # The same moment over and over, until its drag and its typical motion have settled.
    horizon.shift = lambda: np.eye(8)
    linearisation = Linearisation(setup, horizon, cost)
    for _ in range(400):
        gradient = linearisation.gradient(linearisation.from_known @ known, forces)
    assert np.abs(gradient - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["l10", "dynocean"])
def test_it_beats_best_passive_with_a_damper_on_a_spar_or_between_bodies(name):
    run = Run(name, "duration=250")
    assert run.power > 1.02 * Run(name, "duration=250", *PASSIVE).power
    assert not run.fallbacks["solve_failed"]


def test_one_reactive_and_one_damping_only_pto(tmp_path):
    short = varied(tmp_path, "centipod", {}, {"reactive": False}), "duration=90", "settle=15"
    run = Run("centipod", *short, PERFECT, "controller.steps=24")
    taken = -run.force * run.velocity
    assert run.fallbacks.keys() == {""}
    assert taken[:, 0].min() < -0.01 * taken[:, 0].mean()
    assert all(tick.command.force[1] == 0 for tick in run.ticks)
    assert (run.powers > 0).all()
    assert run.power > 1.05 * Run("centipod", *short, *PASSIVE).power


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"friction": 2.0}, {"max_force": 6.0}])
def test_a_model_with_dry_friction_or_saturation_beats_one_without(tmp_path, change):
    short = varied(tmp_path, "berkeley_wedge", change), "duration=45", "settle=5"
    run = Run("berkeley", *short, PERFECT)
    assert run.fallbacks.keys() == {""}
    assert run.power > 1.1 * Run("berkeley", *short, *PASSIVE).power
    assert run.power > Run("berkeley", *short, PERFECT, "model=berkeley_wedge").power


@pytest.mark.slow
def test_a_tank_model_gains_as_much_as_the_full_size_device():
    ratios = []
    for scale in (1, 25):
        time = scale**-0.5
        sea = f"sea.hs={2.5 / scale}", f"sea.tp={7.35 * time}"
        same = f"froude_scale={scale}", *sea, f"duration={70 * time}", f"settle={15 * time}"
        ratios.append(Run("centipod", *same, PERFECT).power / Run("centipod", *same, *PASSIVE).power)
    assert ratios[0] > 1.1
    assert ratios[1] == pytest.approx(ratios[0], rel=0.02)


@pytest.mark.parametrize(("name", "height"), [("sphere", 15), ("centipod", 15)])
def test_there_is_a_plan_in_a_sea_far_beyond_the_limits(monkeypatch, name, height):
    monkeypatch.setattr(Limiter, "_is_far", lambda *_: True)  # it would send the safe state in place of the plans
    run = Run(name, f"sea.hs={height}", "duration=40", "settle=10", PERFECT, "controller.steps=24")
    assert not run.fallbacks["solve_failed"]
    assert run.fallbacks[""] > 0
    assert all((np.abs(tick.command.force) <= run.ptos.max_force).all() for tick in run.ticks)


@pytest.mark.slow
def test_every_limit_holds_in_a_sea_that_presses_on_them():
    """With a noisy position alone, and the forecast that it gives."""
    run = Run("sphere", "sea.hs=5", "duration=140", "settle=10")
    assert_within_the_sphere_limits(run)
    assert np.abs(run.force).max() > 0.98 * 2e6
    assert np.abs(run.rate).max() > 0.95 * 1.5e6
    assert np.abs(run.velocity).max() > 0.9 * 3
    assert np.abs(run.position).max() > 0.85 * 4


def test_a_larger_forecast_error_gives_a_larger_margin():
    setup = build_setup(load_scenario("sphere"))
    limits = MotionLimits(setup, Horizon(setup, 40, 10), 1.0, 1.5)
    exact, unsure, worse, hopeless = (limits.limit(np.full((41, 1), error)) for error in (0, 5e4, 1e5, 1e9))
    assert exact == pytest.approx([4] * 10 + [3] * 10)
    assert (worse < unsure).all()
    assert (unsure < exact).all()
    assert hopeless == pytest.approx(exact / 2)


def test_a_larger_forecast_error_keeps_the_device_further_from_its_limits():
    scenario = load_scenario("sphere", ["sea.hs=4", "duration=50", "settle=10", PERFECT])

    class Doubting(MpcController):
        def decide(self, estimate, forecast):
            forecast.deviation[:] = 2e5
            return super().decide(estimate, forecast)

    sure = records("sea.hs=4", "duration=50", "settle=10", PERFECT, scenario="sphere")
    unsure = list(closed_loop(scenario, Doubting(scenario.controller, build_setup(scenario))))
    assert np.abs(truth(unsure, "velocity")).max() < 0.9 * np.abs(truth(sure, "velocity")).max()


@pytest.mark.slow
def test_the_sphere_gives_270_kw_within_every_limit_with_no_gauge():
    powers = []
    for seed in (1, 2, 3):
        run = Run("sphere", f"seed={seed}", f"sea.seed={seed}")
        assert_within_the_sphere_limits(run)
        powers.append(run.power)
    assert np.mean(powers) >= 270e3
