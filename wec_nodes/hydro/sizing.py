"""What a device needs and a BEM file does not hold: chosen so that a first run is sensible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.hydrodynamics import FRESH_WATER, Hydrodynamics, rigid_mass
from wec_nodes.hydro.coefficients import MOTIONS, bodies_of, body_of, is_rotation, motion_of
from wec_nodes.hydro.radiation.model import Radiation
from wec_nodes.waves.dispersion import GRAVITY

_MOORING_PERIODS = 10  # so slow that the mooring leaves the motion in waves alone
_DAMPING_MARGIN = 4
_STROKE_PER_WAVELENGTH = 0.1
_ROTARY_STROKE = 0.6  # rad, beyond which linear hydrostatics mean little


@dataclass(frozen=True, eq=False)
class Matrix:
    """dofs x dofs. Each remark begins with its kind: read, given, chosen or GUESSED."""

    values: Array
    remarks: tuple[str, ...]


@dataclass(frozen=True)
class Pto:
    """A PTO for a first run, in SI."""

    name: str
    dofs: dict[str, int]
    """The sign with which each degree of freedom extends it."""
    stroke: float
    max_damping: float


@dataclass(frozen=True, eq=False)
class Sizing:
    """The parts of a device file that `size_device` read or chose, in SI."""

    mass: Matrix
    stiffness: Matrix
    mooring: Array
    """The stiffness on each degree of freedom that nothing else restores."""
    period: float
    """s, at which the hull takes waves in best."""
    ptos: tuple[Pto, ...]


def default_dofs(dofs: Sequence[str]) -> list[str]:
    """Heave, whose inertia follows from equilibrium, or else all."""
    return [dof for dof in dofs if motion_of(dof) == "heave"] or list(dofs)


def size_device(
    data: Hydrodynamics,
    radiation: Radiation,
    masses: Sequence[float] | None = None,
    stiffnesses: Sequence[float] | None = None,
) -> Sizing:
    """`masses` has a value for each body or each degree of freedom, and `stiffnesses` for each degree of freedom."""
    dofs = data.coefficients.dofs
    mass, stiffness = _mass(data, masses), _stiffness(data, stiffnesses)
    connections = _connections(dofs)
    peak = _first_peak(data, radiation, dofs.index(next(iter(connections[0][1]))))
    omega = np.linspace(peak / 2, peak, 21)
    s, inertia = 1j * omega[:, None, None], mass.values + radiation.added_mass
    mobility = np.linalg.pinv(radiation.kernel(omega) + s * inertia + stiffness.values / s)
    wavelength = 2 * math.pi * GRAVITY / peak**2
    ptos = []
    for name, shares in connections:
        along = np.array([shares.get(dof, 0) for dof in dofs])
        # A damper yields most at the modulus of the impedance that it meets.
        best = 1 / np.median(np.abs(along @ mobility @ along))
        stroke = _ROTARY_STROKE if is_rotation(next(iter(shares))) else _STROKE_PER_WAVELENGTH * wavelength
        ptos.append(Pto(name, shares, _round(stroke), _round(_DAMPING_MARGIN * best)))
    soft = np.diag(inertia) * (peak / _MOORING_PERIODS) ** 2
    adrift = np.diag(stiffness.values) < 0.01 * soft
    mooring = np.array([_round(value) for value in soft * adrift])
    return Sizing(mass, stiffness, mooring, _round(2 * math.pi / peak), tuple(ptos))


def _round(value: float) -> float:
    return float(f"{value:.2g}")


def _first_peak(data: Hydrodynamics, radiation: Radiation, index: int) -> float:
    """The frequency at which a hull makes waves best, and so takes them in best. Later peaks are of its details."""
    omega = np.linspace(data.coefficients.omega[0], data.coefficients.omega[-1], 400)
    damping = radiation.kernel(omega)[:, index, index].real
    falling = np.append(np.diff(damping) <= 0, True)
    return float(omega[np.argmax(falling & (damping >= 0.2 * damping.max()))])


def _connections(dofs: Sequence[str]) -> list[tuple[str, dict[str, int]]]:
    """Two bodies react against each other; any other number, each against the ground."""
    owners = bodies_of(dofs)
    preferred = ("heave", "pitch", "surge", "roll", "sway", "yaw")
    main = [
        min((dof for dof in dofs if body_of(dof) == owner), key=lambda dof: preferred.index(motion_of(dof)))
        for owner in owners
    ]
    if len(main) == 2 and motion_of(main[0]) == motion_of(main[1]):
        return [(motion_of(main[0]), {main[0]: 1, main[1]: -1})]
    return [(motion_of(dof) if len(main) == 1 else dof, {dof: 1}) for dof in main[:12]]


def _check_given(flag: str, values: Sequence[float], counts: set[int], dofs: Sequence[str]) -> None:
    if len(values) not in counts or not all(0 <= value < math.inf for value in values):
        wanted = " or ".join(map(str, sorted(counts)))
        raise InputError(f"`{flag}` needs {wanted} number(s), none negative, for {', '.join(dofs)}; mend it")


def _mass(data: Hydrodynamics, given: Sequence[float] | None) -> Matrix:
    dofs = data.coefficients.dofs
    owners = bodies_of(dofs)
    if given:
        _check_given("--mass", given, {len(owners), len(dofs)}, dofs)
        if len(given) == len(dofs):
            return Matrix(np.diag(given), ("given",))
    elif data.mass is not None and np.diag(data.mass).min() > 0:
        return Matrix(_tidy((data.mass + data.mass.T) / 2), ("read",))
    density, matrix, remarks = data.density or FRESH_WATER, np.zeros((len(dofs), len(dofs))), []
    for number, owner in enumerate(owners):
        own = [n for n, dof in enumerate(dofs) if body_of(dof) == owner]
        body, whose = data.body(dofs[own[0]]), f"{owner}: " if owner else ""
        mass = given[number] if given else body.mass or density * (body.volume or 0)
        if not mass > 0:
            matrix[own, own] = np.abs(data.coefficients.added_mass[0, own, own])
            remarks.append(f"GUESSED: {whose}as much as the added mass, since the file has no mass or volume")
            continue
        floating = f"chosen: {whose}that of the {body.volume or 0:.6g} m3 displaced, so that it floats freely"
        remarks.append("given" if given else "read" if body.mass else floating)
        offset = np.zeros(3)
        if body.centre_of_gravity is not None and body.centre_of_rotation is not None:
            offset = body.centre_of_gravity - body.centre_of_rotation
        gyration = math.sqrt(0.4) * (3 * mass / density / (4 * math.pi)) ** (1 / 3)
        inertia = mass * ((gyration**2 + offset @ offset) * np.eye(3) - np.outer(offset, offset))
        motions = [MOTIONS.index(motion_of(dofs[n])) for n in own]
        matrix[np.ix_(own, own)] = rigid_mass(mass, offset, inertia)[np.ix_(motions, motions)]
        if max(motions) > 2:
            remarks.append(f"GUESSED: {whose}a radius of gyration of {gyration:.3g} m, as a ball of that mass has")
    return Matrix(_tidy(matrix), tuple(dict.fromkeys(remarks)))


def _stiffness(data: Hydrodynamics, given: Sequence[float] | None) -> Matrix:
    dofs = data.coefficients.dofs
    if given:
        _check_given("--stiffness", given, {len(dofs)}, dofs)
        return Matrix(np.diag(given), ("given",))
    if data.stiffness is None:
        lift = np.abs(data.coefficients.excitation[0, 0]) * [motion_of(dof) == "heave" for dof in dofs]
        return Matrix(np.diag(lift), ("GUESSED: the lift of the longest wave in heave, since the file has none",))
    stiffness = data.stiffness.copy()
    # The waterplane of a sunken body comes out as round-off, of either sign.
    noise = 1e-6 * np.abs(data.coefficients.excitation).max(axis=(0, 1))
    stiffness[np.abs(stiffness) < np.sqrt(np.outer(noise, noise))] = 0
    for dof, value in zip(dofs, np.diag(stiffness), strict=True):
        if value < 0:
            raise InputError(
                f"the stiffness of {dof} is {value:.4g}, so the body would capsize; lower its centre of gravity, "
                "give `--stiffness`, or leave it out of `--dofs`"
            )
    return Matrix(_tidy(stiffness), ("read",))


def _tidy(matrix: Array) -> Array:
    """Without the couplings that are only a mesh's lack of symmetry."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    units = np.outer(scale, scale)
    return np.where((np.abs(matrix) > 1e-4 * units) & (units > 0), matrix, 0.0)
