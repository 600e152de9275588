"""Least squares whose errors are correlated in time, and now and then wild."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wec_nodes.core.arrays import Array

_STEP = 1e-3  # of the differences that give the Jacobian
_MOST_ITERATIONS = 12
_CONVERGED = 0.05  # the fall in twice the log likelihood at which it stops
_WILD = 3.0  # standard deviations beyond which a row counts for less


class Errors(NamedTuple):
    """One group of rows to be made small."""

    of: Callable[[Array], Array]
    """From the unknowns to rows x columns. Rows with NaN are left out."""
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


class Whitening:
    """The filter and the weights that turn one group's errors into independent ones of unit variance."""

    def __init__(self, errors: Array, lags: int) -> None:
        self._lags, columns = lags, errors.shape[1]
        finite = np.isfinite(errors.sum(axis=1))
        self._kept = sliding_window_view(finite, lags + 1).all(axis=1) if len(errors) > lags else finite[:0]
        self.rows = int(self._kept.sum())
        self.usable = self.rows >= 2 * (lags * columns + 1) + 8
        if not self.usable:
            return
        past, present = self._split(errors)
        self._scale = present.std(axis=0) + 1e-300
        self._weights = np.ones((self.rows, 1))
        self._regress(past, present)
        size = np.sqrt(np.mean(self._innovations(past, present) ** 2, axis=1, keepdims=True))
        self._weights = np.minimum(_WILD * 1.5 * np.median(size) / (size + 1e-300), 1)
        self._regress(past, present)

    def _split(self, errors: Array) -> tuple[Array, Array]:
        """For each row that is kept, a one and the errors before it; and its own."""
        windows = sliding_window_view(errors, self._lags + 1, axis=0)[self._kept]
        return np.hstack([np.ones((self.rows, 1)), windows[..., :-1].reshape(self.rows, -1)]), windows[..., -1]

    def _regress(self, past: Array, present: Array) -> None:
        past, present = past * self._weights, present * self._weights
        norms = np.linalg.norm(past, axis=0) + 1e-300
        self._past = past / norms
        self._inverse = np.linalg.inv(self._past.T @ self._past + 1e-11 * np.eye(len(norms)))
        self._filter = self._inverse @ (self._past.T @ present) / norms[:, None]
        left = (present - past @ self._filter) / self._scale
        covariance = left.T @ left / (self.rows - len(norms)) + 1e-12 * np.eye(left.shape[1])
        self._to_unit = np.linalg.inv(np.linalg.cholesky(covariance)).T / self._scale[:, None]

    def _innovations(self, past: Array, present: Array) -> Array:
        innovations: Array = ((present - past @ self._filter) * self._weights) @ self._to_unit
        return innovations

    def innovations(self, errors: Array) -> Array:
        """What the filter cannot foretell: kept rows x columns."""
        return self._innovations(*self._split(errors))

    def sensitivity(self, change: Array) -> Array:
        """What a small change in the errors does to the innovations, once the filter has adjusted to it."""
        past, present = self._split(change)
        past[:, 0] = 0
        effect = self._innovations(past, present)
        left: Array = effect - self._past @ (self._inverse @ (self._past.T @ effect))
        return left

    def misfit(self, errors: Array) -> float:
        """Twice the negative log likelihood, but for a constant, with the filter fitted anew and the weights kept."""
        past, present = self._split(errors)
        past, present = past * self._weights, (present * self._weights) @ self._to_unit
        past /= np.linalg.norm(past, axis=0) + 1e-300
        left = present - past @ np.linalg.solve(past.T @ past + 1e-11 * np.eye(past.shape[1]), past.T @ present)
        covariance = left.T @ left / self.rows + 1e-12 * np.eye(left.shape[1])
        return float((self.rows - past.shape[1]) * np.linalg.slogdet(covariance)[1])


def solve(groups: Sequence[Errors], free: Sequence[int], start: Array, mean: Array, precision: Array) -> Evidence:
    """What the groups say of the `free` unknowns, near their likeliest values under a normal prior.

    It is Gauss-Newton on the likelihood of the innovations, with each step halved until it gains.
    """
    at = start.copy()
    for _ in range(_MOST_ITERATIONS):
        whitened = [(group, w) for group in groups if (w := Whitening(group.of(at), group.lags)).usable]
        evidence = _evidence(whitened, free, at)
        pull = evidence.slope + precision @ (at - mean)
        step = -np.linalg.solve(evidence.information + precision, pull)
        if -step @ pull < _CONVERGED:
            break
        before = _cost(whitened, at, mean, precision)
        trials = (at + step / 2**halvings for halvings in range(5))
        better = next((trial for trial in trials if _cost(whitened, trial, mean, precision) < before), None)
        if better is None:
            break
        at = better
    return evidence


def _cost(whitened: Sequence[tuple[Errors, Whitening]], at: Array, mean: Array, precision: Array) -> float:
    misfit = sum(whitening.misfit(group.of(at)) / group.rows_per_independent for group, whitening in whitened)
    return float(misfit + (at - mean) @ precision @ (at - mean))


def _evidence(whitened: Sequence[tuple[Errors, Whitening]], free: Sequence[int], at: Array) -> Evidence:
    slope, information, rows = np.zeros(len(at)), np.zeros((len(at), len(at))), 0
    for group, whitening in whitened:
        errors = group.of(at)
        changes = ((group.of(at + _STEP * unit) - errors) / _STEP for unit in np.eye(len(at))[list(free)])
        jacobian = np.column_stack([whitening.sensitivity(change).ravel() for change in changes])
        slope[list(free)] += jacobian.T @ whitening.innovations(errors).ravel() / group.rows_per_independent
        information[np.ix_(free, free)] += jacobian.T @ jacobian / group.rows_per_independent
        rows += whitening.rows
    return Evidence(at, slope, information, rows)
