"""The limiter, under built-in and hostile controllers, with noisy sensors and no forecast but a causal one."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support import records, truth

from wec_nodes.control.base import Controller, Decision
from wec_nodes.control.limiting.escape import least_distance
from wec_nodes.control.limiting.limiter import Limiter
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop

NO_FORECAST = "controller={type: passive}", "forecast={type: none}"


class Pumping(Controller):
    """Pushes each drive along its motion, and leaves each damper off."""

    def __init__(self, ptos, damping):
        self._ptos, self._damping = ptos, damping

    def decide(self, estimate, forecast):
        ptos = self._ptos
        force = self._damping * ptos.reactive * ptos.extension(estimate.velocity[-1])
        return Decision(ptos.min_damping, force.clip(-ptos.max_force, ptos.max_force))


def shares(name, *overrides, pumping=None):
    """The peaks of stroke, velocity and force over their limits."""
    scenario = load_scenario(name, ["settle=1", *overrides])
    ptos = scenario.plant_device.ptos
    ticks = list(closed_loop(scenario, None if pumping is None else Pumping(ptos, pumping)))
    stroke, velocity = (ptos.extension(truth(ticks, field)) for field in ("position", "velocity"))
    peaks = [stroke / ptos.stroke, velocity / ptos.max_velocity, truth(ticks, "pto_force") / ptos.max_force]
    return np.abs(peaks).max(axis=(1, 2))


def switch_off(monkeypatch):
    monkeypatch.setattr(Limiter, "_is_far", lambda *_: True)


def test_the_least_distance_is_that_of_a_general_optimiser():
    random = np.random.default_rng(2)
    rows = random.normal(size=(12, 5))
    least = rows @ random.normal(size=5) - random.random(12)
    kept = {"type": "ineq", "fun": lambda y: rows @ y - least}
    expected = minimize(lambda y: y @ y, np.zeros(5), constraints=kept, tol=1e-12).x
    assert np.abs(expected).max() > 0.1
    assert least_distance(rows, least) == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["latching", "reactive"])
def test_a_high_sea_passes_no_limit_of_the_sphere(monkeypatch, controller):
    keys = f"controller={{type: {controller}}}", "sea.hs=5", "duration=90"
    assert shares("sphere", *keys).max() <= 1
    switch_off(monkeypatch)
    assert shares("sphere", *keys).max() > 1.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pumping", "keys"),
    [
        ("sphere", 3e5, ["duration=45"]),
        ("centipod", np.array([3e6, 0]), ["sea.hs=5.5", "duration=35"]),
        ("berkeley", 0, ["sea={type: regular, amplitude: 0.07, period: 1.78}", "duration=12"]),
    ],
)
def test_a_controller_that_pumps_the_motion_up_is_held_where_the_guard_is_too_late(monkeypatch, name, pumping, keys):
    keys = name, *NO_FORECAST, "guard.stroke_fraction=1", *keys
    assert 0.85 < shares(*keys, pumping=pumping)[:2].max() <= 1
    switch_off(monkeypatch)
    assert shares(*keys, pumping=pumping)[:2].max() > 1


@pytest.mark.slow
def test_a_sea_that_is_still_rising_does_not_mislead_it():
    assert shares("sphere", *NO_FORECAST, "sea.hs=5", "seed=43", "sea.seed=43", "duration=30").max() <= 1


def test_far_from_the_limits_no_command_changes(monkeypatch):
    def commands():
        return [tick.command.damping[0] for tick in records("duration=20", "settle=1")]

    monkeypatch.setattr(Limiter, "_is_far", lambda *_: False)
    looked_at = commands()
    switch_off(monkeypatch)
    assert looked_at == commands()
