"""Any linear response to the waves, ahead of time, from one snapshot of the surface up-wave (Korde et al.).

A snapshot cannot tell which way a wave travels, so all are taken to travel towards positive x. `analytic` is the
paper's impulse response in space, integrated over the band. `least_squares` is the Wiener filter for the cells that
there are, for each of three seas, of which the snapshots choose one. All are worked out once, by FFT on a grid of
wavenumbers, so a forecast is one product. Its error is worked out for a cos^2 spread, and corrected by later snapshots.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
import scipy.fft
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_factor, cho_solve

from wec_nodes.core.arrays import Array, ComplexArray, Leads
from wec_nodes.device.radar import RadarSettings
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.hindsight import Hindsight
from wec_nodes.waves.dispersion import GRAVITY, group_velocity, wavenumber
from wec_nodes.waves.spectra import jonswap_shape
from wec_nodes.waves.transfer import Transfer

_MISMATCH = {1: 1e-4, 2: 3e-3}
"""Of the sea's variance, as noise in each cell of a line and of a disc."""
_DESIGN_PEAKS = (1.7, 2.4, 3.4)
"""Multiples of the band's lowest frequency."""
_SEAS = 24
"""Peak frequencies for which the error is tabulated."""
_RIPPLE_ORDER = 6
"""Differences of this order along x show the shortest waves alone."""


