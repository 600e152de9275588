"""The learner's updates in a results folder: their table, what the summary says of them, and the learnt device."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.control.supervisor import MODEL_MISMATCH
from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import ModelUpdate
from wec_nodes.device.device import Device
from wec_nodes.device.saving import save_device
from wec_nodes.estimation.constants.belief import OF_BODY, OF_PTO, Changes, changed
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.results.names import LEARNT_DEVICE, MODEL_UPDATES
from wec_nodes.results.reader import Columns, read_whole, stack
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.wiring import model_of

_log = logging.getLogger(__name__)
PREFIX = "model_"
"""Of the columns that hold a constant."""
_OF_DOF = (*OF_BODY, "position_offset")
# Of what slides, and of what turns.
_UNITS = {
    "mass": ("kg", "kg m^2"),
    "stiffness": ("N/m", "N m/rad"),
    "damping": ("N s/m", "N m s/rad"),
    "drag": ("N s^2/m^2", "N m s^2/rad^2"),
    "position_offset": ("m", "rad"),
    "friction": ("N", "N m"),
    "gain": ("1", "1"),
    "delay": ("s", "s"),
}


def update_units(device: Device) -> dict[str, str]:
    """The table's columns in their order, with their units."""
    turning = device.ptos.turning(device.dofs)
    return {
        "time": "s",
        "holds_from": "s",
        **{f"{PREFIX}{kind}_{dof}": _UNITS[kind][is_rotation(dof)] for kind in _OF_DOF for dof in device.dofs},
        **{f"{PREFIX}{kind}_{pto}": _UNITS[kind][pto in turning] for kind in OF_PTO for pto in device.ptos.names},
        f"{PREFIX}gauge_distance": "m",
        "back_off": "1",
        "mismatch": "",
    }


def update_row(scenario: Scenario, update: ModelUpdate | None) -> list[Any]:
    """The model after an update, with its verdict. Without one, it is the first row: the model as it was given."""
    model = model_of(scenario, update)
    constants = [np.diag(model.mass), np.diag(model.stiffness), np.diag(model.viscous_damping), model.quadratic_drag]
    constants += [model.position_offset, *(getattr(model.ptos, kind) for kind in OF_PTO)]
    ticks = (update.tick.number, update.holds_from) if update else (0, 0)
    return [
        *(f"{number / scenario.timing.control_rate:.10g}" for number in ticks),
        *np.concatenate(constants).tolist(),
        model.gauge_distance or float(-scenario.gauge.places[0, 0]),
        *((int(update.back_off), update.mismatch) if update else (0, "")),
    ]


def mismatch_figures(folder: Path, ticks: Columns) -> dict[str, Any]:
    """For the summary. The words are those of the last review that found a mismatch."""
    updates = read_whole(folder / MODEL_UPDATES, until=float(ticks["time"][-1]))
    wrong = np.flatnonzero(updates["mismatch"] != "") if updates else np.zeros(0, int)
    backed_off = ticks["time"][ticks["fallback"] == MODEL_MISMATCH]
    has_ended = len(wrong) and wrong[-1] + 1 < len(updates["time"])
    return {
        "model_mismatch": updates["mismatch"][wrong[-1]] if len(wrong) else None,
        "model_mismatch_from": float(updates["time"][wrong[0]]) if len(wrong) else None,
        "model_mismatch_until": float(updates["time"][wrong[-1] + 1]) if has_ended else None,
        "backed_off_from": float(backed_off[0]) if len(backed_off) else None,
    }


def mismatch_in_words(summary: dict[str, Any]) -> str:
    """What was noticed, when, and what was done about it. Empty if the model was never found wrong."""
    if not summary.get("model_mismatch"):
        return ""
    until, backed_off = summary["model_mismatch_until"], summary["backed_off_from"]
    span = f"from {summary['model_mismatch_from']:g} s " + ("on" if until is None else f"to {until:g} s")
    action = "was not backed off" if backed_off is None else f"was backed off to passive damping at {backed_off:g} s"
    return f"{span}: {summary['model_mismatch']}. The controller {action}"


def save_learnt_device(folder: Path, scenario: Scenario) -> None:
    """If the run adapted, write the model of its last update as a device file. A failure is only noted."""
    if not (scenario.adaptation.enabled and (updates := read_whole(folder / MODEL_UPDATES))):
        return
    notes = [f"The model as it had been learnt after {updates['time'][-1]:g} s of a run."]
    if scenario.froude_scale != 1:
        notes.append(f"It is at the size of the original file: keep froude_scale at {scenario.froude_scale:g}.")
    if any(factor != 1 for factor in scenario.model_error.model_dump().values()):
        notes.append("The run's model_error is part of it: leave that key out.")
    try:
        learnt = _last_model(scenario.model_device, updates)
        save_device(scenario.model or scenario.device, learnt, folder / LEARNT_DEVICE, scenario.froude_scale, notes)
    except InputError as error:
        _log.warning("the learnt device is not saved: %s", error)


def _last_model(model: Device, updates: Columns) -> Device:
    def change(kind: str) -> Any:
        rows = stack(updates, PREFIX + kind, model.ptos.names if kind in OF_PTO else model.dofs)
        return rows[-1] - rows[0]

    of_gauge = {"excitation": np.zeros(len(model.dofs)), "gauge_distance": np.zeros(1)}
    distances = updates[f"{PREFIX}gauge_distance"]
    return replace(
        changed(model, Changes(**{kind: change(kind) for kind in OF_BODY + OF_PTO}, **of_gauge)),
        position_offset=model.position_offset + change("position_offset"),
        gauge_distance=model.gauge_distance if distances[-1] == distances[0] else float(distances[-1]),
    )
