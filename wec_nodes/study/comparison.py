"""`wec compare`: each controller on the same waves and the same sensor noise, and what it made of them."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wec_nodes.core.errors import InputError, one_line
from wec_nodes.core.registry import BUILT_IN
from wec_nodes.reports.run import write_report
from wec_nodes.results.finished import write_summary
from wec_nodes.results.folder import prepare, seal
from wec_nodes.results.limits import in_words
from wec_nodes.results.model_updates import mismatch_in_words
from wec_nodes.results.names import REPORT, TICKS, TIMESERIES
from wec_nodes.results.reader import read_pieces, read_whole, stack
from wec_nodes.results.remembering import remembering
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.study.simulation import simulate

_FROM_SUMMARY = (
    "mean_electrical_power",
    "mean_mechanical_power",
    "ratio_to_best_passive",
    "max_pto_force",
    "max_stroke",
    "solve_time_p50",
    "solve_time_p99",
    "model_mismatch",
    "backed_off_from",
)


@dataclass
class Entry:
    """One controller's row in a comparison."""

    controller: str
    scenario: Scenario | None = None
    """None unless it can run."""
    status: Literal["done", "not applicable", "failed", "stopped", "not run"] = "not run"
    reason: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    """SI. Only of a run that reached its end: a part of the waves does not compare with the whole."""
    mismatch: str = ""
    """In words, with its times, if the model was found wrong."""

    @property
    def folder_name(self) -> str:
        """Another package chooses the name, and an entry point's may hold any character."""
        return re.sub(r"[^\w-]", "_", self.controller)

    def fail(self, error: Exception) -> None:
        self.status, self.reason = "failed", one_line(error)


def controller_names() -> list[str]:
    """From the baseline on, with those of other packages last."""
    added = sorted(point.name.lower() for point in entry_points(group="wec_nodes.controller"))
    return list(dict.fromkeys(["passive", *reversed(BUILT_IN["controller"]), *added]))


def harvester_names() -> list[str]:
    """Those that are compared unless others are named. A test signal or a release is not one."""
    return [name for name in controller_names() if name not in ("multisine", "free")]


def enter(controller: str, own: Scenario, source: str, overrides: Sequence[str]) -> Entry:
    """The scenario's `controller` keys are for its own; a `damping` that suits one would handicap another."""
    entry, scenario = Entry(controller), own
    try:
        if controller != own.controller.type:
            scenario = load_scenario(source, [*overrides, f"controller={json.dumps({'type': controller})}"])
        if scenario.controller.looks_ahead and scenario.forecast.type == "none":
            raise InputError("needs a forecast, and forecast.type is `none`")
        entry.scenario = scenario
    except InputError as error:
        entry.status = "not applicable"
        entry.reason = str(error).removeprefix(f"{source}: ").removeprefix("controller.type: ")
    except Exception as error:  # another package may fail in any way as it is imported
        entry.fail(error)
    return entry


@remembering()
def run(entry: Entry, parent: Path, *, progress: bool, should_stop: Callable[[], bool]) -> None:
    """Into a results folder of its own, which it may overwrite. Whatever goes wrong is noted in the entry."""
    scenario = entry.scenario
    assert scenario
    try:
        folder = prepare(scenario, entry.controller, parent / entry.folder_name, overwrite=True)
        simulate(scenario, folder, progress=progress, should_stop=should_stop)
        seal(folder)
        summary = write_summary(folder, scenario)
        assert summary
        write_report([folder], folder / REPORT)
        if summary["complete"]:
            entry.status, entry.figures = "done", _figures(folder, scenario, summary)
            entry.mismatch = mismatch_in_words(summary)
        else:
            entry.status, entry.reason = "stopped", f"at {summary['simulated_time']:g} s of {scenario.duration:g} s"
    except Exception as error:
        entry.fail(error)


def _figures(folder: Path, scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    device, settle = scenario.plant_device, summary["averaged_from"]
    ptos = device.ptos
    returned, count, largest = 0.0, 0, np.zeros((2, len(ptos.names)))
    for piece in read_pieces(folder / TIMESERIES):
        force = stack(piece, "pto_force", ptos.names)
        extension, speed = (ptos.extension(stack(piece, name, device.dofs)) for name in ("position", "velocity"))
        driving = np.maximum(force * speed, 0)[piece["time"] > settle]
        returned, count = returned + driving.sum(), count + len(driving)
        largest = np.maximum(largest, np.abs([force, extension]).max(axis=1))
    ticks = read_whole(folder / TICKS)
    settled = ticks["time"] > settle
    return {
        **{key: summary[key] for key in _FROM_SUMMARY},
        "mean_reactive_power": float(returned / count),
        **{f"{key}_share": float((ticks[key][settled] != "").mean()) for key in ("fallback", "guard")},
        **{
            f"{key}_{name}": value
            for key, values in zip(("max_pto_force", "max_stroke"), largest.tolist(), strict=True)
            for name, value in zip(ptos.names, values, strict=True)
        },
        "limits_exceeded": in_words(summary["limits_exceeded"]),
    }
