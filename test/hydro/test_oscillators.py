import numpy as np
import pytest

from wec_nodes.hydro.radiation.oscillators import LeastSquares, Oscillators, Target

OMEGA = np.linspace(0.2, 3.0, 15)


@pytest.mark.parametrize("added_mass", [None, np.eye(2)], ids=["free", "held"])
@pytest.mark.parametrize(
    ("frequencies", "loss", "penalised"),
    [([0.8, 1.5, 2.2], 0.9, False), ([0.8, 1.5, 3.6], 0.2, True), ([0.8, 1.5, 14.0], 1.5, True)],
    ids=["broad", "too narrow", "too fast"],
)
def test_the_normal_equations_are_those_of_finite_differences(added_mass, frequencies, loss, penalised):
    random = np.random.default_rng(0)
    losses = loss * (np.eye(3) + 0.1 * np.tril(random.standard_normal((3, 3))))
    model = Oscillators(np.array(frequencies), losses, random.standard_normal((3, 2)))
    impedance = random.standard_normal((15, 2, 2)) + 1j * random.standard_normal((15, 2, 2))
    weights = random.uniform(0.5, 1, (15, 2, 2))
    problem = LeastSquares(Target(OMEGA, impedance + impedance.swapaxes(1, 2), weights, OMEGA, (), added_mass))
    parameters, residual = model.parameters(), problem.residual(model)
    assert residual[-len(parameters) - 6 : -len(parameters)].any() == penalised

    def at(step):
        return problem.residual(model.with_parameters(parameters + step))

    jacobian = np.column_stack([(at(step) - at(-step)) / 2e-6 for step in 1e-6 * np.eye(len(parameters))])
    curvature, gradient = problem.normal_equations(model, residual)
    assert curvature == pytest.approx(jacobian.T @ jacobian, rel=1e-4, abs=1e-6)
    assert gradient == pytest.approx(jacobian.T @ residual, rel=1e-4, abs=1e-6)
