"""The commands that run a scenario and report on it."""

import json
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from wec_nodes.analysis.folder import REPORT, SCENARIO, prepare
from wec_nodes.analysis.from_bag import write_results
from wec_nodes.bags.reader import is_bag
from wec_nodes.errors import InputError
from wec_nodes.launching.plan import Request, plan_graph
from wec_nodes.launching.processes import run_processes
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.stopping import StopRequest
from wec_nodes.study.simulation import simulate

IN_ONE_PROCESS = ["rig.type=sim", "simulation={}", "record=false", "network=null"]


def _finish(folder: Path, scenario: Scenario) -> None:
    from wec_nodes.analysis.report import finish  # matplotlib takes long to import

    print(finish(folder, scenario), flush=True)


def sim(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.set + IN_ONE_PROCESS)
    with StopRequest() as stop:
        folder = prepare(scenario, arguments.scenario, arguments.out, overwrite=arguments.overwrite)
        simulate(scenario, folder, progress=not arguments.quiet, should_stop=lambda: stop.requested)
        _finish(folder, scenario)
        return stop.exit_status if stop.requested else 0


def _run_graph(arguments: Namespace, overrides: list[str], bag: Path | None = None) -> int:
    options = {"out": arguments.out, "overwrite": arguments.overwrite, "namespace": arguments.namespace}
    request = Request(arguments.scenario, arguments.set + overrides, bag, progress=not arguments.quiet, **options)
    with StopRequest() as stop, plan_graph(request) as plan:
        if plan.scenario.rig.type == "serial" and "ssr_driver" in plan.nodes:
            print(
                "The rig starts disarmed. In another terminal: `wec arm` to begin, `wec stop` to stop.", file=sys.stderr
            )
        failure = run_processes(plan, single_process=arguments.single_process, should_stop=lambda: stop.requested)
        if "recorder" in plan.nodes:
            _finish(plan.folder, plan.scenario)
        if failure:
            raise failure
        return stop.exit_status if stop.requested else 0


def run(arguments: Namespace) -> int:
    flags = {
        "rig.type": arguments.rig,
        "rig.port": arguments.port,
        "network.role": arguments.role,
        "record": arguments.record or None,
        "simulation.lock_step": False if arguments.real_time else None,
    }
    return _run_graph(arguments, [f"{key}={json.dumps(value)}" for key, value in flags.items() if value is not None])


def replay(arguments: Namespace) -> int:
    return _run_graph(arguments, [], arguments.bag)


def report(arguments: Namespace) -> int:
    from wec_nodes.analysis.report import short_names, write_report

    runs: list[Path] = arguments.runs
    for run in runs:
        if not run.exists():
            raise InputError(f"{run}: no such folder or bag; check the path")
    beside = runs[0] / REPORT if runs[0].is_dir() else runs[0].with_suffix(".html")
    path = arguments.out or (beside if len(runs) == 1 else Path("comparison.html"))
    with tempfile.TemporaryDirectory(prefix="wec_nodes-") as scratch:
        folders = list(runs)
        for index, run in enumerate(runs):
            if is_bag(run) and not (run / SCENARIO).exists():
                folders[index] = Path(scratch, str(index))
                write_results(run, folders[index], arguments.scenario)
        write_report(folders, path, short_names(runs))
    print(f"Report: {path.resolve()}")
    return 0
