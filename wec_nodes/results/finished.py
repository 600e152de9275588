"""A finished run: its summary, and how it is told to the user."""

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import InputError
from wec_nodes.files.outputs import write_text
from wec_nodes.results.assumptions import qualified
from wec_nodes.results.folder import FORMAT
from wec_nodes.results.keeping import stored_scenario, with_kept_devices
from wec_nodes.results.limits import in_words
from wec_nodes.results.model_updates import mismatch_in_words, save_learnt_device
from wec_nodes.results.names import BAG, COMMANDS, LEARNT, SCENARIO, SUMMARY, TABLES, TICKS, TIMESERIES
from wec_nodes.results.reader import Extent, extent_of, read_header, read_units
from wec_nodes.results.remembering import remembering
from wec_nodes.results.sources import MEASURED, SIMULATED
from wec_nodes.results.summary import slack, summarise, with_segments
from wec_nodes.results.wording import segment_lines, what_the_mean_mixes
from wec_nodes.results.wording import with_prefix as with_prefix
from wec_nodes.results.writer import own_columns
from wec_nodes.scenario.provenance import Provenance
from wec_nodes.scenario.schema import Scenario

_log = logging.getLogger(__name__)


@remembering()
def write_summary(folder: Path, scenario: Scenario, *, stopped: bool = False) -> dict[str, Any] | None:
    """Work out the summary of a run that has ended, and store it and any learnt device. None if the run wrote nothing.

    `stopped` says that the user ended it, which completes a run that goes on until then.
    """
    scenario = with_kept_devices(scenario, folder)
    summary = _work_out(folder, scenario, stopped=stopped)
    if summary:
        _store(folder, summary)
        save_learnt_device(folder, scenario)
    return summary


def read_summary(folder: Path, name: object = None) -> dict[str, Any]:
    """The summary of a results folder, checked against its files. Every reader of results starts here.

    If the run was cut short, or a file has been since, `complete` is false, `incomplete_reason` says why, and a note
    is logged, under `name` if that is given. Without a summary.json, the figures are worked out from the tables.
    """
    extents = {table: extent_of(folder / table) for table in TABLES} if folder.is_dir() else {}
    summary = _stored(folder)
    # One that was worked out while the run was still going says too little.
    if summary is None or ((ticks := extents[TICKS]) and ticks.rows > summary["steps"] and not summary["complete"]):
        summary = _recover(folder)
    elif "segments" not in summary:
        with suppress(InputError, KeyError):  # its device or its tables may be lost, and the summary still holds
            summary = with_segments(folder, stored_scenario(folder), summary)
    reasons = []
    if not summary["complete"]:
        reasons.append(summary.get("incomplete_reason") or f"the run was cut short at {summary['simulated_time']:g} s")
    reasons += [f"{table} {loss}" for table in TABLES if (loss := _loss(table, extents[table], summary))]
    reasons += _bag_losses(folder / BAG)
    if reasons:
        _log.warning("%s: incomplete: %s", name or folder, "; ".join(reasons))
    return summary | _verdict(reasons)


def _work_out(folder: Path, scenario: Scenario, *, stopped: bool = False) -> dict[str, Any] | None:
    """The figures, and what only a results folder has: a date, the tables' lengths, and why it is incomplete."""
    summary = summarise(folder, scenario)
    if summary is None:
        return None
    rows = {table: extent.rows for table in TABLES if (extent := extent_of(folder / table))}
    own = own_columns(scenario)
    if extra := [name for name in read_header(folder / TIMESERIES) if name not in own]:
        units = read_units(folder)
        summary["extra_channels"] = {name: units.get(name, "") for name in extra}
    provenance = Provenance.read(folder)
    summary = qualified(summary, provenance)
    planned = ", before it was stopped" if scenario.until_stopped else f" of {scenario.duration:g} s"
    cut_short = f"the run was cut short at {summary['simulated_time']:g} s{planned}"
    reasons = [] if summary["complete"] or (stopped and scenario.until_stopped) else [cut_short]
    reasons += [f"in the bag it is made from, {loss}" for loss in provenance.bag_losses]
    return summary | _verdict(reasons) | {"version": provenance.version, "date": provenance.date, "rows": rows}


def _verdict(reasons: list[str]) -> dict[str, Any]:
    return {"complete": not reasons, "incomplete_reason": "; ".join(reasons) or None}


