"""Round bodies from a few dimensions, solved by Capytaine, which is the extra `bem`."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.checks import doubts
from wec_nodes.hydro.bem.hydrodynamics import FRESH_WATER, Body, Hydrodynamics, assemble
from wec_nodes.hydro.coefficients import MOTIONS
from wec_nodes.waves.dispersion import GRAVITY

MAX_PANELS = 20_000
_DOFS = MOTIONS[:5]  # a round body that yaws moves no water
_HIGHEST_KR = 5.0


def _check_positive(**sizes: float) -> None:
    for name, size in sizes.items():
        if not 1e-3 <= size <= 1e3:
            raise InputError(f"the {name.replace('_', ' ')} is {size:g} m; it must be from 0.001 to 1000")


def cylinder(radius: float, draft: float) -> Array:
    """The wetted outline of an upright cylinder, for `solve_profile`: points x (radius, z), in m."""
    _check_positive(radius=radius, draft=draft)
    return np.array([(0, -draft), (radius, -draft), (radius, 0)], dtype=float)


def annulus(radius: float, inner_radius: float, draft: float) -> Array:
    """The outline of a ring with upright walls, as for `cylinder`."""
    _check_positive(radius=radius, inner_radius=inner_radius, draft=draft)
    if inner_radius >= radius:
        raise InputError(f"the inner radius is {inner_radius:g} m; it must be below the radius of {radius:g}")
    return np.array([(inner_radius, 0), (inner_radius, -draft), (radius, -draft), (radius, 0)], dtype=float)


def sphere(radius: float, draft: float, segments: int = 24) -> Array:
    """The outline of a sphere whose lowest point is `draft` m deep, as for `cylinder`."""
    _check_positive(radius=radius, draft=draft)
    if draft >= 2 * radius:
        raise InputError(f"the draft is {draft:g} m; a sphere floats with less than its diameter of {2 * radius:g}")
    angle = np.linspace(0, math.acos(1 - draft / radius), segments + 1)
    profile = np.column_stack([radius * np.sin(angle), radius * (1 - np.cos(angle)) - draft])
    profile[-1, 1] = 0
    return profile


def solve_profile(
    profile: Array,
    *,
    depth: float = math.inf,
    density: float = FRESH_WATER,
    centre_of_gravity: float | None = None,
    panels: int = 24,
    omega: Array | None = None,
    frequencies: int = 40,
    progress: Callable[[Array], Iterable[float]] = iter,
) -> Hydrodynamics:
    """A freely floating body of revolution in all motions but yaw, turning about its centre of gravity.

    `profile` has rows of radius and z in m, from the keel on the axis, or from the waterline of a moonpool, to the
    outer waterline. `centre_of_gravity` is a z; absent, that of the centre of buoyancy. About `panels` panels lie along
    the profile, and twice as many round it. Without `omega`, `frequencies` are spread evenly up to k R = 5.
    """
    profile = np.asarray(profile, dtype=float)
    _check(profile, depth, density, panels, frequencies)
    volume, buoyancy = _displacement(profile)
    centre = np.array([0, 0, buoyancy if centre_of_gravity is None else centre_of_gravity])
    if not np.isfinite(centre).all():
        raise InputError("the centre of gravity must be a finite height in m")
    if omega is None:
        omega = math.sqrt(GRAVITY * _HIGHEST_KR / profile[:, 0].max()) * np.arange(1, frequencies + 1) / frequencies
    capytaine = _capytaine()
    body, solver = _body(capytaine, profile, panels, centre), capytaine.BEMSolver(method="direct")
    water = {"body": body, "water_depth": depth, "rho": density, "g": GRAVITY}
    solved = [_solve(capytaine, solver, water | {"omega": float(value)}) for value in progress(omega)]
    added_mass, damping, excitation = map(np.array, zip(*solved, strict=True))
    coefficients, notes = assemble(Path("the shape"), _DOFS, omega, added_mass, damping, excitation, np.zeros(1))

    inner, outer = profile[0, 0], profile[-1, 0]
    tilt = math.pi / 4 * (outer**4 - inner**4) + volume * (buoyancy - centre[2])
    if inner:
        notes += ("the water in the moonpool resonates more sharply in potential flow than it does with friction",)
    data = Hydrodynamics(
        source=f"Capytaine {capytaine.__version__}, {body.mesh.nb_faces} panels and a lid",
        coefficients=replace(coefficients, axisymmetric=True),
        bodies=(Body("", volume, None, np.array([0, 0, buoyancy]), centre, centre),),
        depth=depth,
        density=density,
        stiffness=density * GRAVITY * np.diag([0, 0, math.pi * (outer**2 - inner**2), tilt, tilt]),
        notes=notes,
    )
    return data.noting(*doubts(data))


def _check(profile: Array, depth: float, density: float, panels: int, frequencies: int) -> None:
    if profile.ndim != 2 or profile.shape[1] != 2 or len(profile) < 2 or not np.isfinite(profile).all():
        raise InputError("a profile needs two or more rows of radius and z")
    (radius, z), (inner, top) = profile.T, profile[0]
    if radius.min() < 0 or z.max() > 0 or z.min() == 0 or z[-1] or (inner and top) or radius[-1] <= inner:
        raise InputError("a profile must run under water, from the axis or an inner waterline to the outer waterline")
    if not depth > -z.min():
        raise InputError(f"the depth is {depth:g} m; it must be above the draft of {-z.min():g}")
    if not 0 < density < math.inf:
        raise InputError(f"the density is {density:g}; it must be a finite number above zero")
    if panels < 6 or 2 * panels * max(panels, len(profile)) > MAX_PANELS:
        raise InputError(f"{panels} panels along the profile are outside the limits of 6 and 100; choose within them")
    if not 8 <= frequencies <= 1000:
        raise InputError(f"{frequencies} frequencies are outside the limits of 8 and 1000; choose within them")


def _displacement(profile: Array) -> tuple[float, float]:
    """The volume and the z of its centre. Simpson's rule is exact for a stack of cones."""
    points = np.array([profile[:-1], (profile[:-1] + profile[1:]) / 2, profile[1:]])
    slices = np.array([[1], [4], [1]]) / 6 * math.pi * points[..., 0] ** 2 * np.diff(profile[:, 1])
    return float(slices.sum()), float((slices * points[..., 1]).sum() / slices.sum())


