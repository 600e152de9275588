"""Compute the heave coefficients of the Berkeley float with Capytaine, and write config/devices/berkeley.csv.

Needs the extra `bem`. The geometry is that of table 3.1 in Son (2016). The 14 mm gap between float and spar is
closed, because potential flow would resonate there without the friction that a real gap has.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import capytaine
import numpy as np

DEPTH, DENSITY, GRAVITY = 1.5, 1000.0, 9.81
SPAR_RADIUS, SPAR_DRAFT = 0.137, 1.067
INNER_RADIUS, OUTER_RADIUS, DRAFT = 0.151, 0.254, 0.635
# (radius, z) from the keel to the waterline
PROFILE = [
    (0.0, -SPAR_DRAFT),
    (SPAR_RADIUS, -SPAR_DRAFT),
    (SPAR_RADIUS, -DRAFT),
    (INNER_RADIUS, -DRAFT),
    (OUTER_RADIUS, -DRAFT),
    (OUTER_RADIUS, 0.0),
]
# Capytaine has no finite-depth Green function much below this band, and the first irregular frequency is at 9.6.
OMEGA = np.round(np.arange(0.5, 9.01, 0.1), 1)


def make_body(panel: float, sectors: int) -> capytaine.FloatingBody:
    """Float and spar as one hull, of which only the float moves. Panels shrink towards the corners."""
    points = [PROFILE[0]]
    for start, end in pairwise(np.array(PROFILE)):
        count = max(2, round(np.linalg.norm(end - start) / panel))
        along = (1 - np.cos(np.linspace(0, np.pi, count + 1)[1:])) / 2
        points += [tuple(start + fraction * (end - start)) for fraction in along]
    meridian = np.array([(radius, 0.0, z) for radius, z in points])
    meridian[np.isclose(meridian[:, 2], -DRAFT), 2] = -DRAFT  # the mesher sorts by z: keep the ties exact
    meridian[np.isclose(meridian[:, 2], -SPAR_DRAFT), 2] = -SPAR_DRAFT
    mesh = capytaine.RotationSymmetricMesh.from_profile_points(meridian, n=sectors)
    centres = mesh.faces_centers
    on_float = np.hypot(centres[:, 0], centres[:, 1]) > INNER_RADIUS * np.cos(np.pi / sectors)
    return capytaine.FloatingBody(mesh, dofs={"heave": np.outer(on_float, [0.0, 0.0, 1.0])})


def solve(body: capytaine.FloatingBody, omega: float) -> tuple[float, float, complex]:
    """Added mass, radiation damping, and excitation as a phasor of exp(+i omega t)."""
    solver = capytaine.BEMSolver(method="direct")
    water = {"body": body, "omega": omega, "water_depth": DEPTH, "rho": DENSITY, "g": GRAVITY}
    radiation = solver.solve(capytaine.RadiationProblem(radiating_dof="heave", **water))
    problem = capytaine.DiffractionProblem(wave_direction=0.0, **water)
    incident = capytaine.bem.airy_waves.froude_krylov_force(problem)["heave"]
    excitation = incident + solver.solve(problem).forces["heave"]
    # Capytaine's phasors are of exp(-i omega t).
    return radiation.added_mass["heave"], radiation.radiation_damping["heave"], np.conj(excitation)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=float, default=0.012, help="mean panel length along the profile, m")
    parser.add_argument("--sectors", type=int, default=64)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "config/devices/berkeley.csv")
    arguments = parser.parse_args()
    body = make_body(arguments.panel, arguments.sectors)
    lines = [
        "# wec_nodes coefficients, format 1. SI; phases in rad, of exp(+i omega t).",
        f"# Written by tools/berkeley_coefficients.py: Capytaine {capytaine.__version__}, "
        f"{body.mesh.nb_faces} panels, depth {DEPTH} m, density {DENSITY:g} kg/m3.",
        "omega,added_mass:heave:heave,damping:heave:heave,excitation_magnitude:heave,excitation_phase:heave",
    ]
    for omega in OMEGA:
        added_mass, damping, excitation = solve(body, float(omega))
        lines.append(f"{omega},{added_mass:.6g},{damping:.6g},{abs(excitation):.6g},{np.angle(excitation):.6g}")
    arguments.out.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
