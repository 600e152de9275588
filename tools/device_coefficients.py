"""Write the tables of coefficients for the full-scale devices in config/devices.

Needs the extra `bem`. All but `dynocean` are hulls of revolution, solved by Capytaine with a lid on the waterplane
against irregular frequencies. `dynocean` is converted from the tables of Brask (2015), given by --dynocean.
"""

import argparse
import logging
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import capytaine
import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.hydro.coefficients import Coefficients
from wec_nodes.hydro.table import write_coefficients

GRAVITY = 9.81
# The sea bed is not felt, to 1e-4, beyond this wavenumber times depth; the deep Green function is much the faster.
DEEP = 5.0
# A lid in the free surface itself gives negative damping in short waves.
LID_Z = -0.01
# Higher rows of the DynOcean tables straddle a moonpool resonance too coarsely to describe it.
DYNOCEAN_LAST_OMEGA = 2.0


@dataclass(frozen=True)
class Hull:
    meridian: Array
    """(radius, z) from the keel to the waterline."""
    dofs: tuple[str, ...]
    omega: Array
    sectors: int
    density: float = 1025.0
    depth: float = np.inf
    pitch_axis: float = 0.0
    """z of the point whose surge is meant, and about which the hull pitches."""
    spar_radius: float = 0.0
    """What lies within it takes no part in heave."""


def outline(corners: list[tuple[float, float]], panels: list[int]) -> Array:
    """Straight sides between the corners, towards which the panels shrink."""
    points = [np.array(corners[:1])]
    for (start, end), count in zip(pairwise(np.array(corners)), panels, strict=True):
        along = (1 - np.cos(np.linspace(0, np.pi, count + 1)[1:])) / 2
        points.append(start + np.outer(along, end - start))
    return np.vstack(points)


def hemisphere(radius: float, panels: int) -> Array:
    angle = np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, panels + 1))
    return np.round(radius * np.column_stack([np.sin(angle), -np.cos(angle)]), 9)


def band(fine_until: float, last: float) -> Array:
    """rad/s: close where there are waves, wider while the damping dies away."""
    return np.round(
        np.concatenate([np.arange(0.1, fine_until - 0.01, 0.1), np.arange(fine_until, last + 0.01, 0.25)]), 2
    )


PLANAR = ("surge", "heave", "pitch")
HULLS = {
    "sphere": Hull(hemisphere(5.0, 32), ("heave",), band(3.0, 6.0), sectors=80, density=1000.0),
    "korde_buoy": Hull(outline([(0, -1), (2, -1), (2, 0)], [22, 16]), ("heave",), band(3.0, 6.0), sectors=64),
    "l10": Hull(
        outline([(0, -10), (1, -10), (1, -1.093), (4.5, -1.093), (4.5, 0)], [5, 16, 16, 14]),
        PLANAR,
        band(3.0, 8.0),
        sectors=80,
        depth=50.0,
        pitch_axis=0.42,
        spar_radius=1.0,
    ),
    "centipod": Hull(outline([(0, -1.5), (8, -1.5), (8, 0)], [28, 14]), PLANAR, band(3.0, 7.0), sectors=112),
}


def revolve(meridian: Array, sectors: int) -> capytaine.RotationSymmetricMesh:
    """Normals point to the right of the meridian's course: down where it runs outwards."""
    radius, z = meridian.T
    edges = [np.column_stack([radius * np.cos(a), radius * np.sin(a), z]) for a in (0, 2 * np.pi / sectors)]
    count = len(meridian)
    faces = np.array([(i, i + count, i + count + 1, i + 1) for i in range(count - 1)])
    return capytaine.RotationSymmetricMesh(capytaine.Mesh(np.vstack(edges), faces), sectors)


def make_body(hull: Hull, lid: bool) -> capytaine.FloatingBody:
    mesh = revolve(hull.meridian, hull.sectors)
    x, y, z = mesh.faces_centers.T
    zero = np.zeros_like(x)
    motions = {
        "surge": (zero + 1, zero, zero),
        "heave": (zero, zero, np.hypot(x, y) > hull.spar_radius),
        "pitch": (z - hull.pitch_axis, zero, -x),
    }
    waterplane = outline([(0, LID_Z), (0.995 * hull.meridian[-1, 0], LID_Z)], [20])
    return capytaine.FloatingBody(
        mesh,
        dofs={dof: np.column_stack(motions[dof]) for dof in hull.dofs},
        lid_mesh=revolve(waterplane, hull.sectors) if lid else None,
    )


