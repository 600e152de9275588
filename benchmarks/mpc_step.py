"""The MPC's step time and power against warm-started IPOPT on the same problem, both in closed loop."""

import argparse
import sys
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, get_args

import numpy as np
from nonlinear import Formulation, IpoptController
from scoring import mean_power, verdict

from wec_nodes.control.qp import _TOLERANCE
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.wiring import build_setup
from wec_nodes.signals import TickRecord
from wec_nodes.study.loop import closed_loop

SPEED_UP, OF_POWER = 15.0, 0.99
_TURN = 100
"""Ticks that each loop runs in turn: few enough to share the machine's load, and enough to keep caches warm."""


class Result(NamedTuple):
    """Times are in s, over the ticks with no fallback, and power in W."""

    median: float
    p99: float
    iterations: float
    failures: int
    power: float


def in_turns(loops: dict[str, Iterator[TickRecord]], ticks: int) -> dict[str, list[TickRecord]]:
    records: dict[str, list[TickRecord]] = {name: [] for name in loops}
    for _ in range(0, ticks, _TURN):
        for name, loop in loops.items():
            records[name].extend(islice(loop, _TURN))
    return records


def summarise(scenario: Scenario, records: list[TickRecord]) -> Result:
    solved = [record.command for record in records if not record.command.fallback]
    if not solved:
        sys.exit("A controller fell back on every tick, so there is no step to time. Try a longer duration.")
    median, p99 = np.percentile([command.solve_time for command in solved], [50, 99])
    return Result(
        median=median,
        p99=p99,
        iterations=np.median([command.iterations for command in solved]),
        failures=sum(record.command.fallback == "solve_failed" for record in records),
        power=mean_power(scenario, [record.ground_truth for record in records]),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tolerance", type=float, default=_TOLERANCE, help="of IPOPT (default: OSQP's, %(default)g)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the scenario")
    arguments = parser.parse_args()
    scenario = load_scenario("berkeley", arguments.set)
    setup = build_setup(scenario)
    settings = scenario.controller.filled(setup)

    loops = {"MPC": closed_loop(scenario)}
    for form in get_args(Formulation):
        loops[f"IPOPT, {form}"] = closed_loop(scenario, IpoptController(settings, setup, form, arguments.tolerance))
    results = {name: summarise(scenario, records) for name, records in in_turns(loops, scenario.ticks).items()}

    print("controller        median ms  p99 ms  iterations  failures  power W")
    for name, result in results.items():
        print(
            f"{name:17}{result.median * 1e3:10.3f}{result.p99 * 1e3:8.3f}"
            f"{result.iterations:12.0f}{result.failures:10}{result.power:9.5f}"
        )
    mpc = results.pop("MPC")
    fastest, most = min(each.median for each in results.values()), max(each.power for each in results.values())
    return verdict(
        [
            ("Speed-up over the faster IPOPT", fastest / mpc.median, SPEED_UP),
            ("Share of the better IPOPT's power", mpc.power / most, OF_POWER),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
