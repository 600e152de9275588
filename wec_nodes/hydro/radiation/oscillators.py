"""A network of damped oscillators, and its least-squares fit to an impedance.

The oscillators obey u'' + L L^T u' + W^2 u = G v and push back with the force G^T u', where W is diagonal. Whatever
W, L and G are, that is passive and reciprocal and gives no force at zero frequency, so the fit needs no constraints.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from wec_nodes.core.arrays import Array, ComplexArray

_LEAST_DAMPING_RATIO = 0.05  # beyond the data
_RESONANCE_DAMPING_RATIO = 0.005  # the least for a resonance that the data shows but does not resolve
_FASTEST = 4.0  # times the highest frequency of the data
_MARGIN = 1.2  # the penalty on poles is soft, so it starts before the limit
_PENALTY = 1.0
_SHRINKAGE = 1e-4  # keeps oscillators from growing large and cancelling each other


@dataclass(frozen=True, eq=False)
class Oscillators:
    """W, L and G of the network, in the units of the `Target` that it is fitted to."""

    frequencies: Array
    """The diagonal of W."""
    losses: Array
    """L: lower triangular."""
    ports: Array
    """G: oscillators x dofs."""

    @classmethod
    def none(cls, dofs: int) -> Self:
        """A network with no oscillators."""
        return cls(np.zeros(0), np.zeros((0, 0)), np.zeros((0, dofs)))

    def __len__(self) -> int:
        return len(self.frequencies)

    def with_another(self, frequency: float, width: float, peak: Array) -> Self:
        """With one more, whose damping peaks at the outer product of `peak` with itself."""
        losses = block_diag(self.losses, np.sqrt(width))
        return type(self)(
            np.append(self.frequencies, frequency), losses, np.vstack([self.ports, np.sqrt(width) * peak])
        )

    def parameters(self) -> Array:
        """All that a fit may change, in one vector: W, the lower triangle of L, and G."""
        return np.concatenate([self.frequencies, self.losses[np.tril_indices(len(self))], self.ports.ravel()])

    def with_parameters(self, parameters: Array) -> Self:
        """A network of the same size, from a vector such as `parameters` gives."""
        frequencies, lower, ports = np.split(parameters, [len(self), len(parameters) - self.ports.size])
        losses = np.zeros_like(self.losses)
        losses[np.tri(len(self), dtype=bool)] = lower
        return type(self)(frequencies, losses, ports.reshape(self.ports.shape))

    def dynamics(self) -> Array:
        """For the state [u', W u], whose square is twice the energy."""
        count = len(self)
        dynamics = np.zeros((2 * count, 2 * count))
        dynamics[:count, :count] = -self.losses @ self.losses.T
        dynamics[count:, :count] = np.diag(self.frequencies)
        dynamics[:count, count:] = -np.diag(self.frequencies)
        return dynamics

    def response(self, omega: Array) -> ComplexArray:
        """u per v: frequencies x oscillators x dofs."""
        s = 1j * omega[:, None, None]
        pencil = s**2 * np.eye(len(self)) + s * (self.losses @ self.losses.T) + np.diag(self.frequencies**2)
        return np.linalg.solve(pencil, self.ports[None])

    def kernel(self, omega: Array) -> ComplexArray:
        """Force per velocity, B + i omega (A - A_inf): frequencies x dofs x dofs."""
        kernel: ComplexArray = 1j * omega[:, None, None] * (self.ports.T @ self.response(omega))
        return kernel


@dataclass(frozen=True, eq=False)
class Target:
    """What to fit, in units that make frequencies and impedances about one."""

    omega: Array
    impedance: ComplexArray
    """Symmetric: frequencies x dofs x dofs."""
    weights: Array
    """Of the same shape."""
    resolved: Array
    """Rising frequencies at which the fit is checked. No resonance may be narrower than their spacing."""
    resonances: tuple[tuple[float, float], ...]
    """Spans in which the data shows a narrower one."""
    added_mass: Array | None = None
    """At infinite frequency; None to fit it."""

    def best_added_mass(self, oscillators: Oscillators) -> Array:
        """At infinite frequency, dofs x dofs: the given one, or else the least-squares one beside these oscillators."""
        if self.added_mass is not None:
            return self.added_mass
        lever = self.weights * self.omega[:, None, None]
        rest = self.weights * (self.impedance - oscillators.kernel(self.omega)).imag
        best = (lever * rest).sum(axis=0) / np.maximum((lever**2).sum(axis=0), 1e-300)
        symmetric: Array = (best + best.T) / 2
        return symmetric

    def least_decay(self, poles: ComplexArray) -> Array:
        """The decay rate at which a pole's half-power band is as wide as the gap in the data around it."""
        gaps = np.diff(self.resolved, prepend=0)
        middles = self.resolved - gaps / 2
        frequency = np.abs(poles.imag)
        # Interpolated for the optimiser's sake, but never less than the gap that holds the pole.
        widest = np.maximum(gaps, np.maximum(np.append(gaps[1:], 0), np.append(0, gaps[:-1])))
        inside = np.interp(frequency, middles, widest) / 2
        beyond = np.minimum(_LEAST_DAMPING_RATIO * frequency, frequency - self.resolved[-1])
        decay: Array = np.maximum(inside, beyond)
        for low, high in self.resonances:
            outside = np.abs(frequency - np.clip(frequency, low, high))
            decay = np.minimum(decay, _RESONANCE_DAMPING_RATIO * low + 2 * outside)
        return decay

    def hides_resonance(self, oscillators: Oscillators) -> bool:
        """Whether a resonance of theirs is so narrow that it could lie unseen between the data."""
        poles = np.linalg.eigvals(oscillators.dynamics())
        return bool((-poles.real < self.least_decay(poles)).any())


class LeastSquares:
    """Residuals and their derivatives. A free added mass is linear, so it is projected out of both."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._rows, self._columns = np.triu_indices(target.impedance.shape[1])
        self._weights = target.weights[:, self._rows, self._columns] / np.sqrt(len(target.omega))
        self._s = 1j * target.omega[:, None, None]
        known = 0 if target.added_mass is None else self._s * target.added_mass
        self._wanted = (target.impedance - known)[:, self._rows, self._columns]
        lever = self._weights * target.omega[:, None]
        self._lever = lever / np.maximum(np.linalg.norm(lever, axis=0), 1e-300) * (target.added_mass is None)

    def _real(self, values: ComplexArray) -> Array:
        """Weighted real rows, without what a free added mass can fit, from frequencies x entries x columns."""
        parts = np.stack([values.real, values.imag]) * self._weights[:, :, None]
        parts[1] -= self._lever[:, :, None] * np.einsum("we,wec->ec", self._lever, parts[1])
        rows: Array = parts.reshape(-1, values.shape[2])
        return rows

    def _pole_excess(self, poles: ComplexArray) -> tuple[Array, ComplexArray]:
        """How far each pole is too narrow or too fast, and the factor by which a move of the pole changes that."""
        least, fastest = _MARGIN * self._target.least_decay(poles), _FASTEST * self._target.resolved[-1]
        narrow, fast = np.maximum(1 + poles.real / least, 0), np.maximum(np.abs(poles) / fastest - 1, 0)
        step = 1e-6j * np.sign(poles.imag)
        slope = (_MARGIN * self._target.least_decay(poles + step) - least) / 1e-6 * np.sign(poles.imag)
        factor = (narrow > 0) * (1 + 1j * poles.real * slope / least) / least
        factor += (fast > 0) * np.exp(-1j * np.angle(poles)) / fastest
        return _PENALTY * (narrow + fast), _PENALTY * factor

    def residual(self, model: Oscillators) -> Array:
        """The weighted misfits, then each pole's excess, then a slight pull of each parameter towards zero."""
        misfit = model.kernel(self._target.omega)[:, self._rows, self._columns] - self._wanted
        excess, _ = self._pole_excess(np.linalg.eigvals(model.dynamics()))
        return np.concatenate([self._real(misfit[:, :, None])[:, 0], excess, _SHRINKAGE * model.parameters()])

    def normal_equations(self, model: Oscillators, residual: Array) -> tuple[Array, Array]:
        """J^T J and J^T r, where r is `residual(model)` and J is its derivative by `model.parameters()`.

        Each of the residual's three parts adds its own share, so that the many zeros of J are never multiplied.
        """
        jacobian = self._misfit_jacobian(model)
        curvature, gradient = jacobian.T @ jacobian, jacobian.T @ residual[: len(jacobian)]
        if residual[len(jacobian) :][: 2 * len(model)].any():
            excess, penalty = self._excess_jacobian(model)
            size = penalty.shape[1]
            curvature[:size, :size] += penalty.T @ penalty
            gradient[:size] += penalty.T @ excess
        return curvature + _SHRINKAGE**2 * np.eye(len(gradient)), gradient + _SHRINKAGE**2 * model.parameters()

    def _misfit_jacobian(self, model: Oscillators) -> Array:
        """Misfits x parameters.

        The kernel is s G^T U, with the response U = P^-1 G and the symmetric P = s^2 + s L L^T + W^2. So it changes by
        s (dG^T U + U^T dG - U^T dP U), which needs no solve but that for U.
        """
        s, (lower, upper) = self._s, np.tril_indices(len(model))
        response = model.response(self._target.omega).transpose(0, 2, 1)
        lossy = -(s**2) * (response @ model.losses)
        left, right = response[:, self._rows], response[:, self._columns]
        by_frequency = -2 * s * model.frequencies * left * right
        by_loss = left[..., lower] * lossy[:, self._columns][..., upper]
        by_loss += right[..., lower] * lossy[:, self._rows][..., upper]
        by_port = np.zeros((*left.shape, model.ports.shape[1]), complex)
        entries = np.arange(len(self._rows))
        by_port[:, entries, :, self._rows] += (s * right).transpose(1, 0, 2)
        by_port[:, entries, :, self._columns] += (s * left).transpose(1, 0, 2)
        return self._real(np.concatenate([by_frequency, by_loss, by_port.reshape(*left.shape[:2], -1)], axis=2))

    def _excess_jacobian(self, model: Oscillators) -> tuple[Array, Array]:
        """Each pole's excess, and its derivative by the frequencies and the losses. The ports move no pole.

        A pole of the dynamics A, with left and right eigenvectors y and x, moves by y^T dA x / (y^T x).
        """
        count, (lower, upper) = len(model), np.tril_indices(len(model))
        poles, vectors = np.linalg.eig(model.dynamics())
        excess, factor = self._pole_excess(poles)
        # With the sign of its second half turned, the dynamics is symmetric: left eigenvectors come free.
        speed, stretch = vectors[:count].T, vectors[count:].T
        factor = factor / ((speed**2).sum(axis=1) - (stretch**2).sum(axis=1))
        moves = np.hstack([speed * stretch, speed[:, lower] * (speed @ model.losses)[:, upper]])
        return excess, (-2 * factor[:, None] * moves).real


def refine(model: Oscillators, target: Target, steps: int) -> tuple[Oscillators, float]:
    """Levenberg-Marquardt. Returns the model and its sum of squares."""
    problem = LeastSquares(target)
    residual = problem.residual(model)
    cost, restraint, slow = float(residual @ residual), 1e-3, 0
    for _ in range(steps):
        curvature, gradient = problem.normal_equations(model, residual)
        metric = np.diag(np.diag(curvature) * 0.01 + np.median(np.diag(curvature)))
        while True:
            step = cho_solve(cho_factor(curvature + restraint * metric, check_finite=False), gradient)
            trial = model.with_parameters(model.parameters() - step)
            trial_residual = problem.residual(trial)
            trial_cost = float(trial_residual @ trial_residual)
            if trial_cost < cost:
                break
            restraint *= 4
            if restraint > 1e6:
                return model, cost
        slow = slow + 1 if trial_cost > 0.995 * cost else 0
        model, residual, cost, restraint = trial, trial_residual, trial_cost, max(restraint / 4, 1e-9)
        if slow == 3:
            break
    return model, cost
