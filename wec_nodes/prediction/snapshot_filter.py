"""Any linear response to the waves, ahead of time, from one snapshot of the surface up-wave (Korde et al.).

A snapshot cannot tell which way a wave travels, so all are taken to travel towards positive x. `analytic` is the
paper's impulse response in space, integrated over the band. `least_squares` is the Wiener filter for the cells that
there are, for each of three seas, of which the snapshots choose one. All are worked out once, by FFT on a grid of
wavenumbers, so a forecast is one product. Its error is worked out for a cos^2 spread, and corrected by later snapshots.
"""

import math
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import cho_factor, cho_solve

from wec_nodes.core.arrays import Array, ComplexArray, Leads
from wec_nodes.core.spline import spline_weights
from wec_nodes.device.radar import RadarSettings
from wec_nodes.files import cache
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.hindsight import Hindsight
from wec_nodes.waves.dispersion import GRAVITY, group_velocity, wavenumber
from wec_nodes.waves.spectra import jonswap_shape
from wec_nodes.waves.transfer import Transfer

_ALGORITHM = [
    Path(__file__).parents[1] / name
    for name in ("prediction/snapshot_filter.py", "device/radar.py", "waves/dispersion.py", "waves/spectra.py")
]
_MISMATCH = {1: 1e-4, 2: 3e-3}
"""Of the sea's variance, as noise in each cell of a line and of a disc."""
_DESIGN_PEAKS = (1.7, 2.4, 3.4)
"""Multiples of the band's lowest frequency."""
_SEAS = 24
"""Peak frequencies for which the error is tabulated."""
_RIPPLE_ORDER = 6
"""Differences of this order along x show the shortest waves alone."""


