"""CPU time of the estimator and the predictor on each tick, as a share of the control period."""

import argparse
import time

import numpy as np
from estimators import SCENARIOS
from scoring import verdict

from wec_nodes.scenario import wiring
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.true_sea import true_excitation
from wec_nodes.study.loop import closed_loop


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--ticks", type=int, default=3000, help="enough for a forecaster's history to fill")
    arguments, targets = parser.parse_args(), []
    print(f"{'ms':15}{'period':>8}{'estimator':>11}{'predictor':>11}{'both':>8}{'p99':>8}{'most':>8}")
    for name in arguments.scenarios:
        scenario = load_scenario(name, arguments.set)
        period = scenario.timing.period
        scenario = scenario.model_copy(update={"duration": arguments.ticks * period})
        estimator, predictor, times = wiring.build_estimator(scenario), wiring.Predictor(scenario, true_excitation), []
        # Twins of the loop's own, so that they run between the other steps, with caches as cold as in use.
        for tick in closed_loop(scenario):
            began = time.thread_time()
            estimate = estimator.update(tick.motion)
            between = time.thread_time()
            predictor.update(estimate, tick.snapshot or tick.waves)
            times.append((between - began, time.thread_time() - between))
        each, both = 1e3 * np.mean(times, axis=0), 1e3 * np.sum(times, axis=1)
        mean, p99 = both.mean(), np.percentile(both, 99)
        print(f"{name:15}{1e3 * period:8g}{each[0]:11.2f}{each[1]:11.2f}{mean:8.2f}{p99:8.2f}{both.max():8.1f}")
        targets.append((f"{name}, period over the larger of mean and p99", 1e3 * period / max(mean, p99), 10))
    return verdict(targets)


if __name__ == "__main__":
    raise SystemExit(main())
