"""The commands that run a scenario and report on it."""

from argparse import Namespace
from pathlib import Path

from wec_nodes.analysis.folder import REPORT, prepare
from wec_nodes.errors import RunError
from wec_nodes.launching.plan import claim_namespace, plan_graph, require_ros
from wec_nodes.launching.processes import run_processes
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.stopping import StopRequest
from wec_nodes.study.simulation import simulate


def _finish(folder: Path, scenario: Scenario) -> None:
    from wec_nodes.analysis.report import finish  # matplotlib takes long to import

    print(finish(folder, scenario), flush=True)


def sim(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.set)
    with StopRequest() as stop:
        folder = prepare(scenario, arguments.scenario, arguments.out, overwrite=arguments.overwrite)
        simulate(scenario, folder, progress=not arguments.quiet, should_stop=lambda: stop.requested)
        _finish(folder, scenario)
        return stop.exit_status if stop.requested else 0


def run(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.set)
    if arguments.real_time:
        simulation = scenario.simulation.model_copy(update={"lock_step": False})
        scenario = scenario.model_copy(update={"simulation": simulation})
    require_ros()
    with StopRequest() as stop, claim_namespace(arguments.namespace) as namespace:
        folder = prepare(scenario, arguments.scenario, arguments.out, overwrite=arguments.overwrite)
        plan = plan_graph(scenario, folder, namespace, progress=not arguments.quiet, report=False)
        failure = run_processes(plan, single_process=arguments.single_process, should_stop=lambda: stop.requested)
        _finish(folder, scenario)
        if failure:
            raise RunError(failure)
        return stop.exit_status if stop.requested else 0


def report(arguments: Namespace) -> int:
    from wec_nodes.analysis.report import write_report

    path = arguments.out or (arguments.runs[0] / REPORT if len(arguments.runs) == 1 else Path("comparison.html"))
    write_report(arguments.runs, path)
    print(f"Report: {path.resolve()}")
    return 0
