"""OSQP, as the MPC calls it, against DAQP, on the very problems that OSQP gets in closed loop.

Each solver has the problems in their order, and the solvers take turns, so that they share the machine's load. DAQP
keeps its factorisation, has OSQP's tolerance, and takes the limits on single forces as simple bounds. It is tried with
three starts, and the fastest counts. Putting a problem into its form is not timed.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import daqp
import numpy as np
from scoring import verdict

from wec_nodes.control.mpc import solver
from wec_nodes.control.mpc.qp import NO_BOUND, TOLERANCE, QuadraticProgramme
from wec_nodes.core.arrays import Array
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop

SCENARIOS = ("berkeley", "berkeley_chopped", "l10", "dynocean", "sphere", "sphere_nonlinear", "korde", "wavestar")
STARTS = ("kept", "shifted", "cold")
"""DAQP's first set of active rows: that of its last solve, that of OSQP's warm start, or none."""
_TURN = 50
_AT_UPPER, _AT_LOWER = 1, 3  # DAQP's flags for an active row
_EXACT = 1e-9

Solve = Callable[[], Array | None]
"""One solve, ready to be timed. It gives the variables, or None if it fails."""


class Problem(NamedTuple):
    """The arguments of `QuadraticProgramme.solve`."""

    linear: Array
    lower: Array
    upper: Array
    start: Array
    duals: Array
    size: float


class Recording(QuadraticProgramme):
    """Keeps what it is built from, and what it is asked to solve."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.arguments, self.problems = arguments, []

    def solve(self, *arguments: Any, **named: Any) -> bool:
        *arrays, size = Problem(*arguments, **named)
        self.problems.append(Problem(*map(np.copy, arrays), size))
        return super().solve(*arguments, **named)


def recorded(name: str, ticks: int, overrides: list[str]) -> tuple[list[Recording], float]:
    """The programmes that a run used, and the share of its ticks with no fallback that reached OSQP."""
    programmes = []

    def build(*arguments: Any) -> Recording:
        programmes.append(Recording(*arguments))
        return programmes[-1]

    duration = ticks * load_scenario(name, overrides).timing.period
    scenario = load_scenario(name, [*overrides, f"duration={duration}", "settle=0"])
    with mock.patch.object(solver, "QuadraticProgramme", build):
        commands = [each.command for each in closed_loop(scenario)]
    reached = [command.iterations > 0 for command in commands if not command.fallback]
    return [each for each in programmes if each.problems], sum(reached) / max(len(reached), 1)


def on_osqp(recording: Recording) -> list[Solve]:
    programme = QuadraticProgramme(*recording.arguments)

    def solve(problem: Problem) -> Array | None:
        return (programme.variables, programme.duals)[0] if programme.solve(*problem) else None

    return [partial(solve, problem) for problem in recording.problems]


def on_daqp(recording: Recording, start: str, tolerance: float) -> list[Solve]:
    """Each problem is divided by its size, so that one tolerance fits them all. So are the variables that it gives."""
    hessian, rows = recording.arguments[:2]
    single = {
        int(row.argmax()): index for index, row in enumerate(rows) if np.count_nonzero(row) == 1 == (row > 0).sum()
    }
    # Simple bounds come first, and are for the first variables.
    bounded = next(variable for variable in range(len(hessian) + 1) if variable not in single)
    simple = [single[variable] for variable in range(bounded)]
    order = [*simple, *(index for index in range(len(rows)) if index not in simple)]
    unit = np.concatenate([rows[simple].sum(axis=1), np.ones(len(rows) - bounded)])

    def converted(problem: Problem) -> tuple[Array, Array, Array, Any]:
        upper, lower = (each[order] / (unit * problem.size) for each in (problem.upper, problem.lower))
        duals = problem.duals[order] * (start == "shifted") / problem.size
        active = np.select([duals > 0.1, duals < -0.1], [_AT_UPPER, _AT_LOWER])
        active[(np.where(duals > 0, upper, -lower) > 1e6)] = 0  # a row whose bound has gone since
        sense = None if start == "kept" else active.astype(np.intc)
        return problem.linear / problem.size, upper.clip(max=NO_BOUND), lower.clip(min=-NO_BOUND), sense

    problems, model = [converted(problem) for problem in recording.problems], daqp.Model()
    model.setup(hessian, problems[0][0], rows[order[bounded:]], *problems[0][1:3])
    model.settings = {"primal_tol": tolerance}

    def solve(linear: Array, upper: Array, lower: Array, sense: Any) -> Array | None:
        refused = model.update(None, linear, None, upper, lower, sense) < 0
        variables, _, status, _ = model.solve()
        return None if refused or status < 1 else variables

    return [partial(solve, *problem) for problem in problems]


class Result(NamedTuple):
    """Times are in s."""

    median: float
    p99: float
    error: float
    """The RMS distance from the exact solutions over their RMS size, both measured by the Hessian."""
    failures: int


def compare(recordings: list[Recording]) -> dict[str, Result]:
    """For OSQP, and for DAQP with each start."""
    times, errors, failures, total = defaultdict(list), defaultdict(float), defaultdict(int), 0.0
    for recording in recordings:
        hessian, sizes = recording.arguments[0], [problem.size for problem in recording.problems]
        exact = [size * solve() for size, solve in zip(sizes, on_daqp(recording, "cold", _EXACT), strict=True)]
        total += sum(each @ hessian @ each for each in exact)
        solves = {"OSQP": on_osqp(recording)} | {start: on_daqp(recording, start, TOLERANCE) for start in STARTS}
        for first in range(0, len(exact), _TURN):
            for label, of_solver in solves.items():
                for index, solve in enumerate(of_solver[first : first + _TURN], first):
                    began = time.thread_time()
                    found = solve()
                    times[label].append(time.thread_time() - began)
                    if found is None:
                        failures[label] += 1
                    else:
                        miss = found * (1 if label == "OSQP" else sizes[index]) - exact[index]
                        errors[label] += miss @ hessian @ miss
    return {
        label: Result(*np.percentile(taken, [50, 99]), np.sqrt(errors[label] / total), failures[label])
        for label, taken in times.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--ticks", type=int, default=2000, help="of each run (default: %(default)s)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the scenarios")
    arguments = parser.parse_args()
    print("| Scenario | Ticks that solve | OSQP: median, p99 (us) | DAQP | Ratio | Errors | Failures | DAQP's start |")
    print("|---" * 8 + "|")
    targets = []
    for name in arguments.scenarios:
        recordings, share = recorded(name, arguments.ticks, arguments.set)
        if not recordings:
            print(f"| `{name}` | 0% | | | | | | |")
            continue
        results = compare(recordings)
        osqp, start = results["OSQP"], min(STARTS, key=lambda start: (results[start].failures, results[start].median))
        rival = results[start]
        print(
            f"| `{name}` | {share:.0%} | {osqp.median * 1e6:.0f}, {osqp.p99 * 1e6:.0f} "
            f"| {rival.median * 1e6:.0f}, {rival.p99 * 1e6:.0f} | {osqp.median / rival.median:.1f} "
            f"| {osqp.error:.1%}, {rival.error:.1%} | {osqp.failures}, {rival.failures} | {start} |",
            flush=True,
        )
        targets.append((f"{name}: 1 less OSQP's error", 0 if osqp.failures else 1 - osqp.error, 0.95))
    return verdict(targets)


if __name__ == "__main__":
    sys.exit(main())
