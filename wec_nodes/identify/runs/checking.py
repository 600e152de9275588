"""The check on data left out: each third of the runs in turn, against constants fitted to the other two."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.estimation.constants.belief import Belief
from wec_nodes.estimation.constants.equation import Equation
from wec_nodes.estimation.constants.fit import Fit, fit_constants
from wec_nodes.estimation.constants.regression import Whitening
from wec_nodes.identify.runs.reading import FEWEST_PERIODS, Piece, Runs
from wec_nodes.identify.runs.separating import separate

PARTS = ("first", "middle", "last")
_MOST_ERROR = 1.1
"""The error with the fitted constants, over that with the model's, beyond which the fit has done harm."""
_MOST_DISAGREEMENT = 5.0
"""Standard deviations. Some tens of constants are compared, and the errors of a short fit are not quite normal."""


class Part(NamedTuple):
    """What one third says of the fit to the other two."""

    name: str
    start: float
    """s, with the runs laid end to end, as is the next."""
    end: float
    error_ratio: float
    """The RMS error in foretelling its motion one row ahead with the others' constants, over that with the model's."""
    own: Belief
    """From this third alone."""
    others: Belief

    @property
    def disagreement(self) -> Array:
        """For each constant, the standard deviations between this third's value and the others'."""
        deviation = np.sqrt(np.diag(self.own.covariance + self.others.covariance))
        distance: Array = np.abs(self.own.mean - self.others.mean) / deviation
        return distance

    @property
    def agrees(self) -> bool:
        return bool(self.disagreement.max() <= _MOST_DISAGREEMENT)

    @property
    def holds(self) -> bool:
        return self.agrees and self.error_ratio <= _MOST_ERROR


def fits_in_turn(pieces: Iterable[Piece], belief: Belief) -> Iterator[tuple[Piece, Fit]]:
    """The fit of each piece that can be used. Each one's belief has the evidence of all those before it."""
    for piece in pieces:
        if piece.length >= FEWEST_PERIODS * belief.model.period and piece.record.moves:
            fit = fit_constants(Equation(belief.model, piece.record), belief)
            if fit.rows:
                belief = fit.belief
                yield piece, fit


def check_by_thirds(runs: Runs) -> list[Part]:
    """A third is missing if it, or the rest, has too little motion that was measured."""
    edges = np.linspace(0, runs.length, len(PARTS) + 1).tolist()
    parts = (_left_out(runs, name, *span) for name, span in zip(PARTS, pairwise(edges), strict=True))
    return [part for part in parts if part]


def _left_out(runs: Runs, name: str, start: float, end: float) -> Part | None:
    others, unknown = None, Belief.before_data(runs.model)
    outside = (piece.between(*span) for piece in runs.pieces() for span in ((0, start), (end, math.inf)))
    for _, fit in fits_in_turn(outside, unknown):
        others = fit.belief
    if others is None:
        return None
    values, own, logarithm, rows = separate(others).values, unknown, 0.0, 0
    for _, fit in fits_in_turn((piece.between(start, end) for piece in runs.pieces()), unknown):
        own, logarithm, rows = fit.belief, logarithm + fit.rows * _log_error_ratio(fit, values), rows + fit.rows
    return Part(name, start, end, math.exp(logarithm / rows), own, others) if rows else None


def _log_error_ratio(fit: Fit, values: Array) -> float:
    """With these changes against none. The commands stand in for a load cell if they can, so that the PTO is tested."""
    for reading in (replace(fit, measured=np.zeros_like(fit.measured)), fit):
        before, after = (reading.motion_errors(fit.belief.in_si(each)) for each in (0 * values, values))
        if (whitening := Whitening(before, fit.lags)).usable:
            columns: int = before.shape[1]
            freedom = whitening.rows - fit.lags * columns - 1
            return (whitening.misfit(after) - whitening.misfit(before)) / (2 * freedom * columns)
    return 0.0
