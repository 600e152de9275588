"""Each quick route in the controllers, against the plain formula that its docstring gives."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.limits import GeneratorLimits, MotionLimits
from wec_nodes.control.mpc.nonlinear import WindingLoss
from wec_nodes.control.mpc.shortcuts import CoupledDampers, any_true
from wec_nodes.control.mpc.solver import Solver
from wec_nodes.control.response import PassiveResponse, mobility_with_friction
from wec_nodes.control.schedule import Stages, energy_to_come, improve
from wec_nodes.control.start import StartState
from wec_nodes.core.signals import Estimate, Tick
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_setup


@cache
def setup_of(name):
    return build_setup(load_scenario(name))


@pytest.fixture
def random():
    return np.random.default_rng(1)


def integrated(system, push, state, time):
    """state' = system @ state + push, after this time."""
    scale = np.abs(state).max() + np.abs(push).max() * time
    return solve_ivp(lambda _, x: system @ x + push, (0, time), state, "LSODA", rtol=1e-10, atol=1e-13 * scale).y[:, -1]


@pytest.mark.parametrize(("name", "braked"), [("berkeley", False), ("centipod", False), ("sphere", True)])
def test_the_start_state_is_the_estimate_run_on_by_the_latency(name, braked, random):
    setup, ahead = setup_of(name), 0.03
    model, ptos, timing = setup.model, setup.model.ptos, setup.timing
    dynamics, radiation = LinearDynamics(model), model.radiation
    start, damping = StartState(setup, dynamics, ahead), ptos.latch_damping if braked else ptos.max_damping / 2
    for tick in (1, 2, 7):
        if tick != 2:
            memory = np.zeros(radiation.order)
        position, velocity, acceleration = random.normal(size=(3, timing.block, len(model.dofs)))
        excitation, drive = acceleration @ model.inertia, random.normal(size=len(ptos.names)) * ptos.max_damping
        for sample in velocity:
            memory = integrated(radiation.dynamics, radiation.ports @ sample, memory, timing.interval)
        generator = drive if ptos.driven.all() else (ptos.min_damping - damping) * (ptos.mapping @ velocity[-1])
        expected = integrated(
            dynamics.system(damping if braked else ptos.min_damping),
            dynamics.input @ excitation[-1] + dynamics.pto_input @ generator,
            np.concatenate([position[-1], velocity[-1], memory]),
            setup.motion_latency + timing.latency + ahead,
        )
        estimate = Estimate(
            Tick(0, tick, 0), 0, True, position, velocity, excitation, 0 * excitation[0], damping, drive
        )
        assert start.update(estimate) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_any_true_is_any():
    for flags in (np.array(each, dtype=bool) for size in range(4) for each in product([0, 1], repeat=size)):
        assert any_true(flags) == flags.any()


@pytest.mark.parametrize("transposed", [False, True])
def test_coupled_dampers_solve_their_linear_system(transposed, random):
    slowing, free = random.uniform(size=(6, 6)), random.normal(size=6)
    dampers = CoupledDampers(slowing)
    for damping in random.uniform(0.1, 10, (2, 6)):
        matrix = np.diag(1 / damping) + np.tril(slowing)
        expected = np.linalg.solve(matrix.T if transposed else matrix, free)
        assert dampers.forces(damping, free, transposed) == pytest.approx(expected)


def test_a_dampers_rows_allow_just_the_plans_with_a_damping_in_range_and_the_signs_fixed(random):
    setup = setup_of("berkeley")
    ptos, horizon = setup.model.ptos, Horizon(setup, 4, 3)
    limits, free, most = (
        GeneratorLimits(setup, horizon),
        np.array([0.1, -0.2, 0.15]),
        ptos.max_damping - ptos.min_damping,
    )
    guess = limits.dampers.run_forward(free, np.zeros(3))
    limits.fix_signs(free, guess)
    assert guess == pytest.approx(most / 2 * (free + horizon.velocity[:, horizon.forces] @ guess))
    verdicts = set()
    for forces in guess * random.uniform(-0.5, 2.5, (200, 3)):
        damping = forces / (free + horizon.velocity[:, horizon.forces] @ forces)
        allowed = ((damping >= 0) & (damping <= most) & (forces * guess > 0)).all()
        rows = limits.rows @ forces
        assert ((limits.bounds[0] <= rows) & (rows <= limits.bounds[1])).all() == allowed
        verdicts.add(allowed)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("wave", "hard", "soft"), [(1e3, False, False), (3e5, True, False), (2e6, True, True)])
