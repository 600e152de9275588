"""Annual energy: a power matrix weighted by a site's sea states."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.study.sweep.climate import Climate
from wec_nodes.study.sweep.grid import Axis, Grid
from wec_nodes.study.sweep.table import Table
from wec_nodes.waves.spectra import energy_period_ratio, jonswap_shape

HOURS_A_YEAR = 8766.0
_EDGE = 1e-3
"""A sea state this close to the matrix, relatively, is on it: scaled values are typed to a few figures."""


@dataclass(frozen=True)
class AnnualEnergy:
    """What one power matrix yields at one site."""

    mean_electrical_power: float
    """W over the whole year, with none outside the matrix."""
    time_outside: float
    """The share of the year that lies outside the matrix, or next to a failed case."""
    wave_energy_outside: float
    """The same share of the waves' energy, taken as Hs^2 T."""

    @property
    def kilowatt_hours(self) -> float:
        return self.mean_electrical_power * HOURS_A_YEAR / 1000


def matrix_axes(grid: Grid) -> list[Axis]:
    """Those of height and of period."""
    height, period = grid.find("sea.hs"), grid.find("sea.tp", "sea.te")
    if not (height and period and height.is_numeric and period.is_numeric):
        raise InputError("annual energy needs a power matrix; add --over sea.hs=A,B,C and sea.tp=A,B,C (or sea.te)")
    return [height, period]


def annual_energies(table: Table, climate: Climate) -> Iterator[tuple[int, AnnualEnergy]]:
    """One for each combination of the other keys, with the first case of its matrix."""
    axes = matrix_axes(table.grid)
    heights, periods = (np.array(table.values(axis), dtype=float) for axis in axes)
    for start in table.grid.offsets(table.others(axes)):
        outcomes = (table.journal.get(start + offset) for offset in table.grid.offsets(axes))
        gamma = next((outcome.gamma for outcome in outcomes if outcome and not outcome.error), 1.0)
        ratio = _over_peak_period(axes[1].name.removeprefix("sea."), gamma) / _over_peak_period(
            climate.period_kind, gamma
        )
        yield start, weigh(heights, periods / ratio, table.means("mean_electrical_power", start, axes), climate)


def _over_peak_period(kind: str, gamma: float) -> float:
    if kind != "tz":
        return energy_period_ratio(gamma) if kind == "te" else 1.0
    frequency = np.linspace(0.3, 60, 12_000)
    shape = jonswap_shape(frequency, 2 * np.pi, gamma)
    return float(np.sqrt(shape.sum() / (shape * frequency**2).sum()))


def weigh(heights: Array, periods: Array, power: Array, climate: Climate) -> AnnualEnergy:
    """`power` is heights x periods, in W. Interpolating power over Hs^2 is exact in height for a linear device."""
    usable = heights > 0
    reduced = power[usable] / heights[usable, None] ** 2
    by_height, by_period = _weights(heights[usable], climate.heights), _weights(periods, climate.periods)
    known = ((by_height @ np.isfinite(reduced)) * by_period).sum(axis=1) > 1 - _EDGE
    harvested = ((by_height @ np.nan_to_num(reduced)) * by_period).sum(axis=1) * climate.heights**2
    waves = climate.shares * climate.heights**2 * climate.periods
    return AnnualEnergy(
        float(climate.shares[known] @ harvested[known]),
        float(climate.shares[~known].sum()),
        float(waves[~known].sum() / max(waves.sum(), 1e-300)),
    )


def _weights(nodes: Array, points: Array) -> Array:
    """Of linear interpolation, points x nodes. They are zero for a point outside the nodes, which need no order."""
    weights, order = np.zeros((len(points), len(nodes))), np.argsort(nodes)
    for node in range(len(nodes)):
        inside = (points >= nodes.min() * (1 - _EDGE)) & (points <= nodes.max() * (1 + _EDGE))
        weights[:, node] = inside * np.interp(points, nodes[order], 1.0 * (order == node))
    return weights
