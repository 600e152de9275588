"""Each fast form of the plant against the plain formula in its docstring."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.optimize import brentq

from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.dynamics import discretise
from wec_nodes.device.radar import RadarSettings
from wec_nodes.simulator.drives import damped_force, dry_friction
from wec_nodes.simulator.radar import SimulatedRadar
from wec_nodes.simulator.stepping import fused_step, linear_states
from wec_nodes.waves.sea import ComponentSea


@pytest.fixture
def normal():
    return np.random.default_rng(0).standard_normal


def test_the_discrete_matrices_are_the_integrals(normal):
    system, inputs, h = normal((5, 5)), normal((5, 2)), 0.3
    transition, at_start, at_end = discretise(system, inputs, h)
    assert transition == pytest.approx(expm(system * h))
    assert at_start == pytest.approx(quad_vec(lambda t: expm(system * (h - t)) @ inputs * (1 - t / h), 0, h)[0])
    assert at_end == pytest.approx(quad_vec(lambda t: expm(system * (h - t)) @ inputs * t / h, 0, h)[0])


def test_linear_states_are_the_convolution_and_leave_their_arguments_alone(normal):
    transition, start, forced = normal((4, 4)), normal(4), normal((6, 4))
    states = linear_states(transition, start, forced)
    powers = [np.linalg.matrix_power(transition, k) for k in range(7)]
    for k, state in enumerate(states):
        assert state == pytest.approx(powers[k + 1] @ start + sum(powers[k - j] @ forced[j] for j in range(k + 1)))


def test_the_fused_step_is_the_plain_one(normal):
    exact = transition, at_start, at_end = normal((5, 5)), normal((5, 2)), normal((5, 2))
    onto_dofs, watched, state, last, following = normal((2, 4)), normal((3, 5)), normal(5), normal(4), normal(4)

    def plain(force_at_end):
        return transition @ state + at_start @ onto_dofs @ last + at_end @ onto_dofs @ force_at_end

    onward, from_next = fused_step(exact, onto_dofs, watched)
    begun, predicted = np.split(onward @ np.concatenate([state, last]), [5])
    assert predicted == pytest.approx(watched @ plain(last))
    assert begun + from_next @ following == pytest.approx(plain(following))


@pytest.mark.parametrize("damping", [0.0, 40.0, 1e7])
def test_a_drives_force_solves_its_implicit_equation(damping):
    push, velocity, give, before = 3.0, 0.2, 1e-3, -5.0
    root = brentq(lambda f: push - damping * (velocity + give * (f - before)) - f, -1e6, 1e6)
    assert damped_force(push, damping, velocity, give, before) == pytest.approx(root)


def test_dry_friction_is_constant_but_near_rest():
    forces = [dry_friction(2.0, velocity, 1e-3) for velocity in (-1.0, -0.004, 0.0, 0.004, 1.0)]
    assert forces == pytest.approx([2, 1, 0, -1, -2])


def test_a_snapshot_is_the_sum_of_the_waves_at_each_cell(normal):
    omega, heading, phasors = np.array([2.0, 3.0, 5.0]), np.array([0.0, 0.4, -0.7]), normal(3) + 1j * normal(3)
    settings = RadarSettings(range=2.0, spacing=0.5, directional=True, noise=0.0)
    radar = SimulatedRadar(settings, ComponentSea(omega=omega, phasors=phasors, heading=heading), 1000.0, Timing(), 0)
    along = settings.x[:, None, None] * np.cos(heading) + settings.y[:, None] * np.sin(heading)
    plain = (phasors * np.exp(1j * (omega * 0.5 - omega**2 / 9.81 * along))).real.sum(axis=2)
    seen = radar.measure(Tick(0, 10, 0)).elevation
    assert seen == pytest.approx(np.where(settings.covered, plain, np.nan), nan_ok=True)