class WavenumberGrid:
    """Plane waves on a grid fine enough for the slowest and wide enough for the fastest, with FFTs to and from cells.

    A vector over the waves has an entry for each that is `used`: those that travel towards positive x, about the band.
    """

    def __init__(self, radar: RadarSettings, depth: float, band: tuple[float, float], longest: float) -> None:
        """`band` is in rad/s, and `longest` is the longest lead, s."""
        # A sea goes on above the band, and a filter that did not know would blow those waves up.
        top = band[1] * (1.1 if radar.directional else 2)
        highest = float(wavenumber(np.array(top), depth))
        finer = int(min(np.ceil(highest * radar.spacing / np.pi), 3))
        extent = 2 * radar.range + max(2 * radar.range, longest * float(group_velocity(np.array(band[0]), depth)))
        size = scipy.fft.next_fast_len(int(extent * (1 if radar.directional else 8) / radar.spacing) * finer)
        kx = 2 * np.pi * scipy.fft.fftfreq(size, radar.spacing / finer)[:, None]
        ky = kx.T if radar.directional else np.zeros((1, 1))
        k = np.hypot(kx, ky)
        omega = np.sqrt(GRAVITY * k * np.tanh(np.minimum(np.where(k > 0, depth, 0) * k, 20)))
        self.shape = k.shape
        self.used = (kx > 0) & (omega > 0.5 * band[0]) & (omega < top)
        self.omega, self.heading = omega[self.used], np.arctan2(ky, kx)[self.used]
        self.resolved = (np.maximum(kx, np.abs(ky)) < np.pi / radar.spacing)[self.used]
        """Whether a wave is longer than two cells."""
        # From a density in frequency and heading to the variance of each grid point.
        self.area = group_velocity(self.omega, depth) / (k[self.used] if radar.directional else 1)
        rows, columns = np.nonzero(radar.covered)
        self.cells = (rows - len(radar.x) + 1) * finer, (columns - len(radar.y) // 2) * finer
        """The place of each of the radar's cells in what `to_space` gives, with the target at 0, 0."""
        self.cell_share = finer**self.dimensions / k.size

    @property
    def dimensions(self) -> int:
        """1 for a radar that sees a line, and 2 for one that sees an area."""
        return 2 if self.shape[1] > 1 else 1

    def to_space(self, values: ComplexArray) -> Array:
        """The real part of the sum of values x exp(i k . x), at every place of the fine grid."""
        grid = np.zeros(self.shape, dtype=np.complex128)
        grid[self.used] = values
        field: Array = scipy.fft.ifft2(grid, norm="forward", overwrite_x=True).real
        return field

    def response(self, weights: Array) -> ComplexArray:
        """For each wave, the sum over the cells of weights x exp(-i k . x)."""
        grid = np.zeros(self.shape)
        grid[self.cells] = weights
        response: ComplexArray = scipy.fft.fft2(grid)[self.used]
        return response


class _ErrorTables(NamedTuple):
    """For seas of unit variance, by rising peak frequency. Each starts with the axes seas x parts.

    The parts are the waves within the band and those above it. The latter are kept apart: they may be most of the
    error, and a tank's sea may have none.
    """

    variance: Array
    steps: Array
    """Half the mean square of the difference between neighbouring cells."""
    ripples: Array
    """The mean square of the differences of order `_RIPPLE_ORDER`."""
    misses: Array
    """Variances, ... x 2 x designs x times x channels: against the truth, and against a later forecast at lead 0."""


class _Designer:
    """Works out designs and their errors. A design is the weights (times x channels) x cells."""

    def __init__(
        self, radar: RadarSettings, depth: float, band: tuple[float, float], target: Transfer, ahead: Array
    ) -> None:
        """`ahead` is each lead, s."""
        self._radar, self._depth, self._band = radar, depth, band
        self._grid = grid = WavenumberGrid(radar, depth, band, float(ahead[-1]))
        self._transfer = target(grid.omega, grid.heading)
        self._spread = grid.area * (np.cos(grid.heading) ** 2 + 0.02)
        # Three to a period of the shortest wave that the cells resolve is enough to interpolate the others.
        count = int(np.ceil(ahead[-1] * grid.omega[grid.resolved].max() * 3 / (2 * np.pi))) + 4
        self.times = ahead if len(ahead) <= count else np.linspace(0, ahead[-1], count)
        """s: the leads that a design has weights for."""
        self.to_leads: Array = np.eye(len(ahead)) if self.times is ahead else spline_weights(self.times, ahead)
        self.channels = self._transfer.shape[1]

    def key(self, method: str) -> str:
        """Stands for all that `work_out` depends on."""
        given = repr((method, self._radar, self._depth, self._band, self._grid.shape))
        return cache.key_of(cache.version_of(*_ALGORITHM), given, self.times, self._transfer)

    def work_out(self, method: str) -> dict[str, Array]:
        """The `designs`, and their `_ErrorTables`. It takes seconds for a radar that sees an area."""
        if method == "analytic":
            designs = [self.analytic()]
        else:
            designs = [self.least_squares(multiple * self._band[0]) for multiple in _DESIGN_PEAKS]
        return {"designs": np.array(designs), **self.error_tables(designs)._asdict()}

    def analytic(self) -> Array:
        """The impulse response over the band, made blind to an offset."""
        grid, (low, high) = self._grid, self._band
        soft_band = np.interp(grid.omega, [0.5 * low, low, high, 1.1 * high], [0, 1, 1, 0])
        weights = self._covariance_with_target(2 * grid.cell_share * grid.resolved * soft_band)
        blind: Array = weights - weights.mean(axis=1, keepdims=True)
        return blind

    def least_squares(self, peak: float) -> Array:
        """The Wiener filter for a sea with this peak frequency, rad/s."""
        grid, density = self._grid, 0.99 * self._sea(peak) + 0.01 * self._sea(0.8 * peak)
        rows, columns = (index.astype(np.int32) for index in grid.cells)
        among_cells = grid.to_space(density)[rows[:, None] - rows, columns[:, None] - columns] + 10  # for an offset
        # Against the noise, take a height of a hundredth of the wavelength.
        variance = (2 * np.pi / float(wavenumber(np.array(peak), self._depth)) / 100 / 4) ** 2
        among_cells[np.diag_indices(len(rows))] += _MISMATCH[grid.dimensions] + self._radar.noise**2 / variance
        factor = cho_factor(among_cells.T, overwrite_a=True, check_finite=False)
        return np.ascontiguousarray(cho_solve(factor, self._covariance_with_target(density).T).T)

    def error_tables(self, designs: list[Array]) -> _ErrorTables:
        grid, (low, high) = self._grid, self._band
        seas = np.array([self._sea(peak) for peak in np.geomspace(low, high, _SEAS)])
        seas = np.stack([seas * (grid.omega <= high), seas * (grid.omega > high)], axis=1)
        misses = []
        for design in designs:
            by_time = design.reshape(len(self.times), self.channels, -1)
            at_lead_zero = [grid.response(weights) for weights in by_time[0]]
            for time, by_channel in zip(self.times, by_time, strict=True):
                turn = np.exp(1j * grid.omega * time)
                for weights, true, later in zip(by_channel, self._transfer.T, at_lead_zero, strict=True):
                    misses.append(seas @ (np.abs(grid.response(weights) - turn * np.array([true, later])) ** 2).T)
        shape = (_SEAS, 2, 2, len(designs), len(self.times), self.channels)
        step = 1 - np.cos(wavenumber(grid.omega, self._depth) * np.cos(grid.heading) * self._radar.spacing)
        return _ErrorTables(
            variance=seas.sum(axis=2),
            steps=seas @ step,
            ripples=seas @ (2 * step) ** _RIPPLE_ORDER,
            misses=np.moveaxis(np.array(misses), 0, -1).reshape(shape),
        )

    def _sea(self, peak: float) -> Array:
        """Each wave's share of the variance of a Pierson-Moskowitz sea."""
        density: Array = self._spread * jonswap_shape(self._grid.omega, 2 * np.pi / peak, 1.0)
        return density / float(density.sum())

    def _covariance_with_target(self, density: Array) -> Array:
        """Of the cells, where each wave has this variance: (times x channels) x cells."""
        grid = self._grid
        targets = (channel * np.exp(1j * grid.omega * time) for time in self.times for channel in self._transfer.T)
        return np.array([grid.to_space(density * target)[grid.cells] for target in targets])


class SnapshotFilter:
    """A forecast is weights @ cells, with the design that has the least error in a sea as rough as the snapshots."""

    def __init__(
        self,
        radar: RadarSettings,
        depth: float,
        band: tuple[float, float],
        target: Transfer,
        leads: Leads,
        interval: float,
        method: Literal["least_squares", "analytic"] = "least_squares",
    ) -> None:
        """`leads` are ticks after the snapshot, from 0, and a tick lasts `interval` s. `band` is in rad/s."""
        self._covered, self._noise = radar.covered, radar.noise**2
        designer = _Designer(radar, depth, band, target, leads * interval)
        tables = cache.cached(designer.key(method), lambda: designer.work_out(method))
        self._designs, self._to_leads = tables.pop("designs"), designer.to_leads
        self._tables = _ErrorTables(**tables)
        gain = np.array([(design**2).sum(axis=1) for design in self._designs])
        noise = self._noise * gain.reshape(len(self._designs), len(designer.times), designer.channels)
        self._from_noise = np.array([noise, noise + noise[:, :1]])  # in each of the two misses
        self._moments, self._seen = np.zeros(3), 0
        """Running means of the snapshots' variance, steps and ripples, as in `_ErrorTables`."""
        self._tail = 1.0
        """The waves above the band, over those that a Pierson-Moskowitz sea has there."""
        self._hindsight = Hindsight(leads, designer.channels)

    def _difference(self, elevation: Array, order: int) -> float:
        """The mean square of the differences along x, without the noise's."""
        values = np.diff(elevation, order, axis=0)
        values = values[np.isfinite(values)]
        return float(values @ values) / max(len(values), 1) - math.comb(2 * order, order) * self._noise

    def _unit_error(self) -> Array:
        """The variance of each design's two misses, in a sea of unit variance that is as rough as the snapshots."""
        steps, ripples = self._moments[1:] / self._moments[0]
        tables, parts = self._tables, np.array([1, self._tail])
        roughness = np.maximum.accumulate(tables.steps @ parts / (tables.variance @ parts))
        place = np.interp(steps, roughness, np.arange(_SEAS))
        below = min(int(place), _SEAS - 2)

        def at_place(table: Array) -> Array:
            between: Array = table[below] + (place - below) * (table[below + 1] - table[below])
            return between

        within, above = at_place(tables.ripples)
        if above > 3 * within:  # else the cells are too coarse to tell the two apart
            self._tail = min(max((ripples - within) / above, 0.0), 4.0)
        return np.tensordot([1, self._tail], at_place(tables.misses), axes=1)

    def predict(self, tick: int, elevation: Array) -> Prediction | None:
        """From a snapshot's elevation, m, on the radar's grid. None if it is flat, or over a tenth is missing."""
        cells = elevation[self._covered] if elevation.shape == self._covered.shape else np.full(1, np.nan)
        known = np.isfinite(cells)
        if known.mean() < 0.9 or (variance := cells[known].var() - self._noise) <= self._noise:
            return None
        self._seen += 1
        moments = np.array([variance, self._difference(elevation, 1) / 2, self._difference(elevation, _RIPPLE_ORDER)])
        self._moments += (moments - self._moments) / min(self._seen, 200)
        error, difference = self._moments[0] * self._unit_error() + self._from_noise
        best = int(np.argmin((error / error.max(axis=(0, 1))).sum(axis=(1, 2))))
        filled = np.where(known, cells, cells[known].mean())
        mean = self._to_leads @ (self._designs[best] @ filled).reshape(error.shape[1:])
        error, difference = (np.maximum(self._to_leads @ v, v.min(axis=0)) for v in (error[best], difference[best]))
        return Prediction(mean, error * self._hindsight.correction(tick, mean, difference))
