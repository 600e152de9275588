"""The impedance, force over velocity, at each frequency that a forced motion excited.

Over a narrow band, the Fourier transforms F and V of any stretch of the force and the velocity obey

    F = Z V + T

where Z is the impedance, and T stands for the state at the two ends of the stretch. Both are smooth in frequency.
Fitting them together (a local polynomial method) takes out leakage and start-up transients, so no window and no whole
number of cycles is needed. The force is the fit's instrument, so noise or waves in the motion hardly bias it.

A port is a force with the motion that it works on: a degree of freedom, or a PTO.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import detrend

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.errors import InputError

FEWEST_SAMPLES = 48
_FEWEST_CYCLES, _FEWEST_SAMPLES_IN_A_CYCLE = 2.5, 5
_FINE = 4  # frequencies that are looked at in each bin of the transform
_WEAKEST = 0.04  # of the strongest line
_SPACING = 0.015  # between the points of a continuous spectrum, over their frequency
_TERMS, _TRANSIENT_TERMS = 3, 4  # of the polynomials in Z and T
_GOOD_ENOUGH, _MOST_UNCERTAIN, _LEAST_COHERENCE = 0.02, 0.15, 0.7
_LEAST_INDEPENDENCE = 0.1  # the least eigenvalue of the forces' correlation


@dataclass(frozen=True)
class Forced:
    """A record of forced motion in SI. The arrays are samples x ports."""

    rate: float
    force: Array
    motion: Array
    is_position: bool
    """Else the motion is a velocity."""


@dataclass(frozen=True)
class Impedance:
    """Measured points, in SI, with phasors of exp(+i omega t)."""

    omega: Array
    values: ComplexArray
    """Points x forces x velocities."""
    uncertainty: Array
    """One standard deviation of the real and of the imaginary part, shaped alike. NaN where it is not known."""
    coherence: Array
    """The share of the force's power near each point that the motion explains. NaN where it is not known."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """All their points, by rising frequency."""
        order = np.argsort(np.concatenate([part.omega for part in parts]), kind="stable")
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts])[order] for field in fields(cls)))

    @property
    def sizes(self) -> Array:
        """What each entry is large or small against: the geometric mean of the two ports' own impedances."""
        own = np.sqrt(np.abs(np.einsum("wii->wi", self.values)))
        return np.asarray(own[:, :, None] * own[:, None, :])

    def reversed_ports(self) -> list[int]:
        """Those whose damping is clearly negative where it shows best, as with a load cell that reads the reaction."""
        own, spread = np.einsum("wii->wi", self.values), np.nan_to_num(np.einsum("wii->wi", self.uncertainty))
        weight = np.abs(own) ** -2
        damping, doubt = (weight * own.real).sum(axis=0), np.linalg.norm(weight * spread, axis=0)
        return np.flatnonzero(damping < -2 * doubt).tolist()

    def with_reversed(self, ports: Sequence[int]) -> Self:
        """With the sign of these ports' forces turned."""
        values = self.values.copy()
        values[:, ports] *= -1
        return replace(self, values=values)


class _Transform(NamedTuple):
    """Of one record, from its first bin above zero on. The phasors are bins x ports."""

    omega: Array
    force: ComplexArray
    velocity: ComplexArray


def measure_impedance(records: Sequence[Forced], where: str) -> Impedance:
    """From records of the same ports, which between them must excite each port by itself. `where` names them."""
    records = [_while_forced(record) for record in records]
    transforms = [_transform(record) for record in records]
    points = [point for omega in _excited(records) if (point := _best_point(transforms, omega))]
    if points:
        return Impedance.joined(points)
    if records[0].force.shape[1] > 1:
        raise InputError(
            f"{where}: at no frequency do the forces act independently, with motions that follow them; give each force "
            "its own lines or its own record, or name one force and its velocity"
        )
    raise InputError(
        f"{where}: at no frequency does the motion follow the force, over {_FEWEST_CYCLES:g} cycles or more; check "
        "--force and --velocity, and that the PTO drove the body in calm water"
    )


def _while_forced(record: Forced) -> Forced:
    """Without the quiet before and after, whose edges would pass for excitation at every frequency."""
    power = (record.force - np.median(record.force, axis=0)) ** 2
    energy = np.cumsum(power / np.maximum(power.sum(axis=0), 1e-300), axis=0).sum(axis=1)
    first, last = np.searchsorted(energy, np.array([0.001, 0.999]) * energy[-1])
    kept = slice(first, last + 1) if last - first >= FEWEST_SAMPLES else slice(None)
    return replace(record, force=record.force[kept], motion=record.motion[kept])


def _transform(record: Forced, *, tapered: bool = False) -> _Transform:
    """`tapered`, it is finer and has little leakage, for finding lines."""
    signals = np.hstack([record.force, record.motion])
    length = len(signals) * (_FINE if tapered else 1)
    signals = (
        detrend(signals, axis=0) * np.hanning(len(signals))[:, None] if tapered else signals - signals.mean(axis=0)
    )
    omega = 2 * np.pi * np.fft.rfftfreq(length, 1 / record.rate)[1:]
    force, motion = np.hsplit(np.fft.rfft(signals, length, axis=0)[1:] / math.sqrt(len(signals)), 2)
    return _Transform(omega, force, 1j * omega[:, None] * motion if record.is_position else motion)


