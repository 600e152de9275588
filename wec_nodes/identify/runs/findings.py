"""The fitted constants by name, with their units, and in words what the data left open."""

from collections.abc import Sequence

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.estimation.constants.belief import OF_GAUGE, OF_PTO, Changes, names_of
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.identify.runs.checking import PARTS, Part
from wec_nodes.identify.runs.reading import FEWEST_PERIODS, Runs

_KEYS = {"damping": "viscous_damping", "drag": "quadratic_drag", "excitation": "excitation_ratio"}
_UNITS = {
    "mass": ("kg", "kg m^2"),
    "stiffness": ("N/m", "N m/rad"),
    "damping": ("N s/m", "N m s/rad"),
    "drag": ("N s^2/m^2", "N m s^2/rad^2"),
    "friction": ("N", "N m"),
    "delay": ("s", "s"),
    "gauge_distance": ("m", "m"),
    "position_offset": ("m", "rad"),
}
"""Of a translation and of a rotation."""
_LOSSES = {"damping", "drag", "friction"}


def key_of(model: Device, kind: str, owner: str) -> str:
    """The device file's key, followed by the degree of freedom or the PTO where there are several."""
    several = owner and len(model.ptos.names if kind in OF_PTO else model.dofs) > 1
    return _KEYS.get(kind, kind) + (f"_{owner}" if several else "")


def keys_of(model: Device) -> list[str]:
    """For each entry of a vector of changes."""
    return [key_of(model, kind, owner) for kind, owner in names_of(model)]


def unit_of(model: Device, kind: str, owner: str) -> str:
    turns = owner in model.ptos.turning(model.dofs) if kind in OF_PTO else is_rotation(owner)
    return _UNITS.get(kind, ("", ""))[turns]


def constants_of(model: Device, gauge_distance: float) -> Array:
    """The values to which a vector of changes is added."""
    return Changes(
        mass=np.diag(model.mass),
        stiffness=np.diag(model.stiffness),
        damping=np.diag(model.viscous_damping),
        drag=model.quadratic_drag,
        excitation=np.ones(len(model.dofs)),
        friction=model.ptos.friction,
        gain=model.ptos.gain,
        delay=model.ptos.delay,
        gauge_distance=np.array([gauge_distance]),
    ).vector


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def what_is_open(runs: Runs, held: dict[int, list[int]], *, used_gauge: bool, used_load_cells: bool) -> list[str]:
    """Sentences on the constants that stay as they were, and on what would determine them."""
    keys, kinds = keys_of(runs.model), [kind for kind, _ in names_of(runs.model)]
    notes = [
        f"{keys[index]} cannot be told from {listed([keys[other] for other in others])}, so it stays as it was"
        for index, others in held.items()
        if others
    ]
    if alone := [keys[index] for index in sorted(held) if not held[index]]:
        notes.append(f"the data say too little of {listed(alone)}: left as before")
    if not held:
        return notes
    of_device = {kinds[index] for index in held} - set(OF_GAUGE)
    backed_off = any(
        run.summary.get("fallback_reasons", {}).get("model_mismatch", 0) > run.summary["steps"] / 4 for run in runs.each
    )
    constant = all(run.scenario.controller.type in ("passive", "free") for run in runs.each)
    mends = {
        "an up-wave gauge whose waves match the motion": not used_gauge,
        "a load cell that follows the PTO's commands": of_device and not used_load_cells,
        "a livelier controller than a constant damper": of_device and constant,
        "a controller that does not back off (adaptation.back_off=false)": of_device and backed_off,
        "an irregular sea": all(run.scenario.sea.type == "regular" for run in runs.each),
        "another run in waves of another height": of_device & _LOSSES,
    }
    return [*notes, f"what would tell more: {'; '.join([mend for mend in mends if mends[mend]] or ['a longer run'])}"]


def verdict(parts: Sequence[Part], model: Device) -> str:
    """On the data left out, in one sentence."""
    if not parts:
        needed = len(PARTS) * FEWEST_PERIODS * model.period
        return f"the fit has not been checked on data left out of it, which takes over {needed:.3g} s of motion"
    faults = []
    for part in parts:
        if not part.agrees:
            key, distance = keys_of(model)[np.argmax(part.disagreement)], part.disagreement.max()
            faults.append(f"in the {part.name} third, {key} is {distance:.0f} standard deviations from the rest's")
        elif not part.holds:
            faults.append(f"in the {part.name} third, the error is {part.error_ratio:.2f} times the old model's")
    if faults:
        return (
            f"the fit does NOT hold on data left out of it: {'; '.join(faults)}. The device or a sensor may have "
            "changed meanwhile, or it has a force that the model lacks"
        )
    ratios = listed([f"{part.error_ratio:.2f} ({part.name})" for part in parts])
    return f"the fit holds on each third that was left out of it; the error there is {ratios} times the old model's"
