"""`wec sweep`."""

import sys
from argparse import Namespace
from contextlib import ExitStack, closing

from wec_nodes.core.errors import InputError
from wec_nodes.core.stopping import StopRequest
from wec_nodes.scenario.loading import IN_ONE_PROCESS
from wec_nodes.study.sweep.climate import ndbc_climate
from wec_nodes.study.sweep.cluster import ClusterWorkers
from wec_nodes.study.sweep.energy import matrix_axes
from wec_nodes.study.sweep.grid import Grid, parse_grid
from wec_nodes.study.sweep.journal import open_journal
from wec_nodes.study.sweep.local import LocalWorkers, usable_cores
from wec_nodes.study.sweep.plan import Plan
from wec_nodes.study.sweep.products import Options, write_analysis, write_table
from wec_nodes.study.sweep.recognising import RESULTS, SCRATCH
from wec_nodes.study.sweep.running import run_cases
from wec_nodes.study.sweep.scatter import read_scatter

_BOUNDS = {"jobs": (1, 1024), "density": (500, 2000), "full_scale": (1e-4, 1e4)}


def _options(arguments: Namespace, grid: Grid) -> Options:
    for name, (least, most) in _BOUNDS.items():
        if (value := getattr(arguments, name)) is not None and not least <= value <= most:
            raise InputError(f"--{name.replace('_', '-')} {value:g}: give a number from {least:g} to {most:g}")
    if arguments.scatter_period and not arguments.scatter:
        raise InputError("--scatter-period: describes a scatter table; add --scatter FILE")
    if arguments.scheduler is not None and not arguments.scheduler.strip():
        raise InputError("--scheduler: is empty; give an address such as tcp://HOST:8786")
    climate = None
    if arguments.scatter or arguments.ndbc:
        matrix_axes(grid)
        climate = (
            ndbc_climate(arguments.ndbc)
            if arguments.ndbc
            else read_scatter(arguments.scatter, arguments.scatter_period)
        )
    return Options(arguments.density, arguments.full_scale, climate)


def sweep(arguments: Namespace) -> int:
    grid = parse_grid(arguments.over)
    options = _options(arguments, grid)
    plan = Plan(arguments.scenario, arguments.set, grid, IN_ONE_PROCESS)
    plan.check()
    inputs = [*plan.inputs, *filter(None, (arguments.scatter, arguments.ndbc))]
    with ExitStack() as held:
        cluster = held.enter_context(closing(ClusterWorkers(arguments.scheduler))) if arguments.scheduler else None
        journal = held.enter_context(
            open_journal(
                arguments.out, plan.identity, overwrite=arguments.overwrite, products=options.products, inputs=inputs
            )
        )
        workers = cluster or LocalWorkers(arguments.jobs or usable_cores(), journal.folder / SCRATCH)
        try:
            with StopRequest() as stop, closing(workers):
                run_cases(plan, journal, workers, progress=not arguments.quiet, should_stop=lambda: stop.requested)
        finally:
            table = write_table(plan, journal, options)
        done, failed = journal.count(failed=False), journal.count(failed=True)
        print(f"{done} of {len(grid)} cases are done" + f", and {failed} failed" * bool(failed))
        print(f"Table: {journal.folder / RESULTS}", flush=True)
        if stop.requested:
            print("Stopped. The same command goes on from here.", file=sys.stderr)
            return stop.exit_status
        print("\n".join(write_analysis(plan, table, options)))
        return 1 if failed else 0
