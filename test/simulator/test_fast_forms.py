"""Each fast form of the plant against the plain formula in its docstring."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.optimize import brentq

from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.damping_table import DampingTable
from wec_nodes.device.device_file import load_device
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.device.radar import RadarSettings
from wec_nodes.simulator.drives import NonlinearForces, damped_force, dry_friction
from wec_nodes.simulator.radar import SimulatedRadar
from wec_nodes.simulator.stepping import Stepping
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


def stepping_of(device, interval):
    onto_dofs = NonlinearForces(device, interval, np.zeros(len(device.ptos.names))).onto_dofs
    return Stepping(device, LinearDynamics(device), onto_dofs, interval), onto_dofs


def test_the_step_from_row_to_row_is_the_plain_one(normal):
    device, damping = load_device("centipod"), np.array([2e5, 3e6])
    (layout, onto_dofs), dynamics = stepping_of(device, 0.01), LinearDynamics(device)
    transition, at_start, at_end = discretise(dynamics.system(damping), dynamics.input, 0.01)
    to_head, to_outputs = np.split(layout.matrix(damping), [layout.head])
    row, following = 1e5 * normal((2, layout.width))
    row[layout.begun] = normal(dynamics.order)
    following[: layout.head] = to_head @ row
    state = (to_outputs @ row)[layout.state]

    def plain(nonlinear_at_end):
        start = row[layout.excitation] + onto_dofs @ row[layout.nonlinear]
        end = row[layout.next_excitation] + onto_dofs @ nonlinear_at_end
        return transition @ state + at_start @ start + at_end @ end

    assert following[layout.predicted][:3] == pytest.approx(plain(row[layout.nonlinear])[dynamics.velocity])
    assert (to_outputs @ following)[layout.state] == pytest.approx(plain(following[layout.nonlinear]))


@pytest.mark.parametrize(("name", "interval"), [("berkeley_wedge", 0.005), ("berkeley_wedge", 0.1), ("l10", 0.01)])
def test_a_table_gives_the_matrix_at_any_damping_from_a_few(name, interval):
    device, asked = load_device(name), []
    layout = stepping_of(device, interval)[0]
    table = DampingTable(lambda damping: asked.append(damping) or layout.matrix(damping), device, interval)
    for damping in np.linspace(device.ptos.min_damping, 1.1 * device.ptos.max_damping, 60):
        exact = layout.matrix(damping)
        assert (np.abs(table.at(tuple(damping)) - exact) <= 1e-12 * np.abs(exact).max(axis=1, keepdims=True)).all()
    assert len(asked) <= 30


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


@pytest.mark.parametrize(("start", "count"), [(0, 11), (1020, 11), (5_000_000, 3000)])
def test_pages_of_waves_are_the_sum_of_the_sinusoids(normal, start, count):
    omega, phasors, gains = np.abs(3 * normal(7)), normal(7) + 1j * normal(7), normal((7, 2)) + 1j * normal((7, 2))
    waves = ComponentSea(omega, phasors).response(lambda *_: gains, 200.0)
    plain = (np.exp(1j * np.outer(np.arange(start, start + count) / 200, omega)) * phasors @ gains).real
    waves(start, count)[:] = 0  # what it gives is the caller's
    assert waves(start, count) == pytest.approx(plain, abs=1e-8)
