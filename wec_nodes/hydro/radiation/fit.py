"""The choice of order and of added mass at infinite frequency, for one group of coupled degrees of freedom."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.hydro.radiation.data import RadiationData, pairs
from wec_nodes.hydro.radiation.oscillators import Oscillators, Target, refine

ACCEPTABLE = 0.03
_GOAL = 0.015
_POLISHED = 0.01  # below the goal, since polishing costs no states
_WORTHWHILE = 0.85  # an oscillator that leaves more of the error than this is not worth its states
_PATIENCE = 3
_MOST_OSCILLATORS = 30
_SAMPLES = 60
_OUT_OF_BAND = 0.1
_CONSISTENT = 0.1  # of the peak damping, for the difference in added mass times the frequency of that peak


@dataclass(frozen=True, eq=False)
class GroupFit:
    """The fields of `Radiation` for one group of degrees of freedom, in SI."""

    dynamics: Array
    ports: Array
    added_mass: Array
    estimate: Array | None
    """The added mass at infinite frequency that the data suggests, unless the given one was used."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    oscillators: Oscillators
    added_mass: Array
    error: float


def nearest_semidefinite(matrix: Array) -> Array:
    """Nearest with each row and column scaled by its diagonal, so that units do not matter."""
    symmetric = (matrix + matrix.T) / 2
    size = np.abs(np.diag(symmetric))
    units = pairs(np.where(size > 0, size, 1.0))
    values, vectors = np.linalg.eigh(symmetric / units)
    if values.min() >= 0:
        return symmetric
    clipped = (vectors * np.maximum(values, 0)) @ vectors.T * units
    result: Array = (clipped + clipped.T) / 2
    return result


def fit_group(data: RadiationData, dofs: NDArray[np.intp], given: Array | None) -> GroupFit:
    """`given` is the source's added mass at infinite frequency for these degrees of freedom."""
    search = _Search(data, dofs)
    best = search.grow(search.resonances(), None, _MOST_OSCILLATORS)
    estimate: Array | None = best.added_mass * search.mass_units
    if given is not None:
        held = nearest_semidefinite(given) / search.mass_units
        if np.abs(held - best.added_mass).max() < _CONSISTENT:
            other = search.grow(best.oscillators, held, len(best.oscillators) + 1)
            if other.error <= _good_enough(best.error):
                best, estimate = other, None
    dynamics = best.oscillators.dynamics() * search.frequency
    ports = best.oscillators.ports * np.sqrt(search.peak * search.frequency)
    return GroupFit(dynamics, np.vstack([ports, np.zeros_like(ports)]), best.added_mass * search.mass_units, estimate)


def _good_enough(least_error: float) -> float:
    """The error that is accepted for the sake of fewer states."""
    allowed = max(_GOAL, least_error / _WORTHWHILE)
    return min(allowed, ACCEPTABLE) if least_error < ACCEPTABLE else allowed


