"""The device file: its keys, and how it becomes a Device."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wec_nodes.arrays import Array
from wec_nodes.errors import InputError
from wec_nodes.hydro.coefficients import MOTIONS
from wec_nodes.hydro.table import read_coefficients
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
    """Units are for a translation; a PTO that turns has rad and N m."""

    name: Name
    """Names its columns and channels."""
    dofs: dict[str, float] = Field(min_length=1)
    """Its extension per unit of each degree of freedom; `{a_heave: 1, b_heave: -1}` acts between two bodies."""
    reactive: bool = False
    """It can also drive the body, as a motor. Otherwise it only damps."""
    stroke: float = Field(gt=0)
    """m of travel to either end stop."""
    min_damping: float = Field(0.0, ge=0)
    """N s/m with the circuit open: viscous friction, which yields no power."""
    max_damping: float = Field(gt=0)
    """N s/m with the load fully connected. This is the safe state."""
    friction: float = Field(0.0, ge=0)
    """N of dry friction."""
    max_force: float | None = Field(None, gt=0)
    """N at which the generator saturates."""
    max_force_rate: float | None = Field(None, gt=0)
    """N/s at which a reactive generator's force can change."""
    max_velocity: float | None = Field(None, gt=0)
    """m/s that MPC keeps within."""
    latch_damping: float | None = Field(None, gt=0)
    """N s/m of a brake that holds it for latching, far above `max_damping`. Absent, there is no brake."""
    copper_loss: float = Field(0.0, ge=0)
    """W/N^2: the winding loses this times F^2, for the generator's force F."""
    current_curve: list[float] | None = Field(None, min_length=2, max_length=8)
    """A, A/N, A/N^2...: the current as a polynomial in F, lowest power first. With `winding_resistance`, a further loss."""
    winding_resistance: float = Field(0.0, ge=0)
    """Ohm: the winding loses this times the current squared."""
    generating_efficiency: float = Field(1.0, gt=0, le=1)
    """The share of the generator's output that the converter delivers."""
    motoring_efficiency: float = Field(1.0, gt=0, le=1)
    """The share of what the converter draws that reaches the motor."""
    load_resistance: float = Field(1.0, gt=0)
    """Ohm of the load across which a damping-only generator's voltage is measured."""
    end_stop_stiffness: float | None = Field(None, gt=0)
    """N/m beyond the stroke. Absent, what rings ten times as fast as the device."""
    end_stop_damping: float | None = Field(None, ge=0)
    """N s/m beyond the stroke. Absent, a fifth of critical."""
    relay: RelayCurve | None = None
    """The relay's curve from duty to damping; absent, damping is linear in duty."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_damping <= self.min_damping:
            raise ValueError("max_damping must be above min_damping")
        if self.latch_damping and self.latch_damping <= self.max_damping:
            raise ValueError("latch_damping must be above max_damping")
        if self.max_force_rate and not self.reactive:
            raise ValueError("max_force_rate needs `reactive: true`")
        if self.relay and self.reactive:
            raise ValueError("a relay can only damp; remove `relay` or `reactive`")
        if bool(self.current_curve) != bool(self.winding_resistance):
            raise ValueError("current_curve and winding_resistance go together; give both or neither")
        return self


class DeviceSettings(Settings):
    """A matrix may be one number for the whole diagonal, a diagonal, or rows."""

    format: Literal[1] = 1
    """The version of this file's format."""
    depth: float = Field(gt=0, allow_inf_nan=True)
    """m of water for which the coefficients hold; `.inf` is deep water."""
    dofs: list[Name] = Field(min_length=1, max_length=36)
    """The degrees of freedom, of those in the table: `heave`, or with several bodies `float_heave`."""
    coefficients: str
    """The table of added mass, damping and excitation; a path from this file's folder."""
    axisymmetric: bool = False
    """The bodies are round and on the z axis, so that one heading in the table serves for all."""
    body_coupling: bool = True
    """Whether one body feels the waves that another radiates."""
    mass: Matrix
    """kg or kg m^2, without added mass: a number, a diagonal or a matrix."""
    stiffness: Matrix
    """N/m or N m/rad: hydrostatics, with gravity."""
    mooring_stiffness: Matrix = 0.0
    """N/m or N m/rad."""
    mooring_damping: Matrix = 0.0
    """N s/m or N m s/rad."""
    viscous_damping: Matrix = 0.0
    """N s/m or N m s/rad, linear."""
    quadratic_drag: float | list[float] = 0.0
    """N s^2/m^2 or N m s^2/rad^2 on each degree of freedom: the force is this times -v |v|, in still water."""
    period: float | None = Field(None, gt=0)
    """s by which default rates and horizons scale. Absent, the natural period that yields the most power."""
    ptos: list[PtoSettings] = Field(min_length=1, max_length=12)
    """The power take-offs."""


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
