"""report.html: one run, or several overlaid."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.core.errors import InputError
from wec_nodes.reports.conditions import tell_conditions
from wec_nodes.reports.model import show_learning, tell_mismatches
from wec_nodes.reports.page import Page
from wec_nodes.reports.plots import panels
from wec_nodes.reports.segments import show_segments
from wec_nodes.reports.traces import Traces, read_traces
from wec_nodes.results.finished import headline, read_summary, with_prefix, write_summary
from wec_nodes.results.folder import seal
from wec_nodes.results.keeping import with_kept_devices
from wec_nodes.results.limits import in_words
from wec_nodes.results.names import LEARNT_DEVICE, REPORT
from wec_nodes.results.remembering import remembering
from wec_nodes.scenario.provenance import Provenance
from wec_nodes.scenario.schema import Scenario

_LISTED_EVENTS = 10


@dataclass
class _Total:
    """The events of one condition. Times are in s."""

    first: float
    last: float = 0.0
    events: int = 0
    onsets: int = 0
    active: bool = False


def _in(unit: str) -> Callable[[float], str]:
    return lambda value: with_prefix(value, unit)


_FIGURES: list[tuple[str, str, Callable[[Any], str]]] = [
    ("Mean electrical power", "mean_electrical_power", _in("W")),
    ("Why there is no electrical power", "power_withheld", str),
    ("With best passive damping", "best_passive_power", _in("W")),
    ("Ratio", "ratio_to_best_passive", "{:.3f}".format),
    ("Its standard uncertainty", "ratio_uncertainty", "{:.2g}".format),
    ("Why there is no ratio", "ratio_withheld", str),
    ("Competition score", "score", _in("W")),
    ("Its parts (W, N and m)", "score_parts", "{:.4g}".format),
    ("Mean mechanical power", "mean_mechanical_power", _in("W")),
    ("Largest stroke", "max_stroke", str),
    ("Largest PTO force", "max_pto_force", str),
    ("Limits exceeded", "limits_exceeded", "{:g} times".format),
    ("Excitation estimate, R2", "excitation_r2", "{:.3f}".format),
    ("Excitation forecast, R2", "forecast_r2", "{:.3f}".format),
    ("Controller's step, median", "solve_time_p50", _in("s")),
    ("Controller's step, 99th percentile", "solve_time_p99", _in("s")),
    ("Sample to actuation, 99th percentile", "latency_p99", _in("s")),
    ("Ticks missed", "missed_ticks", str),
    ("Ticks", "steps", str),
    ("Ticks in fallback", "fallback_reasons", str),
    ("Ticks in the safe state", "guard_steps", str),
    ("Means from", "averaged_from", "{:g} s".format),
    ("Means until", "averaged_until", "{:g} s".format),
    ("Ran until", "simulated_time", "{:g} s".format),
    ("Ran to its end, and is whole", "complete", lambda done: "yes" if done else "no"),
    ("Times real time", "real_time_factor", "{:.3g}".format),
    ("Version of wec_nodes", "version", str),
]


def _cell(value: Any, show: Callable[[Any], str]) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_cell(entry, show)}" for name, entry in value.items()) or "none"
    return "not known" if value is None else show(value)


def _figure(run: Traces, key: str, show: Callable[[Any], str]) -> str:
    value = run.summary.get(key)
    if unit := dict(zip(("max_stroke", "max_pto_force"), run.peak_units(), strict=True)).get(key):
        show = _in(unit)
    return _cell(value, show) + (run.mark(key) if value is not None else "")


def short_names(folders: Sequence[Path]) -> list[str]:
    """As much of each path as tells the runs apart."""
    paths = [folder.resolve() for folder in folders]
    shared = os.path.commonpath([path.parent for path in paths])
    return [str(path.relative_to(shared)) for path in paths]


def write_report(folders: Sequence[Path], path: Path, names: Sequence[str] | None = None) -> list[dict[str, Any]]:
    """Write the page of one results folder, or of several overlaid under `names`. Returns their summaries."""
    runs = [_read(folder, name) for folder, name in zip(folders, names or short_names(folders), strict=True)]
    _write_page(runs, path)
    return [run.summary for run in runs]


def _write_page(runs: list[Traces], path: Path) -> None:
    page = Page(f"wec_nodes: {', '.join(run.name for run in runs)}")
    if incomplete := [[run.name, run.summary["incomplete_reason"]] for run in runs if not run.summary["complete"]]:
        page.table("Incomplete results", [["Run", "Why"], *incomplete])
    if warnings := [[run.name, warning] for run in runs for warning in run.summary.get("warnings", ())]:
        page.table("Warnings", [["Run", "Warning"], *warnings])
    if passed := [[run.name, in_words(found)] for run in runs if (found := run.summary.get("limits_exceeded"))]:
        page.table("Limits exceeded", [["Run", "Peak over limit"], *passed])
    tell_mismatches(page, runs)
    tell_conditions(page, runs)
    show_segments(page, runs)
    figures = [figure for figure in _FIGURES if any(run.summary.get(figure[1]) is not None for run in runs)]
    rows = [[title, *(_figure(run, key, show) for run in runs)] for title, key, show in figures]
    page.table("Summary", [["", *(run.name for run in runs)], *rows])
    for chart in panels(runs):
        page.chart(chart)
    for run in runs:
        show_learning(page, run)
        _list_events(page, run)
    page.write(path)


@remembering()
def _read(folder: Path, name: str, scenario: Scenario | None = None) -> Traces:
    try:
        return read_traces(folder, name, read_summary(folder, name), scenario)
    except (KeyError, IndexError) as error:
        raise InputError(f"{folder}: its files are damaged or not of one run ({error} is missing)") from None


def _list_events(page: Page, run: Traces) -> None:
    """A row for each condition, and then its first few events, so that a frequent one cannot hide a rare one."""
    if not run.events:
        return
    counts = run.events.get("count", np.ones(len(run.events["time"])))
    events = zip(*(run.events[column] for column in ("time", "source", "name", "active")), counts, strict=True)
    totals: dict[tuple[str, str], _Total] = {}
    listed = []
    for time, source, name, active, count in events:
        total = totals.setdefault((source, name), _Total(first=time))
        total.events += 1
        total.onsets += int(count) if active else 0
        total.last, total.active = time, bool(active)
        if total.events <= _LISTED_EVENTS:
            change = "ended" if not active else "began" if count == 1 else f"began {count:.0f} more times"
            listed.append([f"{time:g}", source, name, change])
    rows = [
        [*condition, str(total.onsets), f"{total.first:g}", f"{total.last:g}", "holds" if total.active else "ended"]
        for condition, total in totals.items()
    ]
    heading = ["Source", "Event", "Onsets", "First (s)", "Last change (s)", "At the end"]
    page.table(f"Faults and fallbacks: {run.name}", [heading, *rows])
    more = f", the first {_LISTED_EVENTS} of each kind" if len(listed) < len(counts) else ""
    page.table(f"Events: {run.name}{more}", [["Time (s)", "Source", "Event", ""], *listed])


@remembering()
def finish(folder: Path, scenario: Scenario, *, stopped: bool = False) -> str:
    """Add the summary and the report to a run's tables, which the user may have `stopped`. Returns what to tell."""
    seal(folder)
    if write_summary(folder, scenario, stopped=stopped) is None:
        return "The run ended before its first tick."
    # A sea's file may have changed during the run, so the page takes it from the folder's own scenario.
    has_sea_file = any(file.key.startswith("sea") for file in Provenance.read(folder).files)
    run = _read(folder, folder.resolve().name, None if has_sea_file else with_kept_devices(scenario, folder))
    _write_page([run], folder / REPORT)
    learnt = f"Learnt device: {folder / LEARNT_DEVICE}\n" * (
        scenario.adaptation.enabled and (folder / LEARNT_DEVICE).exists()
    )
    return f"{headline(run.summary)}\n{learnt}Report: {folder / REPORT}"
