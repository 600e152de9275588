"""Each quick route in the Kalman filters, against the plain formula that its docstring gives."""

import numpy as np
import pytest

from wec_nodes.core.spikes import SpikeGate
from wec_nodes.estimation.kalman import kronecker, measurement_update
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_estimator
from wec_nodes.study.loop import closed_loop
from wec_nodes.study.tuning import record


def test_kronecker_is_numpys():
    random = np.random.default_rng(1)
    outer, inner = random.normal(size=(2, 3)), random.normal(size=(4, 5))
    assert np.array_equal(kronecker(outer, inner), np.kron(outer, inner))


@pytest.mark.parametrize("sensors", [1, 3])
def test_the_measurement_update_is_that_of_the_information_form(sensors):
    random = np.random.default_rng(1)
    root, rows, noise = random.normal(size=(5, 5)), random.normal(size=(sensors, 5)), np.diag(random.random(sensors))
    expected = np.linalg.inv(np.linalg.inv(root @ root.T) + rows.T @ np.linalg.inv(noise) @ rows)
    gain, covariance = measurement_update(root @ root.T, rows, noise)
    assert covariance == pytest.approx(expected)
    assert gain == pytest.approx(expected @ rows.T @ np.linalg.inv(noise))


def test_one_covariance_a_tick_is_as_good_as_one_for_every_sample():
    passive = "controller={type: passive}", "forecast={type: none}"
    run = record(load_scenario("berkeley", ["duration=20", "settle=5", *passive]))
    quick, plain = build_estimator(run.scenario), build_estimator(run.scenario)
    plain._always_eager = True
    truth = np.concatenate([block.excitation for block in run.truth])
    quick_error, plain_error = (
        (np.concatenate([each.update(block).excitation for block in run.motion]) - truth)[1000:].std()
        for each in (quick, plain)
    )
    assert quick_error != plain_error
    assert quick_error < 1.05 * plain_error


def test_samples_taken_together_give_what_they_do_one_by_one_and_with_spikes_too():
    changes = "duration=8", "settle=0", "motion.spikes={sensor: position, rate: 3, size: 0.02}"
    scenario = load_scenario("berkeley", changes)
    quick, plain = build_estimator(scenario), build_estimator(scenario)
    plain._hurry = lambda *_: False
    for tick in closed_loop(scenario):
        assert quick.update(tick.motion).excitation == pytest.approx(plain.update(tick.motion).excitation, abs=1e-9)


def test_a_gate_that_passes_samples_together_is_left_as_if_it_had_judged_each():
    random, together, singly, refused = np.random.default_rng(0), SpikeGate(), SpikeGate(), 0
    for misses in random.standard_t(2, (300, 10)).tolist():
        verdicts = [singly.refuses(miss, 1.0) for miss in misses]
        passed = together.passes_all(misses, 1.0)
        assert verdicts == [not passed and together.refuses(miss, 1.0) for miss in misses]
        refused += sum(verdicts)
    assert refused > 20