def _excited(records: Sequence[Forced]) -> list[float]:
    """rad/s of each line, and of points spread over what is continuous."""
    spectra = [_transform(record, tapered=True) for record in records]
    omega = min((spectrum.omega for spectrum in spectra), key=lambda each: each[0])
    bin_width = _FINE * max(spectrum.omega[0] for spectrum in spectra)
    highest = 2 * np.pi * min(record.rate for record in records) / _FEWEST_SAMPLES_IN_A_CYCLE
    within = (omega >= _FEWEST_CYCLES * bin_width) & (omega <= highest)

    def largest(name: str) -> Array:
        """Over the records, as a share of each port's peak: frequencies x ports."""
        sizes = [[np.interp(omega, one.omega, np.abs(port)) for port in getattr(one, name).T] for one in spectra]
        most = np.max(sizes, axis=0).T
        return np.asarray(most / np.maximum(most[within].max(axis=0, initial=0), 1e-300))

    # A resonance makes the force small where the motion is imposed, and the motion large where the force is.
    force = largest("force")
    strength = np.sqrt(force * largest("velocity"))
    strength = (strength / np.maximum(strength[within].max(axis=0, initial=0), 1e-300)).max(axis=1)
    force, steps = force.max(axis=1), round(bin_width / omega[0])
    # The skirt of a strong line is no line, and nor is the free ringing at the start.
    stands_out = force >= 0.3 * maximum_filter1d(force, 8 * steps + 1)
    is_free = within & (strength >= _WEAKEST) & (force >= _WEAKEST / 4) & stands_out
    candidates, chosen = np.flatnonzero(is_free), []
    for index in candidates[np.argsort(-force[candidates])].tolist():
        if is_free[index]:
            reach = round(max(2.5 * steps, _SPACING * index))
            is_free[max(index - reach, 0) : index + reach + 1] = False
            chosen.append(float(omega[index] + omega[0] * _peak_offset(force[index - 1 : index + 2])))
    if chosen and _is_one_sinusoid(omega[candidates], force[candidates] ** 2, chosen[0], bin_width):
        return chosen[:1]
    return chosen


def _peak_offset(sizes: Array) -> float:
    """Steps from the middle one of three sizes to their peak, or 0 if they have none."""
    before, middle, after = np.log(np.maximum(sizes, 1e-300))
    return float((before - after) / (2 * (before - 2 * middle + after))) if middle > max(before, after) else 0.0


def _is_one_sinusoid(omega: Array, power: Array, line: float, bin_width: float) -> bool:
    """Whether all else is its harmonics, which drag and friction make, and which tell nothing of the impedance."""
    multiple = np.maximum(np.round(omega / line), 1)
    is_near = np.abs(omega - multiple * line) <= max(3 * bin_width, 0.03 * line)
    return bool(
        power[is_near].sum() > 0.98 * power.sum() and power[is_near & (multiple == 1)].sum() > 0.8 * power.sum()
    )


def _best_point(transforms: Sequence[_Transform], omega: float) -> Impedance | None:
    """From the narrowest band that fixes it well. None if the data do not bear one out."""
    ports, bin_width = transforms[0].force.shape[1], max(transform.omega[0] for transform in transforms)
    half_width, best, least = max((4 + 4 * ports) * bin_width, 2 * _SPACING * omega), None, _MOST_UNCERTAIN
    while True:
        point = _point(transforms, omega, half_width)
        if (
            point
            and point.coherence[0] >= _LEAST_COHERENCE
            and (doubt := (point.uncertainty / point.sizes).max()) < least
        ):
            best, least = point, doubt
        half_width *= 2
        if least <= _GOOD_ENOUGH or half_width > omega / 2:
            return best


def _point(transforms: Sequence[_Transform], omega: float, half_width: float) -> Impedance | None:
    """By two-stage least squares. None unless the forces are independent in the band."""
    parts = [_band(transform, omega, half_width) for transform in transforms]
    force, terms, instruments = (np.concatenate(each) for each in zip(*parts, strict=True))
    ports, power = force.shape[1], (np.abs(force) ** 2).sum(axis=0)
    size = np.linalg.norm(terms, axis=0)
    freedom = len(force) - _TRANSIENT_TERMS * len(parts) - terms.shape[1]
    if freedom < 4 or not (power.all() and size.all()):
        return None
    if np.linalg.eigvalsh(force.conj().T @ force / np.sqrt(np.outer(power, power)))[0] < _LEAST_INDEPENDENCE:
        return None
    basis = np.linalg.qr(instruments)[0].conj().T
    solver = np.linalg.pinv(basis @ terms / size, rcond=1e-12) / size[:, None]
    weights = solver @ basis @ force
    left_over = (np.abs(force - terms @ weights) ** 2).sum(axis=0) / freedom
    variance = np.outer(left_over, (np.abs(solver[:ports]) ** 2).sum(axis=1)) / 2
    coherence = (1 - left_over * (freedom + terms.shape[1]) / power).min()
    return Impedance(np.array([omega]), weights[:ports].T[None], np.sqrt(variance)[None], np.array([coherence]))


def _band(transform: _Transform, omega: float, half_width: float) -> list[ComplexArray]:
    """The force, the terms of Z V and their instruments, each as bins x columns and less what T can explain."""
    count = 2 * round(half_width / transform.omega[0]) + 1
    first = max(min(round(omega / transform.omega[0]) - 1 - count // 2, len(transform.omega) - count), 0)
    own, force, velocity = (each[first : first + count] for each in transform)
    # Over the frequency, a parabola is exact for a mass, a damper and a spring.
    powers = np.vander((own - omega) / half_width, _TRANSIENT_TERMS, increasing=True) * (omega / own)[:, None]
    terms = np.hstack([velocity * power[:, None] for power in powers.T[:_TERMS]])
    instruments = np.hstack([force * power[:, None] for power in powers.T])
    transient = np.linalg.qr(powers)[0]
    return [each - transient @ (transient.T @ each) for each in (force, terms, instruments)]