class _Search:
    """Works with each degree of freedom scaled to its peak damping, and frequency to where the damping peaks."""

    def __init__(self, data: RadiationData, dofs: NDArray[np.intp]) -> None:
        rows = data.trusted[:, dofs].any(axis=1)
        trusted, band, scale = (values[rows][:, dofs] for values in (data.trusted, data.band, data.scale))
        impedance = data.impedance[rows][:, dofs[:, None], dofs]
        damping = np.einsum("wii->wi", impedance.real) * trusted
        self.peak: Array = damping.max(axis=0)
        self.frequency = float(data.omega[rows][np.argmax((damping / self.peak).sum(axis=1))])
        self.mass_units = pairs(self.peak) / self.frequency
        self._omega = data.omega[rows] / self.frequency
        self._impedance = impedance / pairs(self.peak)
        relative = pairs(trusted) / pairs(scale / self.peak)
        self._judged = relative * pairs(band)
        # Data beyond the band still steers the added mass and the tail, less so the further out it is.
        edge = (self._omega[:, None] * band).max(axis=0)
        fade = np.where(band, 1, np.maximum((edge / self._omega[:, None]) ** 8, _OUT_OF_BAND))
        weights = relative * np.minimum(fade[:, :, None], fade[:, None, :])
        self._sample = self._spread(weights)
        spans = {(low / self.frequency, high / self.frequency) for dof, low, high in data.resonances if dof in dofs}
        omega, impedance = self._omega[self._sample], self._impedance[self._sample]
        self._target = Target(omega, impedance, weights[self._sample], self._omega, tuple(sorted(spans)))

    def resonances(self) -> Oscillators:
        """An oscillator for each unresolved resonance, since a search would not find so narrow a one."""
        oscillators = Oscillators.none(len(self.peak))
        for low, high in self._target.resonances:
            frequency = (low + high) / 2
            rows = np.searchsorted(self._omega, [0.7 * low, 0.9 * low]).clip(max=len(self._omega) - 1)
            omega = self._omega[rows]
            added_mass = self._impedance[rows].imag / omega[:, None, None]
            strengths, shapes = np.linalg.eigh(added_mass[1] - added_mass[0])
            strength = abs(strengths[-1]) / max(np.ptp(1 / (frequency**2 - omega**2)), 1e-3)
            width = 3 * self._target.least_decay(np.array([1j * frequency]))[0]
            oscillators = oscillators.with_another(frequency, width, shapes[:, -1] * np.sqrt(strength / width))
        return oscillators

    def _spread(self, weights: Array) -> NDArray[np.intp]:
        """A few of the frequencies: half of them spread evenly, half to where the damping changes fastest."""
        if len(self._omega) <= _SAMPLES:
            return np.arange(len(self._omega))
        both = np.minimum(weights[1:], weights[:-1])
        change = (np.abs(np.diff(self._impedance.real, axis=0)) * both).max(axis=(1, 2))
        even = np.sqrt(weights[1:].mean(axis=(1, 2)))
        path = np.append(0, np.cumsum(even / even.sum() + change / max(change.sum(), 1e-300)))
        return np.unique(np.searchsorted(path, np.linspace(0, path[-1], _SAMPLES)).clip(max=len(path) - 1))

    def _misfit(self, oscillators: Oscillators, added_mass: Array) -> ComplexArray:
        misfit: ComplexArray = self._impedance - oscillators.kernel(self._omega)
        return misfit - 1j * self._omega[:, None, None] * added_mass

    def grow(self, oscillators: Oscillators, added_mass: Array | None, most: int) -> _Candidate:
        """Add oscillators until the goal is met or they stop helping. Return the smallest model near the best."""
        target = replace(self._target, added_mass=added_mass)
        if len(oscillators):
            oscillators, _ = refine(oscillators, target, 60)
        empty = Oscillators.none(len(self.peak))
        # With no states there is nothing to go wrong, so there is always a candidate.
        candidates = [self._judge(empty, nearest_semidefinite(target.best_added_mass(empty)))]
        mark, idle = np.inf, 0
        while True:
            if len(oscillators):
                candidates += self._polish(oscillators, target)
            least = min(candidate.error for candidate in candidates)
            mark, idle = (least, 0) if least < _WORTHWHILE * mark else (mark, idle + 1)
            patience = _PATIENCE - 1 if least < ACCEPTABLE else _PATIENCE + len(self.peak)
            if least <= _GOAL or idle >= patience or len(oscillators) >= most:
                break
            oscillators = self._extend(oscillators, target)
        accepted = [candidate for candidate in candidates if candidate.error <= _good_enough(least)]
        return min(accepted, key=lambda candidate: (len(candidate.oscillators), candidate.error))

    def _extend(self, oscillators: Oscillators, target: Target) -> Oscillators:
        """Try another oscillator, broad and narrow where the damping falls shortest and at the band's end."""
        misfit = self._misfit(oscillators, target.best_added_mass(oscillators))[self._sample] * target.weights
        strengths, shapes = np.linalg.eigh(misfit.real)
        worst = int(np.argmax(strengths[:, -1]))
        peak = shapes[worst, :, -1] * np.sqrt(max(strengths[worst, -1], 1e-3))
        frequency = target.omega[worst]
        least = 3 * target.least_decay(np.array([1j * frequency]))[0]
        starts = [(frequency, max(share * frequency, least), peak) for share in (0.8, 0.15)]
        if len(oscillators):
            strengths, shapes = np.linalg.eigh(misfit.imag)
            worst, which = divmod(int(np.argmax(np.abs(strengths))), len(self.peak))
            frequency = target.omega[worst] * (1.4 if strengths[worst, which] > 0 else 0.7)
            least = 3 * target.least_decay(np.array([1j * frequency]))[0]
            peak = shapes[worst, :, which] * np.sqrt(np.abs(strengths).max())
            starts.append((frequency, max(0.4 * frequency, least), peak))
        trials = [refine(oscillators.with_another(*start), target, 8) for start in starts]
        return refine(min(trials, key=lambda trial: trial[1])[0], target, 60)[0]

    def _polish(self, oscillators: Oscillators, target: Target) -> list[_Candidate]:
        """Move weight to the worst misfits (Lawson's iteration), since the worst is what counts."""
        candidates, emphasis = [], np.ones_like(target.weights)
        weighted = target
        for remaining in reversed(range(5)):
            added_mass = weighted.best_added_mass(oscillators)
            candidate = self._judge(oscillators, nearest_semidefinite(added_mass))
            if not target.hides_resonance(oscillators):
                candidates.append(candidate)
            if candidate.error <= _POLISHED or not remaining:
                break
            if np.abs(candidate.added_mass - added_mass).max() > _GOAL / 10:
                weighted = replace(weighted, added_mass=candidate.added_mass)
            misfit = (np.abs(self._misfit(oscillators, added_mass)) * self._judged)[self._sample]
            emphasis *= np.sqrt(np.maximum(2 * misfit / max(misfit.max(), 1e-300), 1))
            weighted = replace(weighted, weights=target.weights * emphasis**1.5)
            oscillators, _ = refine(oscillators, weighted, 6)
        return candidates

    def _judge(self, oscillators: Oscillators, added_mass: Array) -> _Candidate:
        error = (np.abs(self._misfit(oscillators, added_mass)) * self._judged).max()
        return _Candidate(oscillators, added_mass, float(error))
