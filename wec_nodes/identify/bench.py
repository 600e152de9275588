"""Measures each run of a dry bench, and fits the generator's curves to them (Son 2016, section 3.2)."""

import logging
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.device.berkeley_generator import GAPS, LOADS, Generator
from wec_nodes.identify.bench_table import Run
from wec_nodes.identify.sources import Reading, check_units, read_test
from wec_nodes.identify.stroking import measure_stroking, stroke_period
from wec_nodes.identify.uncertainty import Fit, Measured, covariance_of

_LEAST_SCATTER, _DOUBTFUL_SCATTER = 0.002, 0.1  # relative
_PRIOR = 2.0  # how far, in natural logarithms, a constant that the runs do not fix may stray
_SONS_CONSTANTS = np.array(astuple(Generator()))
_log = logging.getLogger(__name__)


class Point(NamedTuple):
    """What one run of the bench shows: the damping in N s/m, and electrical over mechanical power."""

    run: Run
    damping: Measured
    efficiency: Measured | None
    """None for the open circuit."""


def measure_run(run: Run, position: str, force: str, voltages: Sequence[str], reading: Reading) -> Point:
    """Each voltage is across one resistor of the run's load, as with the three phases of Son's generator."""
    columns = [position, force, *(voltages if math.isfinite(run.load) else ())]
    record, where = read_test(run.file, columns, reading), str(run.file)
    check_units(run.file, record, columns, ["position", "force", *["voltage"] * len(voltages)])
    motion, load = record.values[:, :2].T
    stroking = measure_stroking(motion, load, record.rate, stroke_period(motion, where), where)
    if math.isinf(run.load):
        return Point(run, stroking.damping, None)
    efficiency = float(np.mean(record.values[stroking.used, 2:] ** 2, axis=0).sum()) / run.load / stroking.power
    if not 1e-6 < efficiency <= 1.05:
        raise InputError(f"{where}: gives an efficiency of {efficiency:.3g}; check its load, its units and --voltage")
    spread = efficiency * (stroking.damping.uncertainty or 0) / stroking.damping.value
    return Point(run, stroking.damping, Measured(efficiency, spread))


@dataclass(frozen=True)
class Curves:
    """A generator, and the loads (ohm) and gaps (m) between which it is known. By default Son's."""

    loads: tuple[float, float] = LOADS
    gaps: tuple[float, float] = GAPS
    fit: Fit | None = None
    scales: tuple[float, float, float] = (1.0, 1.0, 1.0)
    scatter: tuple[float, float] | None = None
    """Of the runs about the curves, relative: in damping and in efficiency."""

    @property
    def generator(self) -> Generator:
        return _generator(self.fit.values, self.scales) if self.fit else Generator()

    def at(self, values: Array) -> Generator:
        """The generator for other values of the fit, from which a figure's uncertainty follows."""
        return _generator(values, self.scales)


def _generator(values: Array, scales: tuple[float, float, float]) -> Generator:
    """Zeros give Son's generator, scaled. Its positive constants stay so; the two others may change sign."""
    constants = np.where(
        _SONS_CONSTANTS > 0, _SONS_CONSTANTS * np.exp(np.clip(values, -20, 20)), _SONS_CONSTANTS * (1 + values)
    )
    return Generator(*constants).scaled(*scales)


def fit_curves(points: Sequence[Point], table: Path) -> Curves:
    """Least squares on relative errors. The forms have 16 constants, more than a small bench can fix, so each is tied
    loosely to Son's. That matters little between the runs, and the curves are used nowhere else."""
    load, gap = np.array([(point.run.load, point.run.gap) for point in points]).T
    closed = np.isfinite(load)
    if len(set(load[closed])) < 3 or closed.all():
        raise InputError(f"{table}: the fits need three or more loads, and a run whose load is `open`; add runs")
    damping = np.array([point.damping.value for point in points])
    efficiency = np.array([point.efficiency.value for point in points if point.efficiency])
    known = float(np.median([(point.damping.uncertainty or 0) / point.damping.value for point in points]))
    # The largest load and gap map to Son's, so that the search starts where eq. 3.6 holds.
    by_load, by_gap = load[closed].max() / LOADS[1], math.sqrt(gap.min() * gap.max() / (GAPS[0] * GAPS[1]))
    by_damping = float(np.median(damping / Generator().damping(load / by_load, gap / by_gap)))
    scales = (float(by_load), by_gap, by_damping)

    def errors(values: Array) -> list[Array]:
        generator = _generator(values, scales)
        with np.errstate(all="ignore"):
            ratios = (
                generator.damping(load, gap) / damping,
                generator.efficiency(load[closed], gap[closed]) / efficiency,
            )
            return [np.clip(np.nan_to_num(np.log(ratio), nan=50), -50, 50) for ratio in ratios]

    def weighted(values: Array, scatter: list[float]) -> Array:
        return np.concatenate(
            [*(part / size for part, size in zip(errors(values), scatter, strict=True)), values / _PRIOR]
        )

    values, scatter = np.zeros(len(_SONS_CONSTANTS)), [0.02, 0.02]
    for _ in range(3):  # the scatter weighs the runs, and is known only from a fit
        found = least_squares(weighted, values, args=(scatter,), max_nfev=60, ftol=1e-4)
        values, covariance = found.x, covariance_of(found.jac)
        leverage = np.einsum("ij,jk,ik->i", found.jac, covariance, found.jac)[: len(damping) + len(efficiency)]
        freedom = [max(float(np.sum(1 - part)), 0.5) for part in np.split(leverage, [len(damping)])]
        scatter = [
            max(math.sqrt(part @ part / count), known, _LEAST_SCATTER)
            for part, count in zip(errors(values), freedom, strict=True)
        ]
    if max(scatter) > _DOUBTFUL_SCATTER:
        _log.warning(
            "%s: the runs lie %.0f%% from the curves, over %.0f%%; look at the plot (--out) for a wrong load or gap",
            *(table.name, 100 * max(scatter), 100 * _DOUBTFUL_SCATTER),
        )
    loads, gaps = (float(load.min()), float(load[closed].max())), (float(gap.min()), float(gap.max()))
    return Curves(loads, gaps, Fit(values, covariance), scales, (scatter[0], scatter[1]))
