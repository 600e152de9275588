"""The causal closed loop against the optimum with the waves known in advance, and against the best passive damping."""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from nonlinear import WholeRecord
from scoring import joined, mean_power, verdict

from wec_nodes.control.tuning import best_damping
from wec_nodes.core.arrays import Array
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.plant import Plant
from wec_nodes.study.loop import closed_loop

OF_OPTIMUM, OVER_PASSIVE, EXCITATION_R2 = 0.96, 1.25, 0.95


class Result(NamedTuple):
    """Powers are in W."""

    passive: float
    loop: float
    optimum: float
    r2: float
    spread: float
    """Between the best and the worst start, as a share of the optimum."""
    mismatch: float
    """The most that IPOPT's own figure for a plan differs from the plant's, as a share."""


def play(scenario: Scenario, plan: Array) -> float:
    """The power of the plant when it is given a row of `plan` after each tick but the last."""
    plant = Plant(scenario.plant_device, build_waves(scenario), scenario.timing)
    truth = [plant.step()]
    for damping in plan:
        plant.actuate(damping)
        truth.append(plant.step())
    return mean_power(scenario, truth)


def compare(scenario: Scenario, problem: WholeRecord, starts: int) -> Result:
    device, timing = scenario.plant_device, scenario.timing
    records = list(closed_loop(scenario))
    truth = [record.ground_truth for record in records]
    force, first = joined(truth, "excitation"), timing.samples(scenario.settle)
    error = joined((record.estimate for record in records), "excitation") - force
    r2 = 1 - (error[first:] ** 2).mean(axis=0) / force[first:].var(axis=0)

    causal = np.array([record.actuation.damping for record in records[:-1]])
    passive = np.broadcast_to(best_damping(device, force, timing.sample_rate, scenario.settle, 1.0), causal.shape)
    random = np.random.default_rng(scenario.seed).uniform(
        device.ptos.min_damping, device.ptos.max_damping, causal.shape
    )
    excitation = build_waves(scenario)(0, problem.samples)[:, -len(device.dofs) :]
    plans, powers = zip(
        *(problem.solve(excitation, start) for start in (passive, causal, random)[:starts]), strict=True
    )
    expected = np.array(powers)[:, first : len(force)].mean(axis=1)
    played = np.array([play(scenario, plan) for plan in plans])
    return Result(
        passive=play(scenario, passive),
        loop=mean_power(scenario, truth),
        optimum=played.max(),
        r2=r2.min(),
        spread=1 - played.min() / played.max(),
        mismatch=np.abs(expected / played - 1).max(),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="of sea and noise (default: 1 2 3)")
    parser.add_argument(
        "--starts", type=int, choices=(1, 2, 3), default=1, help="from best passive, then the loop's plan, then random"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the scenario")
    parser.add_argument(
        "--hoard", action="store_true", help="optimise the scored time alone, so that energy is stored up before it"
    )
    arguments = parser.parse_args()
    scenarios = [
        load_scenario("berkeley", [*arguments.set, f"seed={seed}", f"sea.seed={seed}"]) for seed in arguments.seeds
    ]
    first = scenarios[0]
    problem = WholeRecord(first.plant_device, first.timing, first.ticks, first.settle if arguments.hoard else 0.0)

    print("seed  passive W  loop W  optimum W  loop/optimum  loop/passive      R2  start spread  model error")
    results = []
    for scenario in scenarios:
        results.append(result := compare(scenario, problem, arguments.starts))
        print(
            f"{scenario.seed:4}{result.passive:11.4f}{result.loop:8.4f}{result.optimum:11.4f}"
            f"{result.loop / result.optimum:14.4f}{result.loop / result.passive:14.3f}{result.r2:8.4f}"
            f"{result.spread:14.3%}{result.mismatch:13.3%}",
            flush=True,
        )
    return verdict(
        [
            ("Least loop/optimum", min(result.loop / result.optimum for result in results), OF_OPTIMUM),
            ("Least loop/passive", min(result.loop / result.passive for result in results), OVER_PASSIVE),
            ("Least excitation R2", min(result.r2 for result in results), EXCITATION_R2),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