def radiate(solver: capytaine.BEMSolver, dofs: tuple[str, ...], water: dict[str, object]) -> tuple[Array, Array]:
    """Added mass and damping."""
    results = [solver.solve(capytaine.RadiationProblem(radiating_dof=dof, **water), keep_details=False) for dof in dofs]
    return (
        np.array([[result.added_mass[dof] for result in results] for dof in dofs]),
        np.array([[result.radiation_damping[dof] for result in results] for dof in dofs]),
    )


def diffract(solver: capytaine.BEMSolver, dofs: tuple[str, ...], water: dict[str, object]) -> ComplexArray:
    problem = capytaine.DiffractionProblem(wave_direction=0.0, **water)
    incident = capytaine.bem.airy_waves.froude_krylov_force(problem)
    scattered = solver.solve(problem, keep_details=False).forces
    # Capytaine's phasors are of exp(-i omega t).
    return np.conj([incident[dof] + scattered[dof] for dof in dofs])


def solve(hull: Hull) -> Coefficients:
    solver, body = capytaine.BEMSolver(method="direct"), make_body(hull, lid=True)
    common = {"rho": hull.density, "g": GRAVITY}
    rows = []
    for omega in hull.omega:
        depth = hull.depth if omega**2 / GRAVITY * hull.depth < DEEP else np.inf
        water = {"body": body, "omega": float(omega), "water_depth": depth, **common}
        rows.append((*radiate(solver, hull.dofs, water), diffract(solver, hull.dofs, water)))
    added_mass, damping, excitation = (np.array(column) for column in zip(*rows, strict=True))
    infinite, _ = radiate(solver, hull.dofs, {"body": make_body(hull, lid=False), "omega": np.inf, **common})
    # On a round hull, heave couples with nothing but by rounding error.
    heave = np.array(hull.dofs) == "heave"
    coupled = heave[:, None] == heave
    return Coefficients(
        hull.dofs, hull.omega, added_mass, damping, excitation[:, None], added_mass_infinite=infinite
    ).with_radiation_times(coupled.astype(float))


def read_dynocean(path: Path) -> Coefficients:
    """Body 1 is the buoy and body 2 the disc. The phases are printed modulo pi."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    table = table[table["omega"] <= DYNOCEAN_LAST_OMEGA]

    def matrix(letter: str) -> Array:
        return np.moveaxis(np.array([[table[f"{letter}{i}{j}"] for j in "12"] for i in "12"]), 2, 0)

    phasors = [table[f"x{i}_magnitude"] * np.exp(1j * np.unwrap(table[f"x{i}_phase"], period=np.pi)) for i in "12"]
    dofs = ("buoy_heave", "disc_heave")
    return Coefficients(dofs, table["omega"], matrix("a"), matrix("b"), np.array(phasors).T[:, None])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hulls", nargs="*", metavar="HULL", help=f"of {', '.join(HULLS)}")
    parser.add_argument("--dynocean", type=Path, metavar="CSV", help="dynocean/coefficients.csv of the reference data")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "config/devices")
    arguments = parser.parse_args()
    if set(arguments.hulls) - set(HULLS) or not (arguments.hulls or arguments.dynocean):
        parser.error(f"give --dynocean, or any of {', '.join(HULLS)}")
    # It would warn of the mesh at each of the highest frequencies, where the forces have all but died away.
    logging.getLogger("capytaine").setLevel(logging.ERROR)
    for name in arguments.hulls:
        hull = HULLS[name]
        origin = (
            f"Written by tools/device_coefficients.py: Capytaine {capytaine.__version__}, "
            f"{(len(hull.meridian) - 1) * hull.sectors} panels and a lid, depth {hull.depth:g} m, "
            f"density {hull.density:g} kg/m3."
        )
        write_coefficients(arguments.out / f"{name}.csv", solve(hull), [origin])
    if arguments.dynocean:
        origin = (
            "From A. K. Brask, Control and Estimation of Wave Energy Converters, NTNU, 2015, tables A.1-A.3.\n"
            f"Converted by tools/device_coefficients.py: rows to {DYNOCEAN_LAST_OMEGA:g} rad/s, with the phases' "
            "jumps of pi removed.\nThe buoy-disc damping at 0.925 rad/s, printed as 646250, is 46250 here."
        )
        write_coefficients(arguments.out / "dynocean.csv", read_dynocean(arguments.dynocean), [origin])


if __name__ == "__main__":
    main()
