"""The device file: its keys, and how it becomes a Device."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wec_nodes.arrays import Array
from wec_nodes.errors import InputError
from wec_nodes.hydro.coefficients import read_coefficients
from wec_nodes.plant.device import Device, Ptos
from wec_nodes.settings import SettingError, Settings, read_yaml, suggest, validate
from wec_nodes.shipped import locate

# Names go into CSV headers, channel names and the URDF.
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
Matrix = float | list[float] | list[list[float]]


class RelayCurve(Settings):
    """Total damping = scale exp(exponent duty) + offset, held within the generator's range."""

    scale: float = Field(gt=0)
    """N s/m."""
    exponent: float = Field(gt=0, le=100)
    """Per unit of duty."""
    offset: float
    """N s/m."""


class PtoSettings(Settings):
    name: Name
    """Names its columns and channels."""
    dofs: dict[str, float] = Field(min_length=1)
    """Its extension per unit of each degree of freedom; `{a: 1, b: -1}` acts between two bodies."""
    stroke: float = Field(gt=0)
    """m or rad of travel to either end stop."""
    min_damping: float = Field(ge=0)
    """N s/m with the circuit open: friction, which yields no power."""
    max_damping: float = Field(gt=0)
    """N s/m with the load fully connected. This is the safe state."""
    copper_loss: float = Field(ge=0)
    """W/N^2: electrical power is F v less this times F^2, for the generator's force F."""
    load_resistance: float = Field(gt=0)
    """Ohm of the load, across which the voltage is measured."""
    end_stop_stiffness: float = Field(gt=0)
    """N/m beyond the stroke."""
    end_stop_damping: float = Field(ge=0)
    """N s/m beyond the stroke."""
    relay: RelayCurve | None = None
    """The relay's curve from duty to damping; absent, damping is linear in duty."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_damping <= self.min_damping:
            raise ValueError("max_damping must be above min_damping")
        return self


class DeviceSettings(Settings):
    format: Literal[1] = 1
    """The version of this file's format."""
    depth: float = Field(gt=0, allow_inf_nan=True)
    """m of water for which the coefficients hold; `.inf` is deep water."""
    dofs: list[Name] = Field(min_length=1)
    """The degrees of freedom. Each name ends in surge, sway, heave, roll, pitch or yaw."""
    mass: Matrix
    """kg or kg m^2, without added mass: a number, a diagonal or a matrix."""
    stiffness: Matrix
    """N/m or N m/rad: hydrostatics and mooring."""
    viscous_damping: Matrix = 0.0
    """N s/m or N m s/rad, linear."""
    coefficients: str
    """The table of added mass, damping and excitation; a path from this file's folder."""
    ptos: list[PtoSettings] = Field(min_length=1)
    """The power take-offs."""


MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")


def load_device(name_or_path: str) -> Device:
    path = locate("device", name_or_path)
    return _load(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _load(path: Path, modified: int) -> Device:
    """Cached until the file changes, so that its radiation is fitted once in a process."""
    try:
        settings = validate(DeviceSettings, read_yaml(path, newest_format=1))
        dofs = _unique("dofs", settings.dofs)
        for dof in dofs:
            if not dof.endswith(MOTIONS):
                raise SettingError("dofs", f"'{dof}' must end in a motion; {suggest(dof, MOTIONS)}")
        mass = _matrix("mass", settings.mass, len(dofs))
        if not np.allclose(mass, mass.T) or np.linalg.eigvalsh(mass)[0] < 0:
            raise SettingError("mass", "must be symmetric and not negative")
        return Device(
            name=path.stem,
            depth=settings.depth,
            dofs=dofs,
            mass=mass,
            stiffness=_matrix("stiffness", settings.stiffness, len(dofs)),
            viscous_damping=_matrix("viscous_damping", settings.viscous_damping, len(dofs)),
            coefficients=read_coefficients(path.parent / settings.coefficients, dofs),
            ptos=_ptos(settings.ptos, dofs),
        )
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None


def _unique(key: str, names: list[str]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise SettingError(key, "a name is used twice; rename one")
    return tuple(names)


def _matrix(key: str, value: Matrix, size: int) -> Array:
    try:
        matrix = np.array(value, dtype=float)
    except ValueError:
        raise SettingError(key, "its rows differ in length") from None
    if matrix.ndim < 2:
        matrix = np.diag(np.full(size, matrix) if matrix.ndim == 0 else matrix)
    if matrix.shape != (size, size):
        raise SettingError(key, f"needs a number, {size} numbers or {size} rows of {size}, to match `dofs`")
    if np.diag(matrix).min() < 0:
        raise SettingError(key, "its diagonal must not be negative")
    return matrix


def _ptos(ptos: list[PtoSettings], dofs: tuple[str, ...]) -> Ptos:
    for index, pto in enumerate(ptos):
        for dof in pto.dofs.keys() - set(dofs):
            raise SettingError(f"ptos.{index}.dofs", f"'{dof}' is not in `dofs`; {suggest(dof, dofs)}")
        if not any(pto.dofs.values()):
            raise SettingError(f"ptos.{index}.dofs", "is all zero, so the PTO never moves")

    def each(key: str) -> Array:
        return np.array([getattr(pto, key) for pto in ptos], dtype=float)

    return Ptos(
        names=_unique("ptos", [pto.name for pto in ptos]),
        mapping=np.array([[pto.dofs.get(dof, 0.0) for dof in dofs] for pto in ptos]),
        stroke=each("stroke"),
        min_damping=each("min_damping"),
        max_damping=each("max_damping"),
        copper_loss=each("copper_loss"),
        load_resistance=each("load_resistance"),
        end_stop_stiffness=each("end_stop_stiffness"),
        end_stop_damping=each("end_stop_damping"),
        relay_curves=tuple((p.relay.scale, p.relay.exponent, p.relay.offset) if p.relay else None for p in ptos),
    )
