"""The commands that run a scenario without ROS, and report on runs."""

import tempfile
from argparse import Namespace
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.core.stopping import StopRequest
from wec_nodes.files.outputs import check_file, is_own
from wec_nodes.files.pages import is_page
from wec_nodes.results.folder import beside_or_here, prepare, read_from
from wec_nodes.results.names import REPORT, SCENARIO
from wec_nodes.results.remembering import remembering
from wec_nodes.scenario.loading import IN_ONE_PROCESS, load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.study.simulation import simulate


def print_results(folder: Path, scenario: Scenario, *, stopped: bool = False) -> None:
    """Finish a results folder with its summary and report, and print the headline."""
    from wec_nodes.reports.run import finish  # only a page needs Jinja

    print(finish(folder, scenario, stopped=stopped), flush=True)


def sim(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.set + IN_ONE_PROCESS)
    with StopRequest() as stop, remembering():
        folder = prepare(scenario, arguments.scenario, arguments.out, overwrite=arguments.overwrite)
        simulate(scenario, folder, progress=not arguments.quiet, should_stop=lambda: stop.requested)
        print_results(folder, scenario)
        return stop.exit_status if stop.requested else 0


def _is_report(path: Path) -> bool:
    """Whether it is a page on runs, and not one on a sweep, a fit or a forecast, which the results cannot restore."""
    marks = (b"<h2>Summary</h2>", b"<td>Mean electrical power</td>")
    return is_own(path, is_page) and is_page(path) and all(mark in path.read_bytes() for mark in marks)


def report(arguments: Namespace) -> int:
    """`wec report`. It makes its own page again without being told to overwrite."""
    from wec_nodes.bags.reader import is_bag  # a simulation does without the readers of bags
    from wec_nodes.reports.run import short_names, write_report
    from wec_nodes.results.from_bag import write_results

    runs: list[Path] = arguments.runs
    for run in runs:
        if not run.exists():
            raise InputError(f"{run}: no such folder or bag; check the path")
    beside = runs[0] / REPORT if runs[0].is_dir() else runs[0].with_suffix(".html")
    path = arguments.out or (beside_or_here(beside) if len(runs) == 1 else Path("comparison.html"))
    inputs = [file for run in runs for file in read_from(run)]
    inputs += [Path(arguments.scenario)] if arguments.scenario else []
    check_file(path, overwrite=arguments.overwrite or _is_report(path), inputs=inputs, recognise=is_page)
    with tempfile.TemporaryDirectory(prefix="wec_nodes-") as scratch:
        folders = list(runs)
        for index, run in enumerate(runs):
            if is_bag(run) and not (run / SCENARIO).exists():
                folders[index] = Path(scratch, str(index))
                write_results(run, folders[index], arguments.scenario, arguments.set)
        write_report(folders, path, short_names(runs))
    print(f"Report: {path.resolve()}")
    return 0
