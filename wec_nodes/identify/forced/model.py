"""A passive model of a measured impedance: Z = s mass + damping + stiffness / s + radiation, with s = i omega.

Each matrix is a triangle times its transpose, and the radiation is a network of damped oscillators. So whatever values
the fit finds, the model cannot give out energy that it did not take in.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.device.device import Device
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.hydro.radiation.oscillators import Oscillators
from wec_nodes.identify.forced.points import Impedance
from wec_nodes.identify.uncertainty import Findings, Fit, Measured, correlated_variance, covariance_of
from wec_nodes.tables.units import motion_units

_FEWEST_FREQUENCIES = 3  # that are 2% apart or more
_FLOOR = 0.003  # of the impedance: no point counts as better known than this
_UNSTATED = 0.05  # the same, for a point with no uncertainty
_MOST_OSCILLATORS = 3
_DAMPING_RATIOS = (0.05, 1.5)  # of an oscillator
_FREE = (-math.inf, math.inf)
_WORTHWHILE = 10.0  # variances by which each further parameter must lower the sum of squares


class Network(NamedTuple):
    """The model in SI. The matrices are ports x ports."""

    mass: Array
    damping: Array
    stiffness: Array
    radiation: Oscillators

    def impedance(self, omega: Array) -> ComplexArray:
        """Frequencies x ports x ports."""
        s = 1j * omega[:, None, None]
        return s * self.mass + self.damping + self.stiffness / s + self.radiation.kernel(omega)

    def plain(self) -> dict[str, Any]:
        """For JSON, with the radiation as x' = dynamics x + ports v, and its force as ports^T x."""
        ports = np.vstack([self.radiation.ports, np.zeros_like(self.radiation.ports)])
        matrices = {"mass": self.mass, "damping": self.damping, "stiffness": self.stiffness}
        matrices |= {"radiation_dynamics": self.radiation.dynamics(), "radiation_ports": ports}
        return {name: matrix.tolist() for name, matrix in matrices.items()}


class _Scales(NamedTuple):
    """What makes a fit's values of order one: a frequency in rad/s, and the root of each port's impedance."""

    omega: float
    roots: Array

    def network(self, values: Array) -> Network:
        """The values are the three triangles, and then a row for each oscillator.

        A row holds the frequency, the damping ratio, the ports, and the losses shared with each oscillator before.
        """
        ports, lower = len(self.roots), np.tri(len(self.roots), dtype=bool)
        factors, count = np.zeros((3, ports, ports)), 3 * int(lower.sum())
        factors[:, lower] = values[:count].reshape(3, -1)
        factors *= self.roots[:, None]
        mass, damping, stiffness = factors @ factors.transpose(0, 2, 1)
        radiation, rest = Oscillators.none(ports), values[count:]
        while len(rest):
            (frequency, ratio), peak, shared, rest = np.split(rest, [2, 2 + ports, 2 + ports + len(radiation)])
            radiation = radiation.with_another(
                self.omega * frequency, 2 * ratio * self.omega * frequency, peak * self.roots
            )
            radiation.losses[-1, :-1] = shared * math.sqrt(self.omega)
        return Network(mass / self.omega, damping, stiffness * self.omega, radiation)


@dataclass(frozen=True)
class PassiveModel:
    """The fit to some measured points."""

    measured: Impedance
    fit: Fit
    scales: _Scales

    @property
    def network(self) -> Network:
        return self.scales.network(self.fit.values)

    @property
    def misfit(self) -> float:
        """The RMS of what the model misses at each point, over the impedance there."""
        return _misfit(self.network, self.measured)

    def _own(self, values: Array, port: int, omega: float) -> complex:
        return complex(self.scales.network(values).impedance(np.array([omega]))[0, port, port])

    def resonance(self, port: int) -> float | None:
        """rad/s at which a port's reactance rises through zero, with the others held. Only one in the measured band."""
        omega = np.geomspace(self.measured.omega[0], self.measured.omega[-1], 400)
        own = self.network.impedance(omega)[:, port, port]
        rising = np.flatnonzero((own.imag[:-1] < 0) & (own.imag[1:] >= 0))
        if not len(rising):
            return None
        freest = rising[np.argmin(own.real[rising])]
        return float(brentq(lambda at: self._own(self.fit.values, port, at).imag, *omega[freest : freest + 2]))

    def findings(self, port: int, *, turns: bool) -> Findings:
        """Of one port. Without a resonance, the inertia and the damping are those in the middle of the band."""
        units, resonance = motion_units(turns), self.resonance(port)
        at = resonance or self.scales.omega
        slope = (self._own(self.fit.values, port, 1.001 * at) - self._own(self.fit.values, port, at)).imag / (
            0.001 * at
        )

        def stiffness(values: Array) -> float:
            return float(self.scales.network(values).stiffness[port, port])

        def omega(values: Array) -> float:
            return at - self._own(values, port, at).imag / slope

        found = {}
        if resonance:
            found["resonance_frequency"] = self.fit.measure(lambda x: omega(x) / (2 * math.pi), "Hz")
            found["natural_period"] = self.fit.measure(lambda x: 2 * math.pi / omega(x), "s")
        return found | {
            "inertia": self.fit.measure(
                lambda x: (self._own(x, port, at).imag + stiffness(x) / at) / at, _inertia_unit(turns)
            ),
            "damping": self.fit.measure(lambda x: self._own(x, port, at).real, units.damping),
            "stiffness": self.fit.measure(stiffness, f"{units.force}/{units.position}"),
        }


