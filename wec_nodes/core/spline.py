"""The cubic spline of a run. SciPy's gives the same values, but takes longer to import than a short run takes."""

import numpy as np
from scipy.linalg import solve_banded

from wec_nodes.core.arrays import Array, ComplexArray, Leads


class Spline:
    """Through `values` (knots x anything) at two or more rising `knots`.

    The first two pieces are one cubic, and so are the last two ("not-a-knot"). They go on beyond the ends.
    """

    def __init__(self, knots: Array | Leads, values: ComplexArray) -> None:
        self._knots, self._shape = np.asarray(knots, float), values.shape[1:]
        widths, flat = np.diff(self._knots)[:, None], values.reshape(len(values), -1)
        chords = np.diff(flat, axis=0) / widths
        slopes = _slopes(widths, chords)
        bend = (slopes[:-1] + slopes[1:] - 2 * chords) / widths
        self._powers = bend / widths, (chords - slopes[:-1]) / widths - bend, slopes[:-1], flat[:-1]

    def __call__(self, points: Array | Leads) -> ComplexArray:
        """points x anything."""
        piece = np.searchsorted(self._knots[1:-1], points, side="right")
        along = (points - self._knots[piece])[:, None]
        cubic, square, linear, constant = (power[piece] for power in self._powers)
        values: ComplexArray = ((cubic * along + square) * along + linear) * along + constant
        return values.reshape(len(points), *self._shape)


def spline_weights(knots: Array | Leads, points: Array | Leads) -> Array:
    """The matrix that takes values at the knots to those of their spline at the points: points x knots."""
    weights: Array = Spline(knots, np.eye(len(knots)))(points).real
    return weights


def _slopes(widths: Array, chords: ComplexArray) -> ComplexArray:
    """At each knot, such that the curvature is continuous. `chords` are the slopes of straight lines between knots."""
    if len(chords) == 1:
        return np.vstack([chords, chords])
    before, after = widths[:-1], widths[1:]
    weighted = after * chords[:-1] + before * chords[1:]
    if len(chords) == 2:  # a parabola
        middle = weighted / (before + after)
        return np.vstack([2 * chords[0] - middle, middle, 2 * chords[1] - middle])
    spans = (before + after)[:, 0]
    first = ((widths[0] + 2 * spans[0]) * widths[1] * chords[0] + widths[0] ** 2 * chords[1]) / spans[0]
    last = ((widths[-1] + 2 * spans[-1]) * widths[-2] * chords[-1] + widths[-1] ** 2 * chords[-2]) / spans[-1]
    bands = [
        np.hstack([0, spans[0], before[:, 0]]),
        np.hstack([widths[1], 2 * spans, widths[-2]]),
        np.hstack([after[:, 0], spans[-1], 0]),
    ]
    slopes: ComplexArray = solve_banded((1, 1), bands, np.vstack([first, 3 * weighted, last]))
    return slopes
