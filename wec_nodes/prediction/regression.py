"""Any signal's future from the past of others, with no geometry.

It is recursive least squares in information form, like the autoregression. How much history and how stiff a ridge are
best depends on the data, so several of each are fitted, and the one that has forecast best so far is used.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from wec_nodes.core.arrays import Array, Leads
from wec_nodes.prediction.history import History

# In periods.
_SPACING, _MEMORY, _SCORE_MEMORY = 1 / 8, 200, 20
_HISTORIES = (0.5, 1.5, 3, 6, 12)
_RIDGES = (10, 1, 0.1, 0.01, 1e-3)
"""The weight of the prior, in periods of data."""
_MOST_TAPS = 400


def nested_solutions(matrix: Array, right: Array, sizes: Iterable[int]) -> Iterator[Array]:
    """For each size n, solve(matrix[:n, :n], right[:n]) with rows of zeros below it. `matrix` is positive definite.

    One factorisation serves all, since the Cholesky factor of a corner is the corner of the factor.
    """
    factor = cholesky(matrix, check_finite=False)
    half_solved = solve_triangular(factor, right, trans="T", check_finite=False)
    for size in sizes:
        yield solve_triangular(factor, half_solved * (np.arange(len(matrix)) < size)[:, None], check_finite=False)


class Regression:
    """Forecasts one target from taps: the means of each column over a stride of ticks. Times are in ticks."""

    def __init__(self, columns: int, leads: Leads, period: float) -> None:
        self._leads, self._delay, self._columns, self._period = leads, int(leads.max()), columns, period
        self._stride = stride = max(1, round(_SPACING * period))
        taps = np.unique(np.clip(np.rint(np.multiply(_HISTORIES, period / stride)), 1, max(_MOST_TAPS // columns, 1)))
        self._sizes, self._span = taps.astype(int) * columns, int(taps[-1]) * stride
        self._history = History(self._span + self._delay, columns + 1, longest_gap=0)
        self._every = max(round(period / 2 / stride), 1)
        # Of a one, the taps (newest first) and the target at each lead.
        self._moments = np.zeros((1 + self._sizes[-1] + len(leads),) * 2)
        self._new_rows: list[Array] = []
        self._origin: Array | None = None
        self._candidates: Array | None = None
        self._scores = np.zeros((len(_RIDGES) * len(taps), len(leads)))
        self._weights: Array | None = None

    def update(self, tick: int, values: Array, target: float) -> Array | None:
        """Take this tick's value of each column and of the target. Gives the target at each lead, once it is fitted."""
        sample = np.append(values, target)
        if self._origin is None:
            self._origin = sample  # or a large offset would take the digits that the fit needs
        self._history.add(tick, sample - self._origin)
        past = self._history.last(self._span + self._delay)
        # A row is complete once its longest lead has come.
        if tick % self._stride == 0 and (end := len(past) - self._delay) >= self._period:
            self._new_rows.append(np.concatenate([self._taps(past[:end]), past[end - 1 + self._leads, -1]]))
            if len(self._new_rows) >= self._every:
                self._fit()
        return None if self._weights is None else self._weights @ self._taps(past) + float(self._origin[-1])

    def _taps(self, past: Array) -> Array:
        """A one, and then the taps newest first. A past that is too short is filled up with its mean."""
        recent = past[-self._span :, :-1][::-1]
        if len(recent) < self._span:
            recent = np.vstack([recent, np.tile(recent.mean(axis=0), (self._span - len(recent), 1))])
        return np.append(1.0, recent.reshape(-1, self._stride, self._columns).sum(axis=1) / self._stride)

    def _fit(self) -> None:
        """Score the candidates on the new rows, which they have not seen, fit them anew, and choose for each lead."""
        rows, self._new_rows = np.array(self._new_rows), []
        inputs, elapsed = self._sizes[-1] + 1, len(rows) * self._stride / self._period
        if self._candidates is not None:
            errors = self._candidates @ rows[:, :inputs].T - rows[:, inputs:].T
            self._scores = np.exp(-elapsed / _SCORE_MEMORY) * self._scores + (errors**2).sum(axis=2)
        self._moments = np.exp(-elapsed / _MEMORY) * self._moments + rows.T @ rows
        self._candidates = self._fit_candidates()
        self._weights = self._candidates[self._scores.argmin(axis=0), np.arange(len(self._leads))]

    def _fit_candidates(self) -> Array:
        """The weights for each ridge and length of history: candidates x leads x (1 + taps)."""
        size, count = self._sizes[-1], self._moments[0, 0]
        mean = self._moments[0, 1:] / count
        covariance = self._moments[1:, 1:] / count - np.outer(mean, mean)
        # Each column is scaled to unit variance, so that one ridge suits them all.
        variance = np.diag(covariance)[:size].reshape(-1, self._columns).max(axis=0)
        deviation = np.sqrt(np.maximum(variance, 1e-9 * mean[: self._columns] ** 2 + 1e-200))
        scale = np.tile(deviation, size // self._columns)
        normal, cross = covariance[:size, :size] / np.outer(scale, scale), covariance[:size, size:] / scale[:, None]
        candidates = []
        for ridge in _RIDGES:
            prior = ridge * self._period / self._stride / count * np.eye(size)
            for solution in nested_solutions(normal + prior, cross, self._sizes):
                weights = solution.T / scale
                candidates.append(np.column_stack([mean[size:] - weights @ mean[:size], weights]))
        return np.array(candidates)
