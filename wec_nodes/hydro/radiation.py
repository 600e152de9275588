"""A state-space model of radiation that is passive by construction.

The model is x' = (J - L L^T) x + G v with force G^T x, where J is skew. It stores the energy |x|^2 / 2 and loses
|L^T x|^2, so no values of J, L and G can make it give out more than it took in, and the fit needs no constraints.
Every passive model of a given order has this form, with J in 2 x 2 blocks and a column of L for each port.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from wec_nodes.arrays import Array, ComplexArray
from wec_nodes.hydro.coefficients import Coefficients

_TOLERANCE = 0.01
_WORTHWHILE = 0.2  # a mode that removes less of the error than this is fitting noise
_MOST_MODES_PER_DOF = 5


@dataclass(frozen=True, eq=False)
class Radiation:
    dynamics: Array
    """J - L L^T: order x order."""
    ports: Array
    """G: order x dofs."""
    added_mass: Array
    """At infinite frequency: dofs x dofs."""
    error: float
    """The RMS misfit of the kernel over its RMS, with each degree of freedom scaled to its peak damping."""

    @property
    def order(self) -> int:
        return len(self.dynamics)

    def kernel(self, omega: Array) -> ComplexArray:
        """B + i omega (A - A_inf): frequencies x dofs x dofs."""
        return self.ports.T @ np.linalg.solve(_pencil(omega, self.dynamics), self.ports[None])


def _pencil(omega: Array, dynamics: Array) -> ComplexArray:
    pencil: ComplexArray = 1j * omega[:, None, None] * np.eye(len(dynamics)) - dynamics
    return pencil


def fit_radiation(coefficients: Coefficients) -> Radiation:
    """Add one oscillating mode at a time until the fit is within tolerance or stops improving."""
    damping = np.diagonal(coefficients.damping, axis1=1, axis2=2)
    scale = np.sqrt(np.maximum(damping.max(axis=0), 1e-12 * damping.max()))
    units = np.outer(scale, scale)
    reference = float(coefficients.omega[np.argmax((damping / scale**2).sum(axis=1))])
    omega = coefficients.omega[:, None, None]
    impedance = (coefficients.damping + 1j * omega * coefficients.added_mass) / units
    fit = _Fit(coefficients.omega / reference, (impedance + impedance.transpose(0, 2, 1)) / 2)
    for _ in range(_MOST_MODES_PER_DOF * len(scale)):
        before, error = fit.parameters, fit.error()
        fit.add_mode()
        if len(before) and (fit.error() > (1 - _WORTHWHILE / len(scale)) * error or fit.rings()):
            fit.parameters = before
            break
        if fit.error() < _TOLERANCE:
            break
    dynamics, _, ports = fit.matrices(fit.parameters)
    return Radiation(
        dynamics * reference, ports * scale * np.sqrt(reference), fit.added_mass() * units / reference, fit.error()
    )


class _Fit:
    """Least squares on scaled data. A mode's parameters are its frequency, two rows of L and two rows of G."""

    def __init__(self, omega: Array, impedance: ComplexArray) -> None:
        self._omega, self._impedance = omega, impedance
        self._dofs = impedance.shape[1]
        self.parameters: Array = np.zeros(0)

    def matrices(self, parameters: Array) -> tuple[Array, Array, Array]:
        modes = parameters.reshape(-1, 1 + 4 * self._dofs)
        losses, ports = (half.reshape(-1, self._dofs) for half in np.split(modes[:, 1:], 2, axis=1))
        skew = np.kron(np.diag(modes[:, 0]), [[0.0, 1.0], [-1.0, 0.0]])
        return skew - losses @ losses.T, losses, ports

    def _misfit(self, parameters: Array) -> ComplexArray:
        dynamics, _, ports = self.matrices(parameters)
        return self._impedance - Radiation(dynamics, ports, np.zeros(0), 0.0).kernel(self._omega)

    def _without_added_mass(self, values: ComplexArray) -> Array:
        """Real and imaginary parts, less what the best added mass would explain. Frequency is the first axis."""
        rows = values.reshape(len(self._omega), -1)
        imaginary = rows.imag - np.outer(self._omega, self._omega @ rows.imag) / (self._omega @ self._omega)
        return np.concatenate([rows.real, imaginary])

    def _residual(self, parameters: Array) -> Array:
        return self._without_added_mass(self._misfit(parameters)).ravel()

    def _jacobian(self, parameters: Array) -> Array:
        dynamics, losses, ports = self.matrices(parameters)
        inverse = np.linalg.inv(_pencil(self._omega, dynamics))
        left, right = ports.T @ inverse, inverse @ ports  # d(kernel) = dG^T right + left dG + left dA right
        identity = np.eye(self._dofs)
        by_frequency = np.einsum("wim,wmj->wijm", left[:, :, 0::2], right[:, 1::2])
        by_frequency -= np.einsum("wim,wmj->wijm", left[:, :, 1::2], right[:, 0::2])
        by_loss = -np.einsum("win,wpj->wijnp", left, losses.T @ right)
        by_loss -= np.einsum("wip,wnj->wijnp", left @ losses, right)
        by_port = np.einsum("ip,wnj->wijnp", identity, right) + np.einsum("win,jp->wijnp", left, identity)
        by_mode = (*by_frequency.shape, -1)
        parts = [by_frequency.reshape(by_mode), by_loss.reshape(by_mode), by_port.reshape(by_mode)]
        return -self._without_added_mass(np.concatenate(parts, axis=-1)).reshape(-1, len(parameters))

    def add_mode(self) -> None:
        """Start a mode where the damping is explained worst, and refit everything."""
        strengths, shapes = np.linalg.eigh(self._misfit(self.parameters).real)
        worst = int(np.argmax(strengths[:, -1]))
        frequency, shape = self._omega[worst], shapes[worst, :, -1]
        loss = np.sqrt(0.6 * frequency) * shape
        port = loss * np.sqrt(max(strengths[worst, -1], 1e-3))
        start = np.concatenate([self.parameters, [frequency], loss, 0.01 * loss, port, 0.01 * port])
        self.parameters = least_squares(self._residual, start, self._jacobian, ftol=1e-4, max_nfev=200).x

    def rings(self) -> bool:
        """Whether a resonance is narrow enough to hide between two frequencies of the data."""
        poles = np.linalg.eigvals(self.matrices(self.parameters)[0])
        spacing = np.interp(np.abs(poles.imag), self._omega[1:], np.diff(self._omega))
        return bool(((-poles.real < spacing / 2) & (np.abs(poles.imag) > self._omega[0])).any())

    def added_mass(self) -> Array:
        best = np.tensordot(self._omega, self._misfit(self.parameters).imag, 1) / (self._omega @ self._omega)
        symmetric: Array = (best + best.T) / 2
        return symmetric

    def error(self) -> float:
        kernel = self._without_added_mass(self._impedance)
        return float(np.linalg.norm(self._residual(self.parameters)) / np.linalg.norm(kernel))