def _store(folder: Path, summary: dict[str, Any]) -> None:
    write_text(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def _stored(folder: Path) -> dict[str, Any] | None:
    path = folder / SUMMARY
    if not path.is_file():
        return None
    try:
        stored = dict(json.loads(path.read_text(encoding="utf-8-sig")))
        if stored["format"] > FORMAT:
            raise InputError(f"{path}: its format is newer than this version reads; upgrade wec_nodes")
        counts = [stored["steps"], stored["simulated_time"], stored["complete"], *stored.get("rows", {}).values()]
        if min(counts) >= 0 and stored["rig"]:
            return stored
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{path}: is damaged; delete it, and it will be worked out again")


def _recover(folder: Path) -> dict[str, Any]:
    """The summary of a run that was killed before it could write one, or that has lost it."""
    if not (folder / SCENARIO).is_file():
        raise InputError(f"{folder}: holds no results; give the folder that a run wrote")
    try:
        summary = _work_out(folder, scenario := stored_scenario(folder))
    except KeyError as error:
        raise InputError(f"{folder}: its files are damaged or not of one run ({error} is missing)") from None
    if summary is None:
        missing = [table for table in (TIMESERIES, TICKS) if not (folder / table).exists()]
        cause = f"{missing[0]} is missing" if missing else "its run or its tables were cut short before the first tick"
        raise InputError(f"{folder}: {cause}, so there is nothing to report")
    if not os.path.lexists(folder / SUMMARY):
        with suppress(InputError):  # the folder may be read-only
            _store(folder, summary)
            if not os.path.lexists(folder / LEARNT):
                save_learnt_device(folder, scenario)
    return summary


def _loss(table: str, extent: Extent | None, summary: dict[str, Any]) -> str:
    """What is wrong with a table's length, if anything."""
    if extent is None:
        return "is missing"
    written = summary.get("rows", {}).get(table, summary["steps"] if table == TICKS else 0)
    if extent.rows < written:
        return f"is truncated: it has {extent.rows} of its {written} rows"
    # The oldest summaries count no rows, and one that was worked out afterwards counts only what was left.
    # In real time, commands end early where the controller has stopped.
    always_commanded = summary["rig"] == "sim" and "no_command" not in summary.get("fallback_reasons", ())
    must_reach_the_end = table == TIMESERIES or (table == COMMANDS and always_commanded)
    if must_reach_the_end and extent.end < summary["simulated_time"] - slack(summary["rig"]):
        return f"is truncated: it ends at {extent.end:g} s of {summary['simulated_time']:g} s"
    return "is truncated in the middle of a line" if extent.unfinished else ""


def _bag_losses(path: Path) -> list[str]:
    """As far as opening it shows. A bag that is not there at all was never recorded, or has been put elsewhere."""
    if not path.is_dir():
        return []
    from wec_nodes.bags.reader import BagReader  # slow to import, and most runs have no bag

    try:
        with BagReader(path) as bag:
            return [f"in the bag, {loss}" for loss in bag.losses]
    except InputError as error:
        return [str(error)]


def headline(summary: dict[str, Any]) -> str:
    """The few lines that close a run."""
    span = f"from {summary['averaged_from']:g} s to {summary.get('averaged_until', summary['simulated_time']):g} s"
    if summary["mean_electrical_power"] is None:
        lines = [f"The electrical power {span} is withheld: {summary['power_withheld']}"]
    elif summary["mean_electrical_power"] < 0:
        lines = [f"Spent {with_prefix(-summary['mean_electrical_power'], 'W')} of electrical power {span}"]
    else:
        lines = [f"Harvested {with_prefix(summary['mean_electrical_power'], 'W')} of electrical power {span}"]
    if summary["ratio_to_best_passive"] is not None:
        passive = with_prefix(summary["best_passive_power"], "W")
        lines[0] += f": {summary['ratio_to_best_passive']:.3f} times the {passive} of best passive damping"
    if summary.get("score") is not None:
        lines.append(f"Competition score: {with_prefix(summary['score'], 'W')}")
    lines += filter(None, [what_the_mean_mixes(summary), *segment_lines(summary)])
    source = summary.get("sources", {}).get("mean_electrical_power", SIMULATED)
    if source != SIMULATED and summary["mean_electrical_power"] is not None:
        how = "measured at the load" if source == MEASURED else "inferred from the motion through the generator's model"
        baseline = "; the baseline is inferred from the motion" * (summary["ratio_to_best_passive"] is not None)
        lines.append(f"The power is {how}{baseline}")
    if summary.get("ratio_withheld") and summary["mean_electrical_power"] is not None:
        lines.append(f"No ratio to best passive damping: {summary['ratio_withheld']}")
    if summary.get("limits_exceeded"):
        lines.append(f"Limits exceeded: {in_words(summary['limits_exceeded'])}")
    if mismatch := mismatch_in_words(summary):
        lines.append(f"Model mismatch {mismatch}")
    lines += [f"Warning: {warning}" for warning in summary.get("warnings", ())]
    for title, key in (("Fallback to passive damping", "fallback_reasons"), ("Guard in the safe state", "guard_steps")):
        if summary[key]:
            counts = ", ".join(f"{name} {count}" for name, count in summary[key].items())
            lines.append(f"{title}, of {summary['steps']} ticks: {counts}")
    if not summary["complete"]:
        lines.append(f"Incomplete: {summary['incomplete_reason']}")
    return "\n".join(lines)
