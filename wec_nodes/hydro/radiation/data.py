"""Which added mass and damping can be trusted, where they matter, and what a misfit is measured against."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.hydro.coefficients import Coefficients, body_of, is_rotation
from wec_nodes.hydro.radiation.spikes import find_resonances, find_spikes
from wec_nodes.waves.dispersion import GRAVITY

Mask = NDArray[np.bool_]

_BAND_EDGE = 0.05  # of the peak damping
_NEGATIVE = 1e-4  # of the peak damping: less is rounding
_IMPOSSIBLE = 0.03  # of the scale, for data that no passive model can follow
_NOTABLE = 0.01
_MESH_NOISE = 1e-4  # what flat panels leave of a motion that moves no water, beside the body's other motions
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class RadiationData:
    """Added mass and damping in SI, with the parts of them that a fit should follow."""

    omega: Array
    impedance: ComplexArray
    """The symmetric part of B + i omega A: frequencies x dofs x dofs."""
    radiates: Mask
    """For each degree of freedom: it has trusted damping."""
    lost: Mask
    """For each degree of freedom: it seems to radiate, but none of its damping can be trusted."""
    trusted: Mask
    """frequencies x dofs. An entry of a matrix is trusted where both of its degrees of freedom are."""
    band: Mask
    """frequencies x dofs: up to the last trusted frequency with 5% of the peak damping."""
    scale: Array
    """frequencies x dofs: see `_scale`."""
    resonances: tuple[tuple[int, float, float], ...]
    """A degree of freedom and the two frequencies between which it has a true resonance, too narrow to resolve."""
    notes: tuple[str, ...]


def pairs(values: NDArray[np.floating] | Mask) -> Array:
    """The geometric mean for each entry of a matrix, from values for each degree of freedom on the last axis."""
    means: Array = np.sqrt(values[..., :, None] * values[..., None, :], dtype=float)
    return means


def clean(coefficients: Coefficients) -> RadiationData:
    """Mark what no passive model could follow, and note why."""
    cleaning = _Cleaning(coefficients)
    cleaning.leave_out_silent()
    cleaning.leave_out_negative_and_spikes()
    cleaning.leave_out_acausal()
    cleaning.leave_out_indefinite()
    return cleaning.result()


class _Cleaning:
    """Each step narrows the trusted data and notes why."""

    def __init__(self, coefficients: Coefficients) -> None:
        self._omega, self._dofs = coefficients.omega, np.array(coefficients.dofs)
        finite = np.isfinite(coefficients.damping) & np.isfinite(coefficients.added_mass)
        damping, added_mass = (np.where(finite, part, 0) for part in (coefficients.damping, coefficients.added_mass))
        self._raw = damping + 1j * self._omega[:, None, None] * added_mass
        self._symmetric = (self._raw + self._raw.transpose(0, 2, 1)) / 2
        self._own = np.einsum("wii->wi", self._raw)
        self._trusted = np.ones(self._own.shape, bool)
        self._silent: Mask = np.zeros(len(self._dofs), bool)
        self._resonances: list[tuple[int, float, float]] = []
        self._notes: list[str] = []
        self._leave_out(~np.einsum("wii->wi", finite), "values that are not numbers")
        missing = ~(finite & finite.transpose(0, 2, 1)) & (pairs(self._trusted) > 0)
        self._leave_out(np.asarray(missing.any(axis=2)), "couplings that are not numbers")

    def _leave_out(self, bad: Mask, what: str | list[str]) -> None:
        """With one reason for all degrees of freedom, or one for each."""
        bad = bad & self._trusted
        sharing: dict[str, list[str]] = {}
        for index in np.flatnonzero(bad.any(axis=0)):
            reason = what if isinstance(what, str) else what[index]
            sharing.setdefault(f"left out {reason} {_where(self._omega, bad[:, index])}", []).append(self._dofs[index])
        self._notes += [f"{', '.join(dofs)}: {note}" for note, dofs in sharing.items()]
        self._trusted &= ~bad

    def _scale(self, without: Mask | np.bool_ = np.False_) -> Array:
        return _scale(self._omega, self._own, self._trusted & ~without)

    def leave_out_silent(self) -> None:
        self._silent = ~_radiates(tuple(self._dofs), self._omega, self._own * self._trusted) & self._trusted.any(axis=0)
        for index in np.flatnonzero(self._silent):
            damping = self._own[:, index].real
            span = f"{damping.min():.3g} to {damping.max():.3g}"
            self._notes.append(f"{self._dofs[index]}: no radiation, so no states (damping of {span})")
            self._trusted[:, index] = False

    def leave_out_negative_and_spikes(self) -> None:
        damping = self._own.real
        # A spike may set the scale that it is judged by, so look again until the scale stands.
        spikes = np.zeros_like(self._trusted)
        for _ in range(4):
            scale = self._scale(spikes)
            spikes = find_spikes(self._omega, self._raw, self._trusted, scale)
            if np.allclose(self._scale(spikes), scale, rtol=0.1, atol=0):
                break
        peak = _peak(damping, self._trusted & ~spikes)
        lowest = [f"negative damping, down to {value:.3g}," for value in damping.min(axis=0)]
        self._leave_out(damping < -_NEGATIVE * peak, lowest)
        self._leave_out(spikes, "spikes (irregular frequencies, noise or unresolved resonances)")
        for index in np.flatnonzero(self._trusted.any(axis=0)):
            added_mass = self._own[:, index].imag / self._omega
            for low, high in find_resonances(self._omega, added_mass, self._trusted[:, index], peak[index]):
                self._resonances.append((int(index), low, high))
                self._notes.append(
                    f"{self._dofs[index]}: the added mass shows a true resonance between {low:.3g} and {high:.3g} "
                    "rad/s; the model follows its flanks, but the data does not give its height"
                )
                # Whatever is coupled to it resonates too, if less plainly.
                coupling = np.abs(self._symmetric[:, index].real) / np.sqrt(np.maximum(peak * peak[index], 1e-300))
                beside = (self._omega >= low) & (self._omega <= high)
                self._leave_out(beside[:, None] & (coupling > _IMPOSSIBLE), "the rows beside that resonance")

    def leave_out_acausal(self) -> None:
        """Damping fixes how added mass varies, and damping above the data can only make it rise with frequency.

        So added mass that falls away for good, as it does where panels are too coarse, belongs to no passive body.
        """
        scale, acausal, reasons = self._scale(), np.zeros_like(self._trusted), [""] * len(self._dofs)
        resonant = [index for index, _, _ in self._resonances]
        for index in np.setdiff1d(np.flatnonzero(self._trusted.any(axis=0)), resonant):
            rows = np.flatnonzero(self._trusted[:, index])
            omega, own = self._omega[rows], self._own[rows, index]
            rest = own.imag / omega - _kramers_kronig(omega, own.real)
            fall = np.median(rest[own.real >= own.real.max() / 2]) - rest
            # Straight lines between coarse rows are themselves off by about their second differences.
            doubt = np.abs(np.diff(own.real, 2)).max(initial=0)
            fallen = omega * fall > _IMPOSSIBLE * scale[rows, index] + doubt
            acausal[rows, index] = np.logical_and.accumulate(fallen[::-1])[::-1]
            reasons[index] = f"added mass that falls up to {fall[-1]:.3g} below what the damping allows,"
        self._leave_out(acausal, reasons)

    def leave_out_indefinite(self) -> None:
        strengths, shapes = np.linalg.eigh(self._symmetric.real / pairs(self._scale()) * pairs(self._trusted))
        deficit = np.einsum("wik,wk->wi", shapes**2, np.maximum(-strengths, 0))
        what = f"negative damping of a combined motion, down to {strengths.min():.1%} of its scale"
        self._leave_out(deficit > _IMPOSSIBLE, what + ",")
        mild = ((deficit > _NOTABLE) & self._trusted).any(axis=1)
        if mild.any() and deficit.max() <= _IMPOSSIBLE:
            self._notes.append(f"{what}, {_where(self._omega, mild)} is kept, and counts in the error")

    def result(self) -> RadiationData:
        scale, damping = self._scale(), self._own.real
        radiates = _peak(damping, self._trusted) > 0
        trusted, lost = self._trusted & radiates, ~radiates & ~self._silent
        self._notes += [f"{dof}: no damping is left to fit, so no states: check its sign" for dof in self._dofs[lost]]
        strong = trusted & (damping >= _BAND_EDGE * _peak(damping, trusted))
        band = np.logical_or.accumulate(strong[::-1])[::-1]
        asymmetry = 2 * np.abs(self._raw - self._symmetric) / pairs(scale) * pairs(trusted & band)
        if asymmetry.max() > _NOTABLE:
            row, first, second = np.unravel_index(np.argmax(asymmetry), asymmetry.shape)
            self._notes.append(
                f"left out the asymmetry of the matrices: {self._dofs[first]}-{self._dofs[second]} and its transpose "
                f"differ by {asymmetry.max():.1%} of their scale at {self._omega[row]:.3g} rad/s; their mean is used"
            )
        resonances, notes = tuple(self._resonances), tuple(self._notes)
        return RadiationData(self._omega, self._symmetric, radiates, lost, trusted, band, scale, resonances, notes)


def _kramers_kronig(omega: Array, damping: Array) -> Array:
    """A - A_inf for damping that is straight between rows, and zero at zero frequency and soon after the last."""
    from scipy.special import xlogy  # slow to import, and a cached fit does without

    knots = np.concatenate([[0], omega, [1.02 * omega[-1]]])
    bends = np.diff(np.diff(np.pad(damping, 1)) / np.diff(knots), prepend=0, append=0)
    added_mass = np.zeros_like(omega)
    for knot, bend in zip(knots, bends, strict=True):
        for distance in (omega - knot, omega + knot):
            added_mass -= bend * xlogy(distance, np.abs(distance)) / (np.pi * omega)
    return added_mass


def _peak(damping: Array, trusted: Mask) -> Array:
    peak: Array = np.where(trusted, damping, 0).max(axis=0)
    return peak


def _scale(omega: Array, own: ComplexArray, trusted: Mask) -> Array:
    """The peak damping, or omega times the change in added mass since that peak where this is more.

    The second takes over near a resonance, where the added mass swings by many times the damping.
    """
    added_mass = own.imag / omega[:, None]
    at_peak = np.take_along_axis(added_mass, np.argmax(np.where(trusted, own.real, -np.inf), axis=0)[None], axis=0)
    swing = np.zeros_like(added_mass)
    for index in np.flatnonzero(trusted.any(axis=0)):
        rows = trusted[:, index]
        swing[:, index] = omega * np.abs(np.interp(omega, omega[rows], added_mass[rows, index]) - at_peak[0, index])
    peak = _peak(own.real, trusted)
    return np.where(peak > 0, np.maximum(peak, swing), 1.0)


def _radiates(dofs: tuple[str, ...], omega: Array, own: ComplexArray) -> Mask:
    size = np.abs(own.real)
    # Upper quartiles, since peaks may be spikes.
    damping, added_mass = (np.quantile(part, 0.75, axis=0) for part in (size, np.abs(own.imag) / omega[:, None]))
    peak = size.max(axis=0)
    if peak.max() <= 0:
        return np.zeros(len(dofs), bool)
    # Rotations compare with translations through the length of the waves that the device makes best.
    length = GRAVITY / omega[np.argmax(size[:, np.argmax(peak)])] ** 2
    lever = np.array([length**2 if is_rotation(dof) else 1.0 for dof in dofs])
    damping, added_mass, peak = damping / lever, added_mass / lever, peak / lever
    same_body = np.array([[body_of(first) == body_of(second) for second in dofs] for first in dofs])
    still = (damping < _MESH_NOISE * (same_body * damping).max(axis=1)) & (
        added_mass < _MESH_NOISE * (same_body * added_mass).max(axis=1)
    )
    radiates: Mask = ~still & (peak > _ROUNDING * peak.max())
    return radiates


def _where(omega: Array, rows: Mask) -> str:
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{omega[start]:.3g}" + (f"-{omega[stop - 1]:.3g}" if stop > start + 1 else "") for start, stop in edges]
    listed = spans if len(spans) <= 6 else [*spans[:4], "...", spans[-1]]
    return f"at {', '.join(listed)} rad/s ({rows.sum()} of {len(rows)} frequencies)"