def test_each_route_of_the_solver_ends_at_a_general_optimisers_cost(wave, hard, soft, monkeypatch):
    """Run to convergence, so that only the scaling, the slacks and the choice of route can differ."""
    monkeypatch.setattr("wec_nodes.control.mpc.qp.TOLERANCE", 1e-8)
    setup = setup_of("sphere")
    horizon, exact = Horizon(setup, 40, 8), np.zeros((1, 1))
    generators, motion, cost = GeneratorLimits(setup, horizon), MotionLimits(setup, horizon, 0.9, 0), horizon.cost()
    known = np.zeros(horizon.known.stop)
    known[-41:] = wave * np.sin(np.arange(41) * setup.timing.period * 2 * np.pi / setup.model.period)
    hessian, linear = cost[:, horizon.forces], cost[:, horizon.known] @ known
    free = motion.maps[:, horizon.known] @ known

    def excess(forces):
        return np.maximum(np.abs(free + motion.rows @ forces) - motion.limit(exact), 0)

    def total(forces):
        return forces @ hessian @ forces / 2 + linear @ forces + motion.stiffness @ excess(forces) ** 2 / 2

    def use(forces):
        return generators.rows @ forces / generators.bounds[1]

    within = [{"type": "ineq", "fun": lambda x, side=side: 1 + side * use(x * wave)} for side in (-1, 1)]
    unit = np.abs(linear).sum() * wave
    best = wave * minimize(lambda x: total(x * wave) / unit, np.zeros(8), constraints=within, tol=1e-10).x
    assert (np.abs(use(best)).max() > 0.999, excess(best).any()) == (hard, soft)
    found = Solver(hessian, generators, motion, 1_000_000).solve(linear, free, exact, np.zeros(8))
    assert total(found) == pytest.approx(total(best), rel=1e-4)
    assert np.abs(use(found)).max() < 1 + 1e-4


def test_the_winding_loss_and_its_derivatives_are_the_generators_own(random):
    ptos, force, step = setup_of("centipod").model.ptos, random.uniform(-7e5, 7e5, (3, 2)), 100.0
    below, at, above = (ptos.loss(-force - change) for change in (-step, 0, step))
    winding = WindingLoss(ptos, 3)
    expected = np.reshape([at, (above - below) / (2 * step), 2 * ptos.quadratic_loss * force], (3, -1))
    assert winding.with_slopes(force.ravel()) == pytest.approx(expected, rel=1e-5)
    assert winding.curvature(force[0]) == pytest.approx((above - 2 * at + below)[0] / step**2, rel=1e-4)


@pytest.mark.parametrize("name", ["berkeley", "dynocean", "centipod"])
def test_the_responses_along_the_ptos_are_those_of_the_whole_device(name, random):
    model = setup_of(name).model
    ptos, omega = model.ptos, 2 * np.pi / model.period * np.array([0.5, 1, 1.7])
    force = random.normal(size=(3, len(model.dofs))) * np.exp(2j * np.pi * random.random((3, len(model.dofs))))

    def velocity(damping):
        impedance = np.linalg.inv(model.mobility(omega)) + ptos.mapping.T * damping @ ptos.mapping
        return np.linalg.solve(impedance, force[..., None])[..., 0] @ ptos.mapping.T

    response, damping = PassiveResponse(model, omega), 0.4 * ptos.max_damping
    np.testing.assert_allclose(response.velocity(response.free_velocity(force), damping), velocity(damping))
    mobility, generator = mobility_with_friction(model, omega), (ptos.min_damping - damping) * velocity(damping)
    driven = mobility.to_excitation @ force[..., None] + mobility.to_pto_force @ generator[..., None]
    np.testing.assert_allclose(driven[..., 0], velocity(damping))


def test_the_backward_pass_gives_the_energy_of_a_run_forwards(random):
    stages = Stages(random.normal(0, 0.5, (6, 2, 3, 3)), random.normal(size=(6, 2, 3, 3)), random.normal(size=(3, 3)))
    schedule, start = random.integers(2, size=6), random.normal(size=3)

    def forwards(schedule, first, state):
        total = 0.0
        for tick in range(first, 6):
            total += state @ stages.energy[tick, schedule[tick]] @ state
            state = stages.transition[tick, schedule[tick]] @ state
        return total + state @ stages.terminal @ state

    expected = [forwards(schedule, first, start) for first in range(7)]
    assert energy_to_come(stages, schedule) @ start @ start == pytest.approx(expected)
    improved = improve(stages, schedule, start)
    assert improved.energy == pytest.approx(forwards(improved.schedule, 0, start))
