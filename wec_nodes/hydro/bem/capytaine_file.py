"""A dataset that Capytaine has saved as NetCDF. Values are in SI, and phasors are of exp(-i omega t)."""

from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.hydrodynamics import (
    Body,
    Hydrodynamics,
    assemble,
    body_names,
    check_gravity,
    check_size,
    dof_name,
    plain_name,
)
from wec_nodes.hydro.bem.netcdf import Variable, read_variables
from wec_nodes.hydro.coefficients import MOTIONS

_PAIR = ("influenced_dof", "radiating_dof")
_CENTRES = ("center_of_buoyancy", "center_of_mass", "rotation_center")
_NAMES = (
    *("omega", "wave_direction", "complex", "body", "rho", "g", "water_depth", "forward_speed"),
    *("added_mass", "radiation_damping", "excitation_force", "diffraction_force", "Froude_Krylov_force"),
    *("hydrostatic_stiffness", "inertia_matrix", "disp_mass", *_PAIR, *_CENTRES),
)


class _Dataset:
    def __init__(self, path: Path) -> None:
        self._path, self._variables = path, read_variables(path, _NAMES)

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> Variable:
        if name not in self:
            raise InputError(
                f"{self._path}: has no '{name}'; save Capytaine's radiation and diffraction in one dataset"
            )
        return self._variables[name]

    def along(self, name: str, *dimensions: str) -> Array:
        """With these axes in this order. Any other must be of length one."""
        variable = self[name]
        own = list(variable.dimensions)
        for dimension, length in zip(own, variable.values.shape, strict=True):
            if dimension not in dimensions and length > 1:
                raise InputError(f"{self._path}: holds {length} values of '{dimension}'; select one, and save it again")
        missing = [dimension for dimension in dimensions if dimension not in own]
        values = variable.values.astype(float).reshape(variable.values.shape + (1,) * len(missing))
        values = np.moveaxis(values, [(own + missing).index(axis) for axis in dimensions], range(len(dimensions)))
        return values.reshape(values.shape[: len(dimensions)])

    def number(self, name: str) -> float | None:
        return float(self.along(name)) if name in self else None

    def phasors(self, name: str, frequency: str) -> ComplexArray:
        parts = self.along(name, "complex", frequency, "wave_direction", "influenced_dof")
        labels = self["complex"].texts()
        conjugate: ComplexArray = parts[labels.index("re")] - 1j * parts[labels.index("im")]
        return conjugate


def read_capytaine(path: Path) -> Hydrodynamics:
    data = _Dataset(path)
    if data.number("forward_speed"):
        raise InputError(f"{path}: the body has a forward speed; solve it at rest")
    if gravity := data.number("g"):
        check_gravity(path, gravity)
    frequency = next(iter(data["omega"].dimensions), "omega")  # it may be the period or the wavelength
    influenced, radiating = (data[name].texts() for name in _PAIR)
    kept = [name for name in radiating if name in influenced and _split(name)[1] in MOTIONS]
    rows, columns = ([names.index(name) for name in kept] for names in (influenced, radiating))
    owners = list(dict.fromkeys(_split(name)[0] for name in kept))
    names = dict(zip(owners, body_names(owners), strict=True))
    omega, headings = data.along("omega", frequency), data.along("wave_direction", "wave_direction")
    check_size(path, len(kept), len(omega), len(headings))

    def matrix(name: str, *leading: str) -> Array:
        return data.along(name, *leading, *_PAIR)[..., rows, :][..., columns]

    def static(name: str) -> Array | None:
        return matrix(name) if name in data and np.isfinite(matrix(name)).all() else None

    if "excitation_force" in data:
        excitation = data.phasors("excitation_force", frequency)
    else:
        excitation = data.phasors("diffraction_force", frequency) + data.phasors("Froude_Krylov_force", frequency)
    dofs = [dof_name(names[owner], motion) for owner, motion in map(_split, kept)]
    added_mass, damping = matrix("added_mass", frequency), matrix("radiation_damping", frequency)
    coefficients, notes = assemble(path, dofs, omega, added_mass, damping, excitation[:, :, rows], headings)
    if left_out := [name for name in radiating if name not in kept]:
        notes += (f"left out {', '.join(left_out)}: only surge, sway, heave, roll, pitch and yaw are read",)
    return Hydrodynamics(
        source="Capytaine NetCDF",
        coefficients=coefficients,
        bodies=tuple(_body(data, owner, name) for owner, name in names.items()),
        depth=data.number("water_depth"),
        density=data.number("rho"),
        stiffness=static("hydrostatic_stiffness"),
        mass=static("inertia_matrix"),
        notes=notes,
    )


def _split(dof: str) -> tuple[str, str]:
    """The body and the motion of a name such as `float__Heave`."""
    body, _, motion = plain_name(dof).rpartition("_")
    return body, motion


def _body(data: _Dataset, owner: str, name: str) -> Body:
    """Files before Capytaine 3 hold none of this."""
    listed = [plain_name(text) for text in data["body"].texts()] if "body" in data else []
    if owner not in listed and (name or len(listed) != 1):
        return Body(name)
    index = listed.index(owner) if owner in listed else 0

    def own(variable: str, size: int) -> Array | None:
        if variable not in data or data[variable].values.size != size * len(listed):
            return None
        values: Array = data.along(variable, "body", "space_coordinate")[index]
        return values if np.isfinite(values).all() else None

    displaced, density = own("disp_mass", 1), data.number("rho")
    volume = float(displaced[0]) / density if displaced is not None and density else None
    return Body(name, volume, None, *(own(centre, 3) for centre in _CENTRES))
