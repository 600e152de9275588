"""The .h5 file that WEC-Sim's BEMIO writes.

Whatever the solver, it holds A / rho, B / (rho omega), X / (rho g) and C / (rho g) unless `scaled` is set, with
phasors of exp(+i omega t). Each body has its own rows of the matrices, and turns about its centre of gravity.
"""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.hydrodynamics import (
    Body,
    Hydrodynamics,
    assemble,
    body_names,
    by_dof,
    check_gravity,
    check_size,
    check_stored_size,
    decode_texts,
    dof_name,
)
from wec_nodes.hydro.coefficients import MOTIONS


def is_bemio(path: Path) -> bool:
    """Whether an HDF5 file is BEMIO's, and not NetCDF 4."""
    with h5py.File(path) as file:
        return "simulation_parameters" in file


def read_bemio(path: Path) -> Hydrodynamics:
    with h5py.File(path) as file:
        return _read(path, file)


def _read(path: Path, file: Any) -> Hydrodynamics:
    def load(name: str) -> NDArray[Any]:
        check_stored_size(path, name, file[name].size)
        return np.asarray(file[name][()])

    def array(name: str) -> Array:
        if name not in file:
            raise InputError(f"{path}: has no '{name}'; write it again with BEMIO")
        return load(name).astype(float)

    def text(name: str) -> str:
        return "".join(decode_texts(load(name))) if name in file else ""

    def parameter(name: str) -> Array:
        return array(f"simulation_parameters/{name}").ravel()

    groups = ["body1"]
    while f"body{len(groups) + 1}" in file:
        groups.append(f"body{len(groups) + 1}")
    omega: Array = parameter("w")
    headings = np.radians(parameter("wave_dir"))
    density, gravity = float(parameter("rho")[0]), float(parameter("g")[0])
    check_gravity(path, gravity)
    check_size(path, 6 * len(groups), len(omega), len(headings))
    sizes = [len(array(f"{group}/hydro_coeffs/added_mass/all")) for group in groups]
    if min(sizes) < 6:
        raise InputError(f"{path}: a body has {min(sizes)} motions, and BEMIO does not say which; import its source")
    rigid = [sum(sizes[:n]) + motion for n in range(len(groups)) for motion in range(6)]

    def stacked(name: str, *shape: int) -> Array:
        parts = [array(f"{group}/hydro_coeffs/{name}")[:6] for group in groups]
        if any(part.shape != (6, *shape) for part in parts):
            raise InputError(f"{path}: '{name}' does not fit the bodies, headings and frequencies; write it again")
        return np.concatenate(parts)

    scaled = "simulation_parameters/scaled" in file and parameter("scaled")[0] == 1
    mass, force = (1.0, 1.0) if scaled else (density, density * gravity)
    added_mass, damping = (
        mass * np.moveaxis(stacked(f"{name}/all", sum(sizes), len(omega))[:, rigid], 2, 0)
        for name in ("added_mass", "radiation_damping")
    )
    if not scaled:
        damping *= np.where(np.isinf(omega), 0, omega)[:, None, None]
    real, imaginary = (stacked(f"excitation/{part}", len(headings), len(omega)).T for part in ("re", "im"))
    excitation: ComplexArray = force * (real + 1j * imaginary)
    code = text("bem_data/code")
    # For other solvers, BEMIO's added mass at infinite frequency is its own estimate.
    if code.upper() == "WAMIT" and "body1/hydro_coeffs/added_mass/inf_freq" in file:
        infinite = mass * stacked("added_mass/inf_freq", sum(sizes))[:, rigid]
        omega = np.append(omega, np.inf)
        added_mass = np.concatenate([added_mass, infinite[None]])
        damping = np.concatenate([damping, damping[:1]])
        excitation = np.concatenate([excitation, excitation[:1]])

    names = body_names([text(f"{group}/properties/name") for group in groups])
    dofs = [dof_name(name, motion) for name in names for motion in MOTIONS]
    coefficients, notes = assemble(path, dofs, omega, added_mass, damping, excitation, headings)
    if max(sizes) > 6:
        notes += ("left out the generalised modes",)
    bodies, blocks = [], {}
    for name, group in zip(names, groups, strict=True):
        volume, buoyancy, centre = (array(f"{group}/properties/{key}").ravel() for key in ("disp_vol", "cb", "cg"))
        bodies.append(Body(name, float(volume[0]), None, buoyancy, centre, centre))
        stiffness = force * np.squeeze(array(f"{group}/hydro_coeffs/linear_restoring_stiffness"))
        blocks[name] = stiffness if np.isfinite(stiffness).all() else None
    deep = text("simulation_parameters/water_depth").lower().startswith("inf")
    depth = math.inf if deep else float(parameter("water_depth")[0]) or math.inf
    source = f"BEMIO, from {code}" if code else "BEMIO"
    return Hydrodynamics(source, coefficients, tuple(bodies), depth, density, by_dof(dofs, blocks), None, notes)
