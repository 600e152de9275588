"""A state-space model of radiation that is stable and passive by construction. See docs/import.md.

The model is x' = dynamics x + ports v with force ports^T x. It stores the energy |x|^2 / 2, and dynamics + dynamics^T
is negative semi-definite, so it never gives out more than it took in.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.files import cache
from wec_nodes.hydro.coefficients import Coefficients
from wec_nodes.hydro.radiation.data import Mask, RadiationData, clean, pairs
from wec_nodes.hydro.radiation.fit import ACCEPTABLE, fit_group, nearest_semidefinite

_UNCOUPLED = 0.015  # of an entry's scale: no more than a fit may miss by anyway
_ALGORITHM = [Path(__file__).with_name(f"{name}.py") for name in ("model", "data", "fit", "oscillators", "spikes")]


@dataclass(frozen=True, eq=False)
class Radiation:
    """The model of a set of coefficients, in SI, and how well it fits them."""

    dynamics: Array
    """order x order."""
    ports: Array
    """order x dofs."""
    added_mass: Array
    """At infinite frequency, symmetric and positive semi-definite: dofs x dofs."""
    error: float
    """The largest misfit of B + i omega A over its scale, in any entry at any trusted frequency of the wave band."""
    notes: tuple[str, ...]
    """What was done to the data."""
    trusted: Mask
    """The data that was used: frequencies x dofs."""

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.dynamics)

    def kernel(self, omega: Array) -> ComplexArray:
        """B + i omega (A - A_inf): frequencies x dofs x dofs."""
        # In parts, since a long run's spectrum would fill hundreds of MB with a matrix for each frequency.
        parts = np.array_split(omega, 1 + len(omega) // 500)
        pencils = (1j * part[:, None, None] * np.eye(self.order) - self.dynamics for part in parts)
        return np.concatenate([self.ports.T @ np.linalg.solve(pencil, self.ports[None]) for pencil in pencils])


def fit_radiation(coefficients: Coefficients) -> Radiation:
    """From the cache on disk, if these coefficients have been fitted before."""
    key = cache.key_of(
        cache.version_of(*_ALGORITHM),
        repr(coefficients.dofs),
        coefficients.omega,
        coefficients.added_mass,
        coefficients.damping,
        coefficients.added_mass_infinite,
    )
    arrays = cache.cached(key, lambda: vars(_fit(coefficients)))
    return Radiation(
        dynamics=arrays["dynamics"],
        ports=arrays["ports"],
        added_mass=arrays["added_mass"],
        error=float(arrays["error"]),
        notes=tuple(str(note) for note in arrays["notes"]),
        trusted=arrays["trusted"],
    )


def _fit(coefficients: Coefficients) -> Radiation:
    # Sums round by layout, and equal data must give equal models.
    coefficients = replace(coefficients, added_mass=coefficients.added_mass.copy(), damping=coefficients.damping.copy())
    data, names = clean(coefficients), np.array(coefficients.dofs)
    notes, given = list(data.notes), coefficients.added_mass_infinite
    if given is not None and not np.isfinite(given).all():
        notes.append("left out the given added mass at infinite frequency, which holds values that are not numbers")
        given = None

    added_mass = _constant_added_mass(data)
    groups = _groups(data, added_mass)
    dynamics, ports = np.zeros((0, 0)), np.zeros((0, len(names)))
    for group in groups:
        block = np.ix_(group, group)
        fit = fit_group(data, group, None if given is None else given[block])
        dynamics = block_diag(dynamics, fit.dynamics)
        ports = np.vstack([ports, fit.ports @ np.eye(len(names))[group]])
        added_mass[block] = fit.added_mass
        if fit.estimate is not None:
            note = f"{', '.join(names[group])}: added mass at infinite frequency estimated as {_diagonal(fit.estimate)}"
            if given is not None:
                note += f", since the data fits worse with the given {_diagonal(given[block])}"
            notes.append(note)

    model = Radiation(dynamics, ports, _semidefinite(added_mass, data.radiates), 0.0, (), data.trusted)
    impedance = model.kernel(data.omega) + 1j * data.omega[:, None, None] * model.added_mass
    misfit = np.abs(impedance - data.impedance) / pairs(data.scale) * pairs(data.trusted & data.band)
    if misfit.max() > ACCEPTABLE:
        row, first, second = np.unravel_index(np.argmax(misfit), misfit.shape)
        notes.append(
            f"the model misses {names[first]}-{names[second]} by {misfit.max():.1%} at {data.omega[row]:.3g} rad/s, "
            f"more than {ACCEPTABLE:.0%}: check the mesh and the spacing of the frequencies"
        )
    # With nothing to fit, the model misses all of the damping.
    return replace(model, error=max(float(misfit.max()), float(data.lost.any())), notes=tuple(notes))


def _constant_added_mass(data: RadiationData) -> Array:
    """The best added mass for each entry if it has no states."""
    added_mass = data.impedance.imag / data.omega[:, None, None]
    weights = (data.omega[:, None, None] / pairs(data.scale)) ** 2 * pairs(data.trusted & data.band)
    total = weights.sum(axis=0)
    return np.where(total > 0, (weights * added_mass).sum(axis=0) / np.maximum(total, 1e-300), np.median(added_mass, 0))


def _groups(data: RadiationData, added_mass: Array) -> list[NDArray[np.intp]]:
    """The degrees of freedom that radiate, split wherever a constant added mass is all that couples them."""
    from scipy.sparse.csgraph import connected_components  # slow to import, and a cached fit does without

    kernel = data.impedance - 1j * data.omega[:, None, None] * added_mass
    coupling = (np.abs(kernel) / pairs(data.scale) * pairs(data.trusted & data.band)).max(axis=0)
    _, labels = connected_components(coupling > _UNCOUPLED, directed=False)
    return [np.flatnonzero(labels == label) for label in np.unique(labels[data.radiates])]


def _semidefinite(added_mass: Array, radiates: Mask) -> Array:
    """Noise in the rows of a motion that moves no water may be indefinite, and must not spill into the others."""
    size = np.maximum(np.diag(added_mass), 0)
    noise = (np.abs(added_mass) > pairs(size)).any(axis=1) & ~radiates
    return nearest_semidefinite(np.where(noise[:, None] | noise, np.diag(size), added_mass))


def _diagonal(matrix: Array) -> str:
    return ", ".join(f"{value:.4g}" for value in np.diag(matrix))
