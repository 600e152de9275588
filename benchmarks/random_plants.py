"""Plants that differ at random from a shipped device, as a real one does from its drawings, and seas for them."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.device.device_file import load_device
from wec_nodes.files.shipped import locate
from wec_nodes.files.yaml import read_yaml, to_yaml

DEVICES = {"berkeley": "berkeley_wedge", "sphere": "sphere", "dynocean": "dynocean", "centipod": "centipod"}
"""Of each scenario."""
_SEAS = {  # the peak period, s, and the significant height of a small and of a large sea, m
    "berkeley": (2.2, 0.035, 0.14),
    "sphere": (8.0, 0.75, 4.0),
    "dynocean": (9.1, 1.0, 4.0),
    "centipod": (7.35, 1.0, 3.5),
}
SEAS = ("small", "large", "regular")


def draw_sea(name: str, kind: str, random: np.random.Generator) -> dict[str, Any]:
    """The `sea` section of a scenario."""
    period, small, large = _SEAS[name]
    period = round(period * random.uniform(0.9, 1.2), 2)
    if kind == "regular":
        return {"type": "regular", "amplitude": round(random.uniform(small, 2 * small) / 2, 3), "period": period}
    gamma = 3.3 if name == "sphere" else 1.0
    return {"type": "jonswap", "hs": small if kind == "small" else large, "tp": period, "gamma": gamma}


def draw_plant(name: str, folder: Path, random: np.random.Generator, error: float = 0.2) -> str:
    """Write the device file of a plant for a scenario, and return its path. With no `error` it is the shipped device.

    Mass, stiffness and PTO gain are within that share of the drawings'. At 0.2, drag takes up to 4% of the inertia's
    force at a quarter of the stroke, and friction up to 1%; the delay is up to 2.5% of the natural period, and the
    position reads up to 5% of the stroke off.
    """
    path, device = locate("device", DEVICES[name]), load_device(DEVICES[name])
    values, dofs, size = read_yaml(path, newest_format=1), len(device.dofs), error / 0.2
    shutil.copy(path.with_name(values["coefficients"]), folder)
    for key in ("mass", "stiffness"):
        values[key] = (np.array(values[key]) * (1 + random.uniform(-error, error, dofs))).tolist()
    drag = random.uniform(0, 0.04 * size, dofs) * np.diag(device.inertia) / (device.reach / 4)
    values["quadratic_drag"] = (device.quadratic_drag + drag).tolist()
    values["position_offset"] = (random.uniform(-0.05, 0.05, dofs) * size * device.reach).tolist()
    values["period"] = device.period  # the rig's rates and sensors were chosen from the drawings
    for pto, inertia in zip(values["ptos"], device.pto_inertia.tolist(), strict=True):
        pto["gain"] = 1 + random.uniform(-error, error)
        pto["delay"] = random.uniform(0, 0.025 * size) * device.period
        inertial_force = inertia * (2 * np.pi / device.period) ** 2 * pto["stroke"] / 4
        pto["friction"] = random.uniform(0, 0.01 * size) * inertial_force
    (folder / "plant.yaml").write_text(to_yaml(values))
    return str(folder / "plant.yaml")
