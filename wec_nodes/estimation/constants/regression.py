"""Least squares whose errors are correlated in time, and now and then wild."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from wec_nodes.core.arrays import Array

_STEP = 1e-3  # of the differences that give the Jacobian
_MOST_ITERATIONS = 12
_CONVERGED = 0.05  # the fall in twice the log likelihood at which it stops
_WILD = 3.0  # standard deviations beyond which a row counts for less


class Errors(NamedTuple):
    """One group of rows to be made small."""

    of: Callable[[Array], Array]
    """From the unknowns to rows x columns, and from sets x 1 x unknowns to sets x rows x columns. Rows with NaN are
    left out."""
    lags: int
    """What an autoregression of this order on all the columns can foretell of the errors does not count."""
    rows_per_independent: float = 1.0
    """How many rows tell as much as one, where the errors that the autoregression leaves are still correlated."""


class Evidence(NamedTuple):
    """The log likelihood about `at`, to second order: -(x - at) . slope - (x - at) . information (x - at) / 2."""

    at: Array
    slope: Array
    information: Array
    rows: int


def known_throughout(known: NDArray[np.bool_], length: int) -> NDArray[np.bool_]:
    """For each run of `length` flags, whether all are set."""
    counts = np.concatenate([[0], known.cumsum()])
    complete: NDArray[np.bool_] = counts[length:] - counts[: max(len(counts) - length, 0)] == length
    return complete


class Whitening:
    """The filter and the weights that turn one group's errors into independent ones of unit variance."""

    def __init__(self, errors: Array, lags: int) -> None:
        columns = errors.shape[1]
        kept = np.flatnonzero(known_throughout(np.isfinite(errors.sum(axis=1)), lags + 1))
        self.rows = len(kept)
        self.usable = self.rows >= 2 * (lags * columns + 1) + 8
        if not self.usable:
            return
        # Places in the flattened errors, with a one put after them.
        self._own = (kept[:, None] + lags) * columns + np.arange(columns)
        self._before = kept[:, None] * columns + np.arange(-1, lags * columns)
        self._before[:, 0] = -1
        past, present = self._split(errors)
        self._scale = present.std(axis=0) + 1e-300
        self._weights = np.ones((self.rows, 1))
        self._regress(past, present)
        size = np.sqrt((self._innovations(past, present) ** 2).sum(axis=1, keepdims=True) / columns)
        ranked = np.sort(size[:, 0])
        median = (ranked[self.rows // 2] + ranked[(self.rows - 1) // 2]) / 2
        if ranked[-1] + 1e-300 > _WILD * 1.5 * median:
            self._weights = np.minimum(_WILD * 1.5 * median / (size + 1e-300), 1)
            self._regress(past, present)

    def _split(self, errors: Array) -> tuple[Array, Array]:
        """For each row that is kept, a one and the errors before it; and its own."""
        flat = np.append(errors, 1.0)
        return flat.take(self._before), flat.take(self._own)

    def _normal_equations(self, past: Array) -> tuple[Array, Array]:
        """The weighted rows' products, scaled to a unit diagonal, and that scale. A slight ridge is added."""
        products = past.T.dot(past)
        norms = np.sqrt(products.diagonal())[:, None] + 1e-300
        products = products / norms / norms.T
        products.flat[:: len(norms) + 1] += 1e-11
        return products, norms

    def _fitted(self, targets: Array) -> Array:
        """The filter that best gives these weighted rows from the weighted past."""
        scaled: Array = lapack.dgetrs(*self._factors, self._past.T.dot(targets) / self._norms)[0]
        return scaled / self._norms

    def _regress(self, past: Array, present: Array) -> None:
        self._past, present = past * self._weights, present * self._weights
        products, self._norms = self._normal_equations(self._past)
        self._factors = lapack.dgetrf(products)[:2]
        self._filter = self._fitted(present)
        left = (present - self._past.dot(self._filter)) / self._scale
        covariance = left.T.dot(left) / (self.rows - len(products)) + 1e-12 * np.eye(left.shape[1])
        self._to_unit = lapack.dtrtri(np.linalg.cholesky(covariance).T)[0] / self._scale[:, None]

    def _innovations(self, past: Array, present: Array) -> Array:
        innovations: Array = ((present - past.dot(self._filter)) * self._weights).dot(self._to_unit)
        return innovations

    def innovations(self, errors: Array) -> Array:
        """What the filter cannot foretell: kept rows x columns."""
        return self._innovations(*self._split(errors))

    def sensitivities(self, changes: Array) -> Array:
        """What small changes in the errors do to the innovations, once the filter has adjusted to them.

        From sets x rows x columns to (kept rows x columns) x sets.
        """
        flat = changes.reshape(len(changes), -1).T.copy()
        left = flat.take(self._own, axis=0) - self._filter[1:].T @ flat.take(self._before[:, 1:], axis=0)
        effects = (self._to_unit.T @ left).reshape(self.rows, -1) * self._weights
        adjusted: Array = effects - self._past.dot(self._fitted(effects))
        return adjusted.reshape(-1, len(changes))

    def misfit(self, errors: Array) -> float:
        """Twice the negative log likelihood, but for a constant, with the filter fitted anew and the weights kept."""
        past, present = self._split(errors)
        past, present = past * self._weights, (present * self._weights).dot(self._to_unit)
        products, norms = self._normal_equations(past)
        left = present - past.dot(lapack.dgesv(products, past.T.dot(present) / norms)[2] / norms)
        covariance = left.T.dot(left) / self.rows + 1e-12 * np.eye(left.shape[1])
        return float((self.rows - past.shape[1]) * np.linalg.slogdet(covariance)[1])


class _Linearised(NamedTuple):
    """One group about a point."""

    group: Errors
    whitening: Whitening
    errors: Array
    slopes: Array
    """Free unknowns x rows x columns."""


def solve(groups: Sequence[Errors], free: Sequence[int], start: Array, mean: Array, precision: Array) -> Evidence:
    """What the groups say of the `free` unknowns, near their likeliest values under a normal prior.

    It is Gauss-Newton on the likelihood of the innovations, with each step halved until it gains.
    """
    at, nudges = start.copy(), _STEP * np.eye(len(start) + 1, len(start), -1)[[0, *np.add(free, 1)], None]
    for _ in range(_MOST_ITERATIONS):
        about = []
        for group in groups:
            errors = group.of(at + nudges)
            if (whitening := Whitening(errors[0], group.lags)).usable:
                about.append(_Linearised(group, whitening, errors[0], (errors[1:] - errors[0]) / _STEP))
        evidence = _evidence(about, free, at)
        pull = evidence.slope + precision @ (at - mean)
        step = -np.linalg.solve(evidence.information + precision, pull)
        if -step @ pull < _CONVERGED:
            break
        before = _cost(about, [each.errors for each in about], at - mean, precision)
        for trial in (at + step / 2**halvings for halvings in range(5)):
            if _cost(about, [each.group.of(trial) for each in about], trial - mean, precision) < before:
                at = trial
                break
        else:
            break
    return evidence


def _cost(about: Sequence[_Linearised], errors: Sequence[Array], from_mean: Array, precision: Array) -> float:
    pairs = zip(about, errors, strict=True)
    misfit = sum(each.whitening.misfit(own) / each.group.rows_per_independent for each, own in pairs)
    return float(misfit + from_mean @ precision @ from_mean)


def _evidence(about: Sequence[_Linearised], free: Sequence[int], at: Array) -> Evidence:
    slope, information, rows = np.zeros(len(at)), np.zeros((len(at), len(at))), 0
    index = np.array(free)
    for group, whitening, errors, slopes in about:
        jacobian = whitening.sensitivities(slopes)
        slope[index] += jacobian.T @ whitening.innovations(errors).ravel() / group.rows_per_independent
        information[index[:, None], index] += jacobian.T @ jacobian / group.rows_per_independent
        rows += whitening.rows
    return Evidence(at, slope, information, rows)
