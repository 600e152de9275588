"""The commands that run a scenario without ROS, and report on runs."""

import tempfile
from argparse import Namespace
from pathlib import Path

from wec_nodes.bags.reader import is_bag
from wec_nodes.core.errors import InputError
from wec_nodes.core.stopping import StopRequest
from wec_nodes.results.folder import prepare
from wec_nodes.results.from_bag import write_results
from wec_nodes.results.names import REPORT, SCENARIO
from wec_nodes.scenario.loading import IN_ONE_PROCESS, load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.study.simulation import simulate


def print_results(folder: Path, scenario: Scenario) -> None:
    from wec_nodes.reports.run import finish  # matplotlib takes long to import

    print(finish(folder, scenario), flush=True)


def sim(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.set + IN_ONE_PROCESS)
    with StopRequest() as stop:
        folder = prepare(scenario, arguments.scenario, arguments.out, overwrite=arguments.overwrite)
        simulate(scenario, folder, progress=not arguments.quiet, should_stop=lambda: stop.requested)
        print_results(folder, scenario)
        return stop.exit_status if stop.requested else 0


def report(arguments: Namespace) -> int:
    from wec_nodes.reports.run import short_names, write_report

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