class _Wavenumbers:
    """A grid fine enough for the slowest waves and wide enough for the fastest, with FFTs to and from the cells."""

    def __init__(self, radar: RadarSettings, depth: float, band: tuple[float, float], longest: float) -> None:
        # A sea goes on above the band, and a filter that did not know would blow those waves up.
        top = band[1] * (1.1 if radar.directional else 2)
        highest = float(wavenumber(np.array(top), depth))
        self._finer = finer = int(min(np.ceil(highest * radar.spacing / np.pi), 3))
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
        # From a density in frequency and heading to the variance of each grid point.
        self.area = group_velocity(self.omega, depth) / (k[self.used] if radar.directional else 1)
        rows, columns = np.nonzero(radar.covered)
        self.cells = (rows - len(radar.x) + 1) * finer, (columns - len(radar.y) // 2) * finer
        self.cell_share = finer**self.dimensions / k.size

    @property
    def dimensions(self) -> int:
        return 2 if self.shape[1] > 1 else 1

    def to_space(self, values: ComplexArray) -> Array:
        """The real part of the sum of values x exp(i k . x), at every place of the fine grid."""
        grid = np.zeros(self.shape, dtype=np.complex128)
        grid[self.used] = values
        field: Array = scipy.fft.ifft2(grid, norm="forward", overwrite_x=True).real
        return field

    def response(self, weights: Array) -> ComplexArray:
        """What these weights on the cells give for each wave."""
        grid = np.zeros(self.shape)
        grid[self.cells] = weights
        response: ComplexArray = scipy.fft.fft2(grid)[self.used]
        return response


class SnapshotFilter:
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
        """`leads` are ticks after the snapshot, from 0, and a tick lasts `interval` s."""
        self._leads, ahead = leads, leads * interval
        grid = _Wavenumbers(radar, depth, band, float(ahead[-1]))
        omega, self._covered = grid.omega, radar.covered
        # Three to a period of the shortest wave that the cells resolve is enough to interpolate the others.
        count = int(np.ceil(ahead[-1] * omega[grid.resolved].max() * 3 / (2 * np.pi))) + 4
        times = ahead if len(leads) <= count else np.linspace(0, ahead[-1], count)
        self._to_leads = np.eye(len(leads)) if times is ahead else CubicSpline(times, np.eye(count))(ahead)
        transfer = target(omega, grid.heading)
        spread = grid.area * (np.cos(grid.heading) ** 2 + 0.02)

        def wanted() -> Iterator[ComplexArray]:
            return (channel * np.exp(1j * omega * lead) for lead in times for channel in transfer.T)

        def sea(peak: float) -> Array:
            """Pierson-Moskowitz, of unit variance."""
            density: Array = spread * jonswap_shape(omega, 2 * np.pi / peak, 1.0)
            return density / float(density.sum())

        def design(density: Array) -> Array:
            return np.array([grid.to_space(density * values)[grid.cells] for values in wanted()])

        if method == "analytic":
            weights = design(
                2
                * grid.cell_share
                * grid.resolved
                * np.interp(omega, [0.5 * band[0], *band, 1.1 * band[1]], [0, 1, 1, 0])
            )
            self._designs = [weights - weights.mean(axis=1, keepdims=True)]  # blind to an offset
        else:
            self._designs = []
            rows, columns = (index.astype(np.int32) for index in grid.cells)
            for peak in np.multiply(_DESIGN_PEAKS, band[0]):
                density = 0.99 * sea(peak) + 0.01 * sea(0.8 * peak)
                covariance = grid.to_space(density)[rows[:, None] - rows, columns[:, None] - columns] + 10  # an offset
                # Against the noise, take a height of a hundredth of the wavelength.
                variance = (2 * np.pi / float(wavenumber(np.array(peak), depth)) / 100 / 4) ** 2
                covariance[np.diag_indices(len(rows))] += _MISMATCH[grid.dimensions] + radar.noise**2 / variance
                factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)
                self._designs.append(np.ascontiguousarray(cho_solve(factor, design(density).T).T))

        # Each design's error in seas of unit variance, and how alike neighbouring cells are in those.
        seas = np.array([sea(peak) for peak in np.geomspace(band[0], band[1], _SEAS)])
        # The part above the band is kept apart: it may be most of the error, and a tank's sea may have none.
        seas = np.stack([seas * (omega <= band[1]), seas * (omega > band[1])], axis=1)
        shape = (len(self._designs), len(times), transfer.shape[1])

        def misses() -> Iterator[Array]:
            """Against the truth, and against the forecast at lead zero from a snapshot of that later time."""
            for weights in self._designs:
                at_once = [grid.response(row) for row in weights[: shape[2]]]
                for lead, rows in zip(times, weights.reshape(*shape[1:], -1), strict=True):
                    turn = np.exp(1j * omega * lead)
                    for row, *rivals in zip(rows, transfer.T, at_once, strict=True):
                        yield seas @ (np.abs(grid.response(row) - turn * np.array(rivals)) ** 2).T

        self._errors = np.moveaxis(np.array(list(misses())), 0, -1).reshape(_SEAS, 2, 2, *shape)
        noise = radar.noise**2 * np.array([(w**2).sum(axis=1) for w in self._designs]).reshape(shape)
        self._from_noise = np.array([noise, noise + noise[:, :1]])
        step = 1 - np.cos(wavenumber(omega, depth) * np.cos(grid.heading) * radar.spacing)
        self._steps, self._ripples = seas @ step, seas @ (2 * step) ** _RIPPLE_ORDER
        self._shares = seas.sum(axis=2)
        self._noise = radar.noise**2
        self.forget()

    def forget(self) -> None:
        """Drop what the snapshots have shown of the sea, and keep the designs."""
        self._moments, self._seen, self._tail = np.zeros(3), 0, 1.0
        self._hindsight = Hindsight(self._leads, self._from_noise.shape[-1])

    def _difference(self, elevation: Array, order: int) -> float:
        """The mean square of the differences along x, without the noise's."""
        values = np.diff(elevation, order, axis=0)
        values = values[np.isfinite(values)]
        return float(values @ values) / max(len(values), 1) - math.comb(2 * order, order) * self._noise

    def _unit_error(self) -> Array:
        """The variance of each design's two misses, in a sea of unit variance that is as rough as the snapshots."""
        steps, ripples = self._moments[1:] / self._moments[0]
        parts = np.array([1, self._tail])
        place = np.interp(steps, np.maximum.accumulate(self._steps @ parts / (self._shares @ parts)), np.arange(_SEAS))
        below = min(int(place), _SEAS - 2)

        def at_place(table: Array) -> Array:
            between: Array = table[below] + (place - below) * (table[below + 1] - table[below])
            return between

        within, above = at_place(self._ripples)
        if above > 3 * within:  # else the cells are too coarse to tell the two apart
            self._tail = min(max((ripples - within) / above, 0.0), 4.0)
        return np.tensordot([1, self._tail], at_place(self._errors), axes=1)

    def predict(self, tick: int, elevation: Array) -> Prediction | None:
        """None if over a tenth of the cells are missing, or the surface is flat."""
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
