"""Fitted values with their standard uncertainties."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import correlate

from wec_nodes.core.arrays import Array


class Measured(NamedTuple):
    """A value in SI, as it is reported."""

    value: float
    uncertainty: float | None = None
    """One standard deviation; None for what was given, or has no known error."""
    unit: str = ""

    def __str__(self) -> str:
        spread = "" if self.uncertainty is None else f" +/- {self.uncertainty:.2g}"
        return f"{self.value:.5g}{spread} {self.unit}".rstrip()


Findings = dict[str, Measured]


def as_json(findings: Mapping[str, Measured | None]) -> dict[str, Any]:
    """Each value by its name, with `NAME_uncertainty` beside those that have one."""
    plain: dict[str, Any] = {}
    for name, found in findings.items():
        plain[name] = found.value if found else None
        if found and found.uncertainty is not None:
            plain[f"{name}_uncertainty"] = found.uncertainty
    return plain


def correlated_variance(residual: Array) -> float:
    """The variance of white noise that would blur a fit as much. Misfit and filtered noise average out more slowly."""
    lagged = correlate(residual, residual, method="fft")[len(residual) - 1 :] / len(residual)
    positive = int(np.argmax(lagged <= 0)) or len(lagged)
    return float(lagged[0] + 2 * lagged[1:positive].sum())


def covariance_of(jacobian: Array, variance: float = 1.0) -> Array:
    """Of least-squares parameters. One that the data do not fix comes out huge, where a pseudo-inverse would give 0."""
    size = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-150)
    _, singular, directions = np.linalg.svd(jacobian / size, full_matrices=False)
    root = directions.T / np.maximum(singular, 1e-12) / size[:, None]
    return np.asarray(variance * root @ root.T)


def slopes(function: Callable[[Array], Array | float], values: Array) -> Array:
    """Derivatives by each of the values, which are of order one, on a last axis."""
    steps = 1e-6 * np.eye(len(values))
    return np.stack([np.subtract(function(values + step), function(values - step)) / 2e-6 for step in steps], axis=-1)


class Fit(NamedTuple):
    """The n values that least squares found, and their n x n covariance."""

    values: Array
    """Scaled to order one."""
    covariance: Array

    def measure(self, function: Callable[[Array], Array | float], unit: str = "") -> Measured:
        """A function of the values, with its uncertainty to first order."""
        slope = slopes(function, self.values)
        return Measured(float(function(self.values)), math.sqrt(max(float(slope @ self.covariance @ slope), 0)), unit)
