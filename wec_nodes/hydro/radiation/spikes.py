"""Spikes in added mass and damping, told apart from resonances that the frequencies resolve."""

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray

Mask = NDArray[np.bool_]

_ROUGH = 0.01  # of the scale
_SMOOTH_WIDTH = 0.3  # a hull's own features are wider than this share of their frequency
_SKIRT = 0.015  # of the scale
_WIDEST_SKIRT = 0.2  # of the spike's frequency, on each side
_STRONG = 0.5  # of the peak damping
_STENCIL = 5


def find_spikes(omega: Array, impedance: ComplexArray, usable: Mask, scale: Array) -> Mask:
    """frequencies x dofs, as `usable` and `scale` are. The impedance is B + i omega A."""
    spikes, resonant = np.zeros_like(usable), np.zeros_like(usable)
    dofs = np.flatnonzero(usable.any(axis=0))
    for dof in dofs:
        values, rows = impedance[:, dof, dof], usable[:, dof]
        rough = _rough(omega, values, rows, scale[:, dof])
        for start, stop in _runs(rough):
            near = np.arange(max(start - 4, 0), min(stop + 4, len(omega)))
            near = near[rows[near]]
            pole, residue, explained = _pole(omega[near], values[near] / scale[near, dof].min())
            inside = explained and omega[near[0]] < pole.real < omega[near[-1]]
            # A passive resonance is residue / (i (omega - pole)), with its pole above the axis and a positive residue.
            resolved = pole.imag > np.diff(omega[near]).max(initial=0) / 2
            if inside and resolved and residue.real > abs(residue.imag):
                resonant[near, dof] = True
                continue
            spikes[start:stop, dof] |= rough[start:stop]
        for row in np.flatnonzero(rough & spikes[:, dof]):
            spikes[:, dof] |= rows & _skirt(omega, values / scale[row, dof], rows, int(row))
    rest = usable & ~spikes
    # A coupling is judged only where neither of its motions is to blame.
    for first in dofs:
        for second in dofs[dofs != first]:
            rows = rest[:, first] & rest[:, second]
            rough = _rough(omega, impedance[:, first, second], rows, np.sqrt(scale[:, first] * scale[:, second]), 2)
            spikes[:, [first, second]] |= (rough & ~resonant[:, first] & ~resonant[:, second])[:, None]
    return spikes


def find_resonances(omega: Array, added_mass: Array, trusted: Mask, peak_damping: float) -> list[tuple[float, float]]:
    """Frequencies on either side of each strong resonance that the trusted rows do not resolve.

    Added mass climbs towards a true resonance from far below it, and drops through it. An irregular frequency does not
    reach so far. Where the data ends in such a climb, the resonance lies just above it.
    """

    def flank(frequency: float) -> tuple[float, float, bool]:
        far, near = np.interp(np.array([0.8, 0.9]) * frequency, omega[trusted], added_mass[trusted])
        return far, near, frequency * (near - far) > _STRONG * peak_damping

    found = []
    for start, stop in _runs(~trusted):
        for row in range(max(start - 1, 0), min(stop, len(omega) - 1)):
            far, near, climbs = flank(omega[row])
            if climbs and added_mass[row] > near and added_mass[row + 1] < far:
                found.append((float(omega[row]), float(omega[row + 1])))
                break
    far, near, climbs = flank(omega[-1])
    if not found and climbs and added_mass[-1] - near > 1.5 * (near - far):
        found.append((1.02 * float(omega[-1]), 1.3 * float(omega[-1])))
    return found


def _rough(omega: Array, values: ComplexArray, usable: Mask, scale: Array, leniency: float = 1) -> Mask:
    """Remove, worst first, each value that is far from the cubic through its four neighbours."""
    kept = np.flatnonzero(usable)
    typical = np.median(omega) / 4  # features do not narrow without end towards zero frequency
    while len(kept) > max(_STENCIL, usable.sum() // 2):
        place = np.arange(len(kept))
        start = np.clip(place - _STENCIL // 2, 0, len(kept) - _STENCIL)
        window = kept[start[:, None] + np.arange(_STENCIL)]
        weights = 1 / (omega[window][:, :, None] - omega[window][:, None, :] + np.eye(_STENCIL)).prod(axis=2)
        own = np.abs(weights[place, place - start])
        distance = np.abs((weights * values[window]).sum(axis=1)) / own / scale[kept]
        # The second term is how far the cubic misses a smooth curve, which spares a coarse table.
        allowed = leniency * _ROUGH * np.linalg.norm(weights, axis=1) / own
        allowed += 1 / (own * (_SMOOTH_WIDTH * np.maximum(omega[kept], typical)) ** 4)
        if (distance <= allowed).all():
            break
        kept = np.delete(kept, np.argmax(distance * (distance > allowed)))
    rough = usable.copy()
    rough[kept] = False
    return rough


def _skirt(omega: Array, values: ComplexArray, usable: Mask, row: int) -> Mask:
    """A spike falls off only as one over the distance, so it also spoils rows that look smooth."""
    near = np.arange(max(row - 3, 0), min(row + 4, len(omega)))
    near = near[usable[near]]
    pole, residue, explained = _pole(omega[near], values[near])
    centred = explained and np.argmin(np.abs(omega - pole.real)) == row
    reach = min(abs(residue) / _SKIRT, _WIDEST_SKIRT * omega[row]) if centred else 0
    skirt: Mask = np.abs(omega - pole) < reach
    return skirt


def _runs(rough: Mask) -> list[tuple[int, int]]:
    """Start and stop of each cluster."""
    rows = np.flatnonzero(rough)
    clusters = np.split(rows, np.flatnonzero(np.diff(rows) > 3) + 1)
    return [(int(cluster[0]), int(cluster[-1]) + 1) for cluster in clusters if len(cluster)]


def _pole(omega: Array, values: ComplexArray) -> tuple[complex, complex, bool]:
    """Fit a parabola plus residue / (i (omega - pole)), and say whether that explains the values."""
    centre = omega.mean()
    offset = omega - centre
    powers = np.vander(offset, 4)
    *cubic, pole = np.linalg.lstsq(np.column_stack([powers, values]), values * offset, rcond=None)[0]
    residue = 1j * np.polyval(cubic, pole)
    distance = np.maximum(np.abs(offset - pole), 1e-12 * centre)
    misfit = np.abs(values * (offset - pole) - powers @ cubic) / distance
    explained = len(omega) > 5 and np.median(misfit) < 0.05 * abs(residue) / distance.min()
    return complex(pole + centre), complex(residue), bool(explained)
