"""The equation of motion over a record, as rows of a regression.

    inertia q'' + radiation + damping q' + drag |q'| q' + stiffness q - PTO force - a profile's force = excitation

Every term passes through the same smoothing, after which eight rows per natural period are kept. A linear filter
leaves the equation true, and this one tames the noise in the second difference of the measured position.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.fourier import fast_length
from wec_nodes.device.device import Device
from wec_nodes.device.ptos import Ptos
from wec_nodes.estimation.constants.belief import Belief, Changes
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.estimation.constants.regression import known_throughout
from wec_nodes.estimation.constants.samples import bridged, known_mean, or_zero, radiation_force, smooth_slope
from wec_nodes.estimation.surface import SurfaceSmoother
from wec_nodes.waves.dispersion import group_velocity, wavenumber

ROWS_PER_PERIOD = 8
_SURFACE_STEPS = (0.6, 0.6, 0.8, 0.8, 0.8, 0.8)  # shares of a full step
_LEAD_IN = 4  # natural periods
_NOTICEABLE_LAG = 0.1  # of the force's standard deviation
_SLOPE_WINDOW = 1 / 8  # natural periods over which the velocity is fitted
_DELAYS = (-0.3, 0.0, 0.3, 0.6, 0.9)  # rows at which the commanded force is worked out; a polynomial joins them
_SHORTEST_WAVES = 1.5  # times the natural frequency: the slowest that must have come from the gauge


class Equation:
    """Arrays are rows x dofs or rows x PTOs. A row that draws on a missing sample or on an end stop is NaN.

    The methods for forces take stacked `Changes` too. What only the power needs is worked out when it is asked for.
    """

    def __init__(self, model: Device, record: MotionRecord) -> None:
        self.model, ptos, interval = model, model.ptos, record.interval
        self._stride = max(round(model.period / ROWS_PER_PERIOD / interval), 1)
        self.interval = self._stride * interval
        """s between rows."""
        box = np.full(self._stride, 1 / self._stride)
        self._kernel = np.convolve(np.convolve(box, box), box)
        count = max((len(record.position) - len(self._kernel)) // self._stride + 1, 0)
        self.times: Array = (np.arange(count) * self._stride + (len(self._kernel) - 1) / 2) * interval
        """s of each row from the record's first sample."""

        # A tick that was lost would otherwise cost four periods of rows.
        mended = partial(bridged, longest=self._stride // 3)
        position = mended(record.position) - model.position_offset
        self._record = record = replace(record, damping=mended(record.damping), drive=mended(record.drive))
        position[(np.abs(np.asfortranarray(ptos.extension(position))) > ptos.stroke).any(axis=1)] = np.nan
        velocity = np.gradient(position, interval, axis=0)
        acceleration = np.full_like(position, np.nan)
        acceleration[1:-1] = np.diff(position, 2, axis=0) / interval**2
        self.position, self.velocity = self._rows(position), self._rows(velocity)
        self._acceleration = self._rows(acceleration)
        radiation = self._rows(radiation_force(model, or_zero(velocity), interval))

        # What is not linear needs the velocity at each sample, and so a smoother one than the plain difference.
        velocity = smooth_slope(position, interval, round(_SLOPE_WINDOW * model.period / interval))
        self._pto_velocity = pto_velocity = np.asfortranarray(ptos.extension(velocity))
        creep = 0.2 * np.sqrt(known_mean(pto_velocity**2)) + 1e-12
        self._drag = self._rows(velocity * np.abs(velocity))
        self._unchanged_force = (
            self._acceleration @ model.inertia.T
            + radiation
            + self.velocity @ model.viscous_damping.T
            + self._drag * model.quadratic_drag
            + self.position @ model.stiffness.T
        )
        """What the body's motion takes, by the model as it is."""
        self._sliding = self._rows(np.clip(10 * pto_velocity / creep, -1, 1))
        idling = np.where(self._unfollowed(record, pto_velocity), np.nan, -ptos.min_damping * pto_velocity)
        self._idling = self._rows(idling)
        self._shifts = sorted({round(rows * self._stride) for rows in _DELAYS})
        """Samples."""
        self._generator = _Generators(ptos, record, pto_velocity, max(map(abs, self._shifts)) + 1)
        self._commanded = self._by_delay(self._mid_step_force)
        """The generators' force, as a polynomial in their delay."""
        self._load_cell_samples = mended(record.load_cell)
        self.load_cell = self._rows(self._load_cell_samples + self._half_step())

        # The mean slope of each of those forces against the velocity.
        self._drag_slope = 2 * known_mean(np.abs(velocity))
        self._friction_slope = known_mean(1.0 * (np.abs(pto_velocity) < creep)) / creep
        self._generator_slope = known_mean(ptos.generating_damping(record.damping))

        since_lively = (self.times[:, None] - record.lively_starts(model.period)) / model.period
        self.lively_periods = since_lively.shape[1]
        self.near_lively = ((since_lively > -_LEAD_IN) & (since_lively < 2)).any(axis=1)
        """The rows of those periods, with some before them to foretell them from, and one period after."""
        self.gauge_distance = model.gauge_distance or record.gauge_distance
        """m up-wave at which the gauge is taken to be, before any change."""
        self._prepare_gauge(record)
        self.buoyancy: Array = np.zeros_like(self.position)
        """The force of a profile, beyond the linear model's."""
        if model.profile and len(self.times):
            self._find_buoyancy(position, Belief.before_data(model).changes)

    def _find_buoyancy(self, position: Array, changes: Changes) -> None:
        """The profile's force depends on the waves, which are inferred with that force: Gauss-Newton finds both."""
        profile, smoother = self.model.profile, SurfaceSmoother(self.model, self.interval)
        assert profile
        heave, total = position[:, profile.dof], self.excitation(changes, self.pto_force(changes))[:, profile.dof]
        samples = np.arange(len(heave)) - (len(self._kernel) - 1) // 2
        surface = np.zeros((len(total), 2))

        def force_and_slopes() -> tuple[Array, Array]:
            elevation, acceleration = self.unsmoothed(surface, self._stride).take(samples, axis=0, mode="clip").T
            slopes = np.column_stack(profile.slopes(heave, elevation))
            return self._rows(profile.force(heave, elevation, acceleration)[:, None])[:, 0], self._rows(slopes)

        for share in _SURFACE_STEPS:
            force, slopes = force_and_slopes()
            surface += share * (smoother.surface(total - force + (slopes * surface).sum(axis=1), slopes) - surface)
        self.buoyancy[:, profile.dof] = force_and_slopes()[0]

    def _rows(self, samples: Array) -> Array:
        count, stride = len(self.times), self._stride
        if not count:
            return samples[:0]
        # The kernel spans up to three strides. Each part is one product with the samples, a stride to a line.
        lines = np.empty((samples.shape[1], (count + 2) * stride))
        lines[:, : len(samples)] = samples[: lines.shape[1]].T
        by_stride = lines.reshape(len(lines), -1, stride)
        rows = np.zeros((len(lines), count))
        for first in range(0, len(self._kernel), stride):
            part = self._kernel[first : first + stride]
            rows += by_stride[:, first // stride : first // stride + count, : len(part)] @ part
        return rows.T

    def _unfollowed(self, record: MotionRecord, pto_velocity: Array) -> NDArray[np.bool_]:
        """Samples x PTOs at which a PTO's force cannot be told from its commands.

        A brake's is too large a multiple of the velocity. A drive that is asked for more than its rate allows lags
        until it has caught up, which would pass for a delay.
        """
        ptos, unfollowed = self.model.ptos, self.model.ptos.braking(record.damping)
        if not np.isfinite(ptos.max_force_rate).any():
            return unfollowed
        force = or_zero(
            _generator_force(
                ptos, record.drive, ptos.generating_damping(record.damping), ptos.beyond_threshold(pto_velocity)
            )
        )
        # The rate limits the true force, so a drive that is stronger than it is said to be reaches it sooner.
        size = known_mean(np.where(np.isnan(record.load_cell), np.nan, force**2)) + 1e-300
        force = force * np.clip(known_mean(force * record.load_cell) / size, ptos.gain, 2 * ptos.gain)
        for pto in np.flatnonzero(np.isfinite(ptos.max_force_rate)):
            most_change = ptos.max_force_rate[pto] * record.interval
            reach = most_change * np.arange(len(force))
            # How far the force lies beyond where a ramp at that rate, from any earlier sample, could have taken it.
            above, below = (side * force[:, pto] - reach for side in (1, -1))
            lag = np.maximum(above - np.minimum.accumulate(above), below - np.minimum.accumulate(below))
            unfollowed[:, pto] |= lag > _NOTICEABLE_LAG * force[:, pto].std()
        return unfollowed

    def _by_delay(self, samples_at: Callable[[int], Array]) -> Array:
        """What depends on the generators' delay, as a polynomial in that (in rows): powers x rows x PTOs."""
        to_powers = np.linalg.inv(np.vander(np.divide(self._shifts, self._stride), increasing=True))
        return np.tensordot(to_powers, [self._rows(samples_at(shift)) for shift in self._shifts], axes=1)

    def _mid_step_force(self, shift: int) -> Array:
        """A damping holds over the interval before its sample, so at the sample the next one counts as much."""
        return (self._generator.force(shift) + self._generator.force(shift, next_damping=True)) / 2

    def _half_step(self) -> Array:
        """A load cell is read just before the damping steps, and the equation has the force in mid-step."""
        step = self._generator.force(0, next_damping=True) - self._generator.force(0)
        return or_zero(self.model.ptos.gain / 2 * step)

    def _power(self, shift: int = 0, gain: float = 0.0) -> Array:
        """W, samples x PTOs, with so many samples more delay and so much more gain."""
        ptos = self.model.ptos
        return ptos.electrical_power((ptos.gain + gain) * self._generator.force(shift), self._pto_velocity)

    @cached_property
    def sampled_power(self) -> Array:
        """W at each sample of the record, with no change. The rows leave out its ends, where much power may flow."""
        total: Array = self._power().sum(axis=1)
        return total

    @cached_property
    def _power_by_delay(self) -> Array:
        return self._by_delay(self._power)

    @cached_property
    def _power_by_gain(self) -> Array:
        """As a parabola in a change of the gain: powers x rows x PTOs."""
        gains = [-0.25, 0.0, 0.25]
        powers = [self._rows(self._power(gain=gain)) for gain in gains]
        return np.tensordot(np.linalg.inv(np.vander(gains, increasing=True)), powers, axes=1)

    @cached_property
    def _read_power(self) -> Array:
        """By the load cells."""
        ptos, velocity = self.model.ptos, self._pto_velocity
        generator = self._load_cell_samples + ptos.min_damping * velocity + ptos.friction * np.sign(velocity)
        return self._rows(ptos.electrical_power(generator * ~ptos.braking(self._record.damping), velocity))

    @cached_property
    def _speed(self) -> Array:
        return self._rows(np.abs(self._pto_velocity))

    def electrical_power(self, changes: Changes, measured: NDArray[np.bool_] | bool = False) -> Array:
        """W in each row that the generators' model gives for the measured motion.

        The force is the commanded one, or for the PTOs that are `measured` their load cell's. A reactive PTO moves far
        more power to and fro than it harvests, so even a small delay matters.
        """
        ptos, delays = self.model.ptos, self._power_by_delay[1:]
        power = (self._power_by_gain * (changes.gain ** np.arange(3)[:, None])[:, None]).sum(axis=0)
        later = (changes.delay / self.interval) ** np.arange(1, len(delays) + 1)[:, None]
        power += (1 + changes.gain / ptos.gain) * (delays * later[:, None]).sum(axis=0)
        read = self._read_power - ptos.generating_efficiency * changes.friction * self._speed
        total: Array = np.where(measured, read, power).sum(axis=1)
        return total

    def _prepare_gauge(self, record: MotionRecord) -> None:
        model, elevation = self.model, self._rows(bridged(record.gauge[:, None], longest=self._stride))
        self._padded = fast_length(2 * len(elevation) + 2)
        waves = np.fft.rfft(or_zero(elevation - known_mean(elevation)), self._padded, axis=0)
        self._wavenumber, excitation, slowest = _wave_tables(model, self._padded, self.interval)
        self._force_at_gauge = waves * excitation
        travel, ahead = round(abs(self.gauge_distance) / slowest / self.interval), ROWS_PER_PERIOD // 2
        seen = np.concatenate([np.zeros(travel, bool), ~np.isnan(elevation[:, 0]), np.zeros(ahead, bool)])
        self.foretold = known_throughout(seen, travel + ahead + 1)
        """The rows all of whose waves the gauge saw."""

    def foretold_excitation(self, further: Array | float) -> Array:
        """By linear theory from the gauge, if that is `further` m further up-wave than it is said to be.

        For distances stacked as sets x 1 x 1, it is sets x rows x dofs.
        """
        distances = np.ravel(further).tolist()
        forces = {each: self._foretold_from(self.gauge_distance + each) for each in set(distances)}
        return np.array([forces[each] for each in distances]) if np.ndim(further) > 1 else forces[distances[0]]

    def _foretold_from(self, distance: float) -> Array:
        phasors = self._force_at_gauge * np.exp(-1j * distance * self._wavenumber)
        force: Array = np.fft.irfft(phasors, self._padded, axis=0)[: len(self.times)]
        return force

    def pto_force(self, changes: Changes) -> Array:
        """What each PTO exerts according to its commands, with its friction."""
        generator, delay = self._commanded[-1], changes.delay / self.interval
        for coefficient in self._commanded[-2::-1]:
            generator = generator * delay + coefficient
        friction = (self.model.ptos.friction + changes.friction) * self._sliding
        force: Array = (self.model.ptos.gain + changes.gain) * generator + self._idling - friction
        return force

    def excitation(self, changes: Changes, pto_force: Array) -> Array:
        """The force that the waves must have exerted, if the model is right with these changes."""
        excitation: Array = (
            self._unchanged_force
            - self.buoyancy
            + self._acceleration * changes.mass
            + self.velocity * changes.damping
            + self._drag * changes.drag
            + self.position * changes.stiffness
            - pto_force @ self.model.ptos.mapping
        )
        return excitation

    def newest_weight(self, changes: Changes) -> Array:
        """The mass (dofs x dofs) by which a row's newest position enters `excitation`.

        Dividing by it turns an error of force into one of position, which is what was measured. Without that, a fit
        could shrink its errors by shrinking the constants. With T between rows it is M + B T / 2 + K T^2 / 10.
        """
        model, ptos = self.model, self.model.ptos
        along_ptos = ptos.min_damping + (ptos.gain + changes.gain) * self._generator_slope
        along_ptos = along_ptos + (ptos.friction + changes.friction) * self._friction_slope
        damping = model.viscous_damping + (ptos.mapping.T * along_ptos) @ ptos.mapping
        half, tenth = self.interval / 2, self.interval**2 / 10
        own = changes.damping + (model.quadratic_drag + changes.drag) * self._drag_slope
        diagonal = changes.mass + half * own + tenth * changes.stiffness
        weight: Array = model.inertia + half * damping + tenth * model.stiffness + np.eye(len(model.dofs)) * diagonal
        return weight

    def unsmoothed(self, rows: Array, factor: int) -> Array:
        """Rows with the smoothing undone and `factor` times as close, from `times[0]` on. NaN counts as zero."""
        size = fast_length(len(rows) + 4 * ROWS_PER_PERIOD)
        cycles = np.fft.rfftfreq(size)[:, None]
        smoothing = (np.sinc(cycles) / np.sinc(cycles / self._stride)) ** 3
        phasors = np.fft.rfft(or_zero(rows), size, axis=0) / smoothing
        samples: Array = factor * np.fft.irfft(phasors, size * factor, axis=0)[: len(rows) * factor]
        return samples


@lru_cache(maxsize=1)  # one window after another is as long
def _wave_tables(model: Device, size: int, interval: float) -> tuple[Array, ComplexArray, float]:
    """The wavenumber and the excitation in each bin of an FFT, and the speed (m/s) of the slowest waves awaited."""
    omega = 2 * np.pi * np.fft.rfftfreq(size, interval)
    slowest = float(group_velocity(np.array(_SHORTEST_WAVES * 2 * np.pi / model.period), model.depth))
    return wavenumber(omega, model.depth)[:, None], model.coefficients.excitation_at(omega), slowest


def _generator_force(ptos: Ptos, drive: Array, generating_damping: Array, resisted_velocity: Array) -> Array:
    force = drive - generating_damping * resisted_velocity
    return force.clip(-ptos.max_force, ptos.max_force) if np.isfinite(ptos.max_force).any() else force


class _Generators:
    """The force that a record's commands ask for, samples x PTOs, were they later than the model has them."""

    def __init__(self, ptos: Ptos, record: MotionRecord, pto_velocity: Array, most_shift: int) -> None:
        """`most_shift` is in samples, either way."""
        self._ptos, self._margin, self._velocity = ptos, most_shift, ptos.beyond_threshold(pto_velocity)
        count, lags = len(pto_velocity), np.rint(ptos.delay / record.interval).astype(int)
        earlier = np.arange(-most_shift, count + most_shift) - lags[:, None]
        self._drive, self._damping = (
            np.array([column.take(at, mode="clip") for column, at in zip(commands.T, earlier, strict=True)]).T
            for commands in (record.drive, ptos.generating_damping(record.damping))
        )

    def force(self, shift: int, *, next_damping: bool = False) -> Array:
        """`shift` samples later. The damping may be that of the interval after each sample, and not before it."""
        first, count = self._margin - shift, len(self._velocity)
        damping = self._damping[first + next_damping :][:count]
        return _generator_force(self._ptos, self._drive[first:][:count], damping, self._velocity)
