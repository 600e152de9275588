"""The MPC's step time and power against warm-started IPOPT on the same problem, both in closed loop.

Both have the same supervisor, estimator, forecaster, horizon, steps, terminal credit and limits. The loops take turns
in one process, so that they share the machine's load.

IPOPT plans on every tick. For dampers the MPC plans on some and follows the plan on the others, so its median would
flatter it: the speed-up is that of the means, and a second MPC plans on every tick.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
import scipy.optimize  # noqa: F401  (or the first step that needs the limiter would be timed importing it)
import yaml
from rival import Form, IpoptController
from scoring import cpu_stopwatch, mean_power, verdict

from wec_nodes.control.mpc.qp import TOLERANCE
from wec_nodes.core.signals import TickRecord
from wec_nodes.files.shipped import locate
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.wiring import build_setup
from wec_nodes.study.loop import closed_loop

TICK_OVER_P99 = 5.0
SPEED_UP = {"berkeley": 50.0, "centipod": 20.0}
OF_POWER = {"berkeley": 0.99, "centipod": 0.97}
FORMS = {"berkeley": ("condensed", "sparse"), "centipod": get_args(Form)}
_EVERY_TICK = "MPC, every tick"
_TURN = 100
"""Ticks that each loop runs in turn: few enough to share the machine's load, and enough to keep caches warm."""


class Result(NamedTuple):
    """Times are in s, over the ticks with no fallback, and power in W."""

    mean: float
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
    times = [command.solve_time for command in solved]
    median, p99 = np.percentile(times, [50, 99])
    return Result(
        mean=np.mean(times),
        median=median,
        p99=p99,
        iterations=np.mean([command.iterations for command in solved]),
        failures=sum(record.command.fallback == "solve_failed" for record in records),
        power=mean_power(scenario, [record.ground_truth for record in records]),
    )


def heave_alone(overrides: list[str]) -> float:
    """The MPC's power on the pod with its pitch PTO taken out."""
    path = locate("device", "centipod")
    device = yaml.safe_load(path.read_text())
    device |= {"ptos": device["ptos"][:1], "coefficients": str(path.parent / device["coefficients"])}
    # The same rates and horizon.
    device["period"] = float(load_scenario("centipod", overrides).plant_device.period)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "heave.yaml")).write_text(yaml.safe_dump(device))
        scenario = load_scenario("centipod", [*overrides, f"device={file}"])
        return mean_power(scenario, [record.ground_truth for record in closed_loop(scenario)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", choices=FORMS)
    parser.add_argument(
        "--forms", nargs="*", choices=get_args(Form), help="of IPOPT's problem (default: all that apply)"
    )
    parser.add_argument("--tolerance", type=float, default=TOLERANCE, help="of IPOPT (default: OSQP's, %(default)g)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the scenario")
    arguments = parser.parse_args()
    name = arguments.scenario
    forms = FORMS[name] if arguments.forms is None else arguments.forms
    if not set(forms) <= set(FORMS[name]):
        parser.error(f"{name} has the forms {', '.join(FORMS[name])}")
    scenario = load_scenario(name, arguments.set)
    setup = build_setup(scenario)
    settings = scenario.controller.filled(setup)

    loops = {"MPC": closed_loop(scenario)}
    if not setup.model.ptos.reactive.any():
        loops[_EVERY_TICK] = closed_loop(load_scenario(name, [*arguments.set, "controller.plan_every=1"]))
    for form in forms:
        loops[f"IPOPT, {form}"] = closed_loop(scenario, IpoptController(settings, setup, form, arguments.tolerance))
    with cpu_stopwatch():
        results = {label: summarise(scenario, records) for label, records in in_turns(loops, scenario.ticks).items()}

    print("controller          mean ms median ms   p99 ms  iterations  failures    power W")
    for label, result in results.items():
        print(
            f"{label:17}{result.mean * 1e3:10.3f}{result.median * 1e3:10.3f}{result.p99 * 1e3:9.3f}"
            f"{result.iterations:12.1f}{result.failures:10}{result.power:11.6g}"
        )
    mpc, every_tick = results.pop("MPC"), results.pop(_EVERY_TICK, None)
    targets = [("Control period over the MPC's p99", scenario.timing.period / mpc.p99, TICK_OVER_P99)]
    if results:
        fastest, most = min(each.mean for each in results.values()), max(each.power for each in results.values())
        targets.append(("Speed-up over the fastest IPOPT", fastest / mpc.mean, SPEED_UP[name]))
        if every_tick:
            print(f"\nPlanning on every tick, the MPC is {fastest / every_tick.mean:.3g} times as fast as IPOPT")
        targets.append(("Share of the best IPOPT's power", mpc.power / most, OF_POWER[name]))
    if name == "centipod":
        targets.append(("Heave and pitch over heave alone", mpc.power / heave_alone(arguments.set), 1.0))
    return verdict(targets)


if __name__ == "__main__":
    sys.exit(main())
