"""`wec_nodes.simulate` and `wec_nodes.load`: runs as pandas tables, for scripts and notebooks."""

import os
import signal
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wec_nodes.bags.reader import is_bag
from wec_nodes.core.errors import InputError
from wec_nodes.core.stopping import StopRequest
from wec_nodes.core.threads import one_blas_thread
from wec_nodes.results.finished import headline, read_summary, write_summary
from wec_nodes.results.folder import prepare
from wec_nodes.results.from_bag import write_results
from wec_nodes.results.names import COMMANDS, EVENTS, SCENARIO, TICKS, TIMESERIES
from wec_nodes.results.reader import read_header, read_units, read_whole
from wec_nodes.results.remembering import remembering
from wec_nodes.scenario.loading import IN_ONE_PROCESS, Override, load_scenario, scenario_from
from wec_nodes.study import simulation

_PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A run's results, in memory and in SI. Each table is indexed by time, s. docs/results.md lists the columns."""

    summary: dict[str, Any]
    """As summary.json."""
    timeseries: pd.DataFrame
    """A row per sample."""
    commands: pd.DataFrame
    """A row per control tick: what was asked of each PTO."""
    ticks: pd.DataFrame
    """A row per control tick: solve time, forecast, and reasons for fallback."""
    events: pd.DataFrame
    """A row for each beginning and end of a fault or a fallback."""
    units: dict[str, Any]
    """As units.json."""
    folder: Path | None
    """Where the files are, if they were kept."""

    def __repr__(self) -> str:
        return headline(self.summary)


@one_blas_thread()
def simulate(
    scenario: _PathLike | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    out: _PathLike | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Run a scenario as `wec sim` does.

    `scenario` is a shipped name, a YAML file, or a dict of such a file's keys. `overrides` changes keys, with dots
    between their parts: `{"sea.hs": 0.1}`. With `out`, the results and the report stay in that folder, and `overwrite`
    replaces an earlier run's. Without it, nothing is left on disk.

    Raises InputError for bad input, and RunError for a run that fails.
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides: must be a dict, such as {{'sea.hs': 0.1}}, not {overrides!r:.60}")
    changes: list[Override] = [(str(key), _plain(value)) for key, value in (overrides or {}).items()]
    changes += IN_ONE_PROCESS
    if isinstance(scenario, Mapping):
        name = "scenario"
        checked = scenario_from(_plain(scenario), changes, name)
    else:
        name = _path_text(scenario, "scenario")
        checked = load_scenario(name, changes)
    with tempfile.TemporaryDirectory(prefix="wec_nodes-") as scratch, remembering():
        wanted = Path(scratch if out is None else _path_text(out, "out")).expanduser()
        with StopRequest() as stop:
            try:
                folder = prepare(checked, name, wanted, overwrite=overwrite)
            except InputError as error:
                raise InputError(str(error).replace("add --overwrite", "pass overwrite=True")) from None
            simulation.simulate(
                checked, folder, progress=progress, should_stop=lambda: stop.requested, kept=out is not None
            )
            if out is None:
                write_summary(folder, checked)
            else:
                from wec_nodes.reports.run import finish  # only a page needs Jinja

                finish(folder, checked)
        if stop.requested:
            signal.raise_signal(stop.signal)  # it was only held back until the results were safe
        run = _read(folder)
    return replace(run, folder=None) if out is None else run


def load(results: _PathLike) -> Run:
    """Open a results folder, or a bag that a run recorded. Raises InputError if it is neither, or is damaged.

    A run that was cut short opens as far as it goes, with a logged warning, and `summary["complete"]` false.
    """
    path = Path(_path_text(results, "results")).expanduser()
    if not is_bag(path) or (path / SCENARIO).exists():
        return _read(path.resolve())
    with tempfile.TemporaryDirectory(prefix="wec_nodes-") as scratch:
        write_results(path, Path(scratch))
        return replace(_read(Path(scratch), path), folder=None)


def _read(folder: Path, name: Path | None = None) -> Run:
    """`name` is what warnings call it."""
    summary = read_summary(folder, name)
    timeseries, commands, ticks, events = (_table(folder / table) for table in (TIMESERIES, COMMANDS, TICKS, EVENTS))
    return Run(summary, timeseries, commands, ticks, events, read_units(folder), folder)


def _table(path: Path) -> pd.DataFrame:
    columns = read_whole(path) or {name: np.zeros(0) for name in read_header(path)}
    return pd.DataFrame(columns).set_index("time")


def _path_text(path: object, argument: str) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{argument}: must be a name or a path, not {path!r:.60}")
    return os.fsdecode(path)


def _plain(value: Any) -> Any:
    """A copy in the types that YAML would give, from NumPy's numbers and arrays, tuples and paths."""
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fsdecode(value) if isinstance(value, os.PathLike) else value
