"""A finished run: its summary, and how it is told to the user."""

import json
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import SettingError
from wec_nodes.files.outputs import write_text
from wec_nodes.files.yaml import read_yaml
from wec_nodes.results.folder import FORMAT
from wec_nodes.results.names import SCENARIO, SUMMARY
from wec_nodes.results.summary import summarise
from wec_nodes.scenario.schema import Scenario, parse_scenario


def write_summary(folder: Path, scenario: Scenario) -> dict[str, Any] | None:
    """None if the run wrote nothing."""
    summary = summarise(folder, scenario)
    if summary:
        write_text(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
    return summary


def read_summary(folder: Path) -> dict[str, Any]:
    """Worked out from the tables if the run was killed before it could write one."""
    if (folder / SUMMARY).is_file():
        try:
            stored = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
            newer = stored["format"] > FORMAT
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{folder / SUMMARY}: is damaged; delete it, and it will be worked out again") from None
        if newer:
            raise InputError(f"{folder / SUMMARY}: its format is newer than this version reads; upgrade wec_nodes")
        return dict(stored)
    if not (folder / SCENARIO).is_file():
        raise InputError(f"{folder}: holds no results; give the folder that a run wrote")
    try:
        summary = write_summary(folder, parse_scenario(read_yaml(folder / SCENARIO, newest_format=1)))
    except SettingError as error:
        raise InputError(f"{folder / SCENARIO}: {error}") from None
    if summary is None:
        raise InputError(f"{folder}: its run ended before the first tick, so there is nothing to report")
    return summary


def with_prefix(value: float, unit: str) -> str:
    """Three or four figures, with an SI prefix."""
    for factor, prefix in ((1e6, "M"), (1e3, "k"), (0.1, "")):
        if abs(value) >= factor or not (value or prefix):
            return f"{value / (factor if prefix else 1):.4g} {prefix}{unit}"
    return f"{value * 1e3:.3g} m{unit}"


def headline(summary: dict[str, Any]) -> str:
    power = with_prefix(summary["mean_electrical_power"], "W")
    lines = [
        f"Harvested {power} of electrical power from {summary['averaged_from']:g} s to {summary['simulated_time']:g} s"
    ]
    if summary["ratio_to_best_passive"] is not None:
        passive = with_prefix(summary["best_passive_power"], "W")
        lines[0] += f": {summary['ratio_to_best_passive']:.3f} times the {passive} of best passive damping"
    for title, key in (("Fallback to passive damping", "fallback_reasons"), ("Guard in the safe state", "guard_steps")):
        if summary[key]:
            counts = ", ".join(f"{name} {count}" for name, count in summary[key].items())
            lines.append(f"{title}, of {summary['steps']} ticks: {counts}")
    return "\n".join(lines)