def _misfit(network: Network, measured: Impedance) -> float:
    missed = np.abs(network.impedance(measured.omega) - measured.values) / measured.sizes
    return float(np.sqrt(np.mean(missed**2)))


def _inertia_unit(turns: bool) -> str:
    return "kg m^2" if turns else "kg"


def _spreads(measured: Impedance) -> Array:
    """The standard deviation by which each entry is weighted. Noise does not vanish at a resonance as Z does."""
    unstated = _UNSTATED * np.hypot(measured.sizes, np.median(measured.sizes, axis=0))
    return np.where(np.isnan(measured.uncertainty), unstated, np.hypot(measured.uncertainty, _FLOOR * measured.sizes))


def _rows(values: ComplexArray) -> Array:
    """Real numbers in which neighbours in frequency stay neighbours, since their errors are alike."""
    along = np.moveaxis(values, 0, -1).ravel()
    return np.concatenate([along.real, along.imag])


def _variance(measured: Impedance, residual: Array, parameters: int) -> float:
    """Of the weighted residuals. A few points that happen to fit are no better known than they were."""
    found = correlated_variance(residual) * len(residual) / (len(residual) - parameters) if residual.any() else 0.0
    return max(found, float(np.mean(np.nan_to_num(measured.uncertainty / _spreads(measured)) ** 2)))


def has_enough_frequencies(measured: Impedance) -> bool:
    """Whether the points can fix a mass, a damper and a spring, with something left to check them by."""
    return len(np.unique(np.round(np.log(measured.omega) / 0.02))) >= _FEWEST_FREQUENCIES and bool(
        measured.omega[-1] > 1.1 * measured.omega[0]
    )


def fit_passive_model(measured: Impedance) -> PassiveModel:
    """With as many oscillators as the points warrant."""
    ports, spreads = measured.values.shape[1], _spreads(measured)
    middle = math.sqrt(measured.omega[0] * measured.omega[-1])
    scales = _Scales(middle, np.sqrt(np.diag(np.median(measured.sizes, axis=0))))
    low, high = measured.omega[[0, -1]] / middle

    def residual(values: Array) -> Array:
        return _rows((scales.network(values).impedance(measured.omega) - measured.values) / spreads)

    fits = [least_squares(residual, np.tile(np.eye(ports)[np.tril_indices(ports)], 3))]
    limits = [_FREE] * len(fits[0].x)
    for count in range(_MOST_OSCILLATORS):
        # A slower oscillator would pass for a spring, and a faster one for a mass.
        limits += [(low, 1.5 * high), _DAMPING_RATIOS, *[_FREE] * (ports + count)]
        last = fits[-1]
        if len(last.fun) < 3 * len(limits) or _misfit(scales.network(last.x), measured) < _FLOOR:
            break
        omegas = np.geomspace(low, high, 4)[1:3] if ports == 1 else [1.0]
        starts = [[*last.x, omega, 0.5, *0.3 * row, *[0] * count] for omega in omegas for row in np.eye(ports)]
        trials = [least_squares(residual, x, bounds=np.transpose(limits), ftol=1e-3, max_nfev=30) for x in starts]
        fits.append(min(trials, key=lambda found: found.cost))
        if fits[-1].cost > 0.8 * last.cost:
            break
    # What the richest model leaves is the best guess at the noise.
    price = _WORTHWHILE * _variance(measured, fits[-1].fun, len(fits[-1].x))
    best = min(fits, key=lambda found: 2 * found.cost + price * len(found.x))
    covariance = covariance_of(best.jac, _variance(measured, best.fun, len(best.x)))
    return PassiveModel(measured, Fit(best.x, covariance), scales)


def matching_device(measured: Impedance, port: int, device: Device, dof: int) -> Findings:
    """The mass, stiffness and viscous damping with which a device, with its own radiation, fits a port's points."""
    turns, s = is_rotation(device.dofs[dof]), 1j * measured.omega
    units, spreads = motion_units(turns), _spreads(measured)[:, port, port]
    radiation = device.radiation.kernel(measured.omega)[:, dof, dof] + s * device.radiation.added_mass[dof, dof]
    terms = np.column_stack([_rows(term / spreads) for term in (s, 1 / s, np.ones_like(s))])
    wanted = _rows((measured.values[:, port, port] - radiation) / spreads)
    values = np.linalg.lstsq(terms, wanted, rcond=None)[0]
    covariance = covariance_of(terms, _variance(measured, wanted - terms @ values, 3))
    names = {
        "matching_mass": _inertia_unit(turns),
        "matching_stiffness": f"{units.force}/{units.position}",
        "viscous_damping": units.damping,
    }
    found = zip(names.items(), values.tolist(), np.sqrt(np.diag(covariance)).tolist(), strict=True)
    return {name: Measured(value, spread, unit) for (name, unit), value, spread in found}
