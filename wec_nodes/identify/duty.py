"""The relay's curve, damping = scale exp(exponent duty) + offset, from steps of duty (Son 2016, eq. 6.1)."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.identify.stroking import FEWEST_CYCLES, measure_stroking, stroke_period
from wec_nodes.identify.uncertainty import Findings, Fit, Measured, covariance_of, slopes
from wec_nodes.waves.records import Record

_SAME_DUTY = 0.004  # one count of an 8-bit PWM
_SETTLING = 0.1  # of a cycle after each change: the relay acts later than it is told to
_FEWEST_LEVELS = 4
_LEAST_SCATTER = 0.003  # relative
_LIMIT_COST = 9.0  # in chi squared: a floor or a ceiling must show by three standard deviations
_EXPONENTS = (0.05, 40.0)
_log = logging.getLogger(__name__)


class Step(NamedTuple):
    """A stretch of steady duty, from 0 to 1, and the damping in it, in N s/m."""

    duty: float
    damping: Measured


def _stretches(duty: Array) -> Iterator[tuple[int, int]]:
    start, level = 0, duty[0]
    for index in np.flatnonzero(np.diff(duty)) + 1:
        if abs(duty[index] - level) > _SAME_DUTY:
            yield start, int(index)
            start, level = int(index), duty[index]
    yield start, len(duty)


def measure_steps(record: Record, path: Path) -> list[Step]:
    """The damping in each stretch of steady duty. The columns are position, force and duty."""
    position, force, duty = record.values.T
    if duty.min() < -_SAME_DUTY or duty.max() > 1 + _SAME_DUTY:
        raise InputError(
            f"{path}: the duty runs from {duty.min():g} to {duty.max():g}; give it from 0 to 1, or head it `duty [%]`"
        )
    period, steps, used = stroke_period(position, str(path)), [], 0
    for start, end in _stretches(duty):
        part = slice(start + math.ceil(_SETTLING * period), end)
        if part.stop - part.start >= FEWEST_CYCLES * period:
            where = f"{path}: from {record.start_time + start / record.rate:.6g} s"
            try:
                damping = measure_stroking(position[part], force[part], record.rate, period, where).damping
            except InputError as error:
                _log.warning("left out %s", error)
                continue
            steps.append(Step(float(np.median(duty[part])), damping))
            used += end - start
    needed = (FEWEST_CYCLES + _SETTLING) * period / record.rate
    if not steps:
        raise InputError(f"{path}: has no step of duty to measure; hold each for {needed:.3g} s or more, in motion")
    if used < 0.8 * len(duty):
        _log.warning("%s: used %.0f%% of it; a step must last %.3g s", path.name, 100 * used / len(duty), needed)
    return steps


@dataclass(frozen=True)
class RelayFit:
    """`findings` has `scale`, `exponent` and `offset`. The limits are in N s/m, and infinite where none showed."""

    findings: Findings
    floor: float
    ceiling: float

    def damping(self, duty: Array) -> Array:
        """N s/m at each duty."""
        scale, exponent, offset = (self.findings[key].value for key in ("scale", "exponent", "offset"))
        return np.asarray(np.clip(scale * np.exp(exponent * duty) + offset, self.floor, self.ceiling))


def _curve(values: Array, duty: Array) -> Array:
    """The first value is the rise at full duty, which is far better fixed than the scale."""
    return np.asarray(values[0] * np.exp(values[1] * (duty - 1)) + values[2])


def _fit_curve(duty: Array, damping: Array, spread: Array) -> Array:
    def solve(exponent: float) -> tuple[float, Array]:
        terms = np.column_stack([np.exp(exponent * (duty - 1)), np.ones(len(duty))]) / spread[:, None]
        rise, offset = weights = np.linalg.lstsq(terms, damping / spread, rcond=None)[0]
        return float(np.sum((terms @ weights - damping / spread) ** 2)), np.array([rise, exponent, offset])

    return solve(minimize_scalar(lambda exponent: solve(exponent)[0], bounds=_EXPONENTS, method="bounded").x)[1]


def fit_relay(steps: Sequence[Step], where: str) -> RelayFit:
    """Steps on a floor (the generator's friction) or a ceiling (its full load) are found, and kept out of the curve."""
    duty, damping, spread = np.array([(step.duty, step.damping.value, step.damping.uncertainty) for step in steps]).T
    size = float(damping.max())
    damping, spread = damping / size, np.hypot(spread, _LEAST_SCATTER * damping) / size
    levels = np.unique(duty)
    levels = levels[np.diff(levels, prepend=-1) > _SAME_DUTY]
    if len(levels) < _FEWEST_LEVELS:
        raise InputError(f"{where}: {len(levels)} level(s) of duty, and the curve needs {_FEWEST_LEVELS}; add steps")
    edges, trials = np.append(levels, np.inf), []
    for first in range(len(levels) - _FEWEST_LEVELS + 1):
        for last in range(max(first + _FEWEST_LEVELS, len(levels) - max(3, len(levels) // 4)), len(levels) + 1):
            low, high = duty < edges[first], duty >= edges[last]
            on_curve = ~low & ~high
            values = _fit_curve(duty[on_curve], damping[on_curve], spread[on_curve])
            limits = [
                float(np.average(damping[part], weights=spread[part] ** -2)) if part.any() else absent
                for part, absent in ((low, -math.inf), (high, math.inf))
            ]
            misfit = float(np.sum(((np.clip(_curve(values, duty), limits[0], limits[1]) - damping) / spread) ** 2))
            trials.append((misfit, int(np.isfinite(limits).sum()), values, limits, (low, high), on_curve))

    def inflation(misfit: float, limit_count: int) -> float:
        return max(misfit / max(len(duty) - 3 - limit_count, 1), 1.0)

    cost = _LIMIT_COST * min(inflation(*trial[:2]) for trial in trials)
    misfit, count, values, limits, parts, on_curve = min(trials, key=lambda trial: trial[0] + cost * trial[1])
    variance = inflation(misfit, count)
    fit = Fit(values, covariance_of(slopes(lambda x: _curve(x, duty[on_curve]) / spread[on_curve], values), variance))
    rise = fit.measure(lambda x: np.diff(_curve(x, levels[[0, -1]]))[0])
    if values[0] <= 0 or rise.value < 3 * (rise.uncertainty or 0):
        raise InputError(f"{where}: the damping does not rise with the duty; check --duty, --force and the relay")
    if not 1.01 * _EXPONENTS[0] < values[1] < 0.99 * _EXPONENTS[1]:
        _log.warning(
            "the exponent is at its limit of %.2g, so the curve is no exponential; look at the plot", values[1]
        )
    findings = {
        "scale": fit.measure(lambda x: size * x[0] * math.exp(-x[1]), "N s/m"),
        "exponent": fit.measure(lambda x: x[1]),
        "offset": fit.measure(lambda x: size * x[2], "N s/m"),
    }
    for name, limit, part in zip(("floor", "ceiling"), limits, parts, strict=True):
        if part.any():
            findings[name] = Measured(size * limit, size * math.sqrt(variance / np.sum(spread[part] ** -2)), "N s/m")
    return RelayFit(findings, size * limits[0], size * limits[1])