def _capytaine() -> Any:
    try:
        import capytaine
    except ImportError:
        raise InputError("shapes need Capytaine; install the extra with `pip install 'wec_nodes[bem]'`") from None
    # It would warn at each frequency of what the fit reports once.
    logging.getLogger("capytaine").setLevel(logging.ERROR)
    return capytaine


def _body(capytaine: Any, profile: Array, panels: int, centre: Array) -> Any:
    size = np.linalg.norm(np.diff(profile, axis=0), axis=1).sum() / panels
    sectors = 2 * panels
    turn = 2 * math.pi / sectors
    widening = math.sqrt(turn / math.sin(turn))  # so that the polygon has the circle's area

    def revolve(corners: Array) -> Any:
        points = [corners[0]]
        for start, end in pairwise(corners):
            # Panels shrink towards corners, where the flow is singular.
            length = np.linalg.norm(end - start)
            count = max(math.ceil(length / size - 0.01), 1 if len(corners) > 6 else 4) if length else 0
            points += [start + (end - start) * (1 - math.cos(math.pi * n / count)) / 2 for n in range(1, count + 1)]
        edges = [(r * widening * math.cos(a), r * widening * math.sin(a), z) for a in (0, turn) for r, z in points]
        faces = [(n, n + len(points), n + len(points) + 1, n + 1) for n in range(len(points) - 1)]
        return capytaine.RotationSymmetricMesh(wedge=capytaine.Mesh(np.array(edges), np.array(faces)), n=sectors)

    return capytaine.FloatingBody(
        revolve(profile),
        dofs=capytaine.rigid_body_dofs(rotation_center=centre),
        lid_mesh=revolve(np.array([(profile[0, 0], 0.0), (profile[-1, 0], 0.0)])),
    )


def _solve(capytaine: Any, solver: Any, water: dict[str, Any]) -> tuple[Array, Array, ComplexArray]:
    """Added mass, damping, and excitation for exp(+i omega t). NaN where the Green function fails."""
    names = [dof.capitalize() for dof in _DOFS]
    try:
        radiated = [solver.solve(capytaine.RadiationProblem(radiating_dof=name, **water)) for name in names]
        problem = capytaine.DiffractionProblem(wave_direction=0.0, **water)
        diffracted = solver.solve(problem).forces
    except (NotImplementedError, capytaine.green_functions.abstract_green_function.GreenFunctionEvaluationError):
        failed = np.full((len(names), len(names)), np.nan)
        return failed, failed, failed[:1]
    incident = capytaine.bem.airy_waves.froude_krylov_force(problem)
    return (
        np.array([[result.added_mass[name] for result in radiated] for name in names]),
        np.array([[result.radiation_damping[name] for result in radiated] for name in names]),
        np.conj([[incident[name] + diffracted[name] for name in names]]),
    )
