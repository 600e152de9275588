"""The equation of motion over a record, as rows of a regression.

    inertia q'' + radiation + damping q' + drag |q'| q' + stiffness q - PTO force - a profile's force = excitation

Every term passes through the same smoothing, after which eight rows per natural period are kept. A linear filter
leaves the equation true, and this one tames the noise in the second difference of the measured position.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array
from wec_nodes.core.fourier import fast_length
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import discretise
from wec_nodes.device.ptos import Ptos
from wec_nodes.estimation.constants.belief import Belief, Changes
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.estimation.surface import SurfaceSmoother
from wec_nodes.waves.dispersion import group_velocity, wavenumber

ROWS_PER_PERIOD = 8
_MEMORY = 8  # time constants of the slowest mode of radiation
_SURFACE_STEPS = (0.6, 0.6, 0.8, 0.8, 0.8, 0.8)  # shares of a full step
_LEAD_IN = 4  # natural periods
_NOTICEABLE_LAG = 0.1  # of the force's standard deviation
_SLOPE_WINDOW = 1 / 8  # natural periods over which the velocity is fitted
_DELAYS = (-0.3, 0.0, 0.3, 0.6, 0.9)  # rows at which the commanded force is worked out; a polynomial joins them
_SHORTEST_WAVES = 1.5  # times the natural frequency: the slowest that must have come from the gauge


class Equation:
    """Arrays are rows x dofs or rows x PTOs. A row that draws on a missing sample or on an end stop is NaN."""

    def __init__(self, model: Device, record: MotionRecord) -> None:
        self.model, ptos, interval = model, model.ptos, record.interval
        self._stride = max(round(model.period / ROWS_PER_PERIOD / interval), 1)
        self.interval = self._stride * interval
        """s between rows."""
        box = np.full(self._stride, 1 / self._stride)
        self._kernel = np.convolve(np.convolve(box, box), box)
        self.times = self._rows(np.arange(len(record.position))[:, None] * interval)[:, 0]
        """s of each row from the record's first sample."""

        # A tick that was lost would otherwise cost four periods of rows.
        bridged = partial(_bridged, longest=self._stride // 3)
        position = bridged(record.position) - model.position_offset
        record = replace(record, damping=bridged(record.damping), drive=bridged(record.drive))
        position[(np.abs(ptos.extension(position)) > ptos.stroke).any(axis=1)] = np.nan
        velocity = np.gradient(position, interval, axis=0)
        acceleration = np.diff(position, 2, axis=0, prepend=np.nan, append=np.nan) / interval**2
        self.position, self.velocity = self._rows(position), self._rows(velocity)
        self._acceleration = self._rows(acceleration)
        self._radiation = self._rows(radiation_force(model, np.nan_to_num(velocity), interval))

        # What is not linear needs the velocity at each sample, and so a smoother one than the plain difference.
        velocity = smooth_slope(position, interval, round(_SLOPE_WINDOW * model.period / interval))
        pto_velocity = ptos.extension(velocity)
        creep = 0.2 * np.sqrt(_mean(pto_velocity**2)) + 1e-12
        self._drag = self._rows(velocity * np.abs(velocity))
        self._sliding = self._rows(np.clip(10 * pto_velocity / creep, -1, 1))
        idling = np.where(self._unfollowed(record, pto_velocity), np.nan, -ptos.min_damping * pto_velocity)
        self._idling = self._rows(idling)
        self._commanded, self._power_by_delay = self._commanded_by_delay(record, pto_velocity)
        self._power = self._power_by_gain(record, pto_velocity)
        self.load_cell = self._rows(bridged(record.load_cell) + self._half_step(record, pto_velocity))

        generator = bridged(record.load_cell) + ptos.min_damping * pto_velocity + ptos.friction * np.sign(pto_velocity)
        self._read_power = self._rows(ptos.electrical_power(generator * ~ptos.braking(record.damping), pto_velocity))
        self._speed = self._rows(np.abs(pto_velocity))

        # The mean slope of each of those forces against the velocity.
        self._drag_slope = 2 * _mean(np.abs(velocity))
        self._friction_slope = _mean(1.0 * (np.abs(pto_velocity) < creep)) / creep
        self._generator_slope = _mean(ptos.generating_damping(record.damping))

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
        if len(samples) < len(self._kernel):
            return samples[:0]
        rows: Array = sliding_window_view(samples, len(self._kernel), axis=0)[:: self._stride] @ self._kernel
        return rows

    def _unfollowed(self, record: MotionRecord, pto_velocity: Array) -> NDArray[np.bool_]:
        """Samples x PTOs at which a PTO's force cannot be told from its commands.

        A brake's is too large a multiple of the velocity. A drive that is asked for more than its rate allows lags
        until it has caught up, which would pass for a delay.
        """
        ptos, unfollowed = self.model.ptos, self.model.ptos.braking(record.damping)
        force = np.nan_to_num(_generator_force(ptos, record.drive, record.damping, pto_velocity))
        # The rate limits the true force, so a drive that is stronger than it is said to be reaches it sooner.
        size = _mean(np.where(np.isnan(record.load_cell), np.nan, force**2)) + 1e-300
        force = force * np.clip(_mean(force * record.load_cell) / size, ptos.gain, 2 * ptos.gain)
        for pto in np.flatnonzero(np.isfinite(ptos.max_force_rate)):
            most_change = ptos.max_force_rate[pto] * record.interval
            reach = most_change * np.arange(len(force))
            # How far the force lies beyond where a ramp at that rate, from any earlier sample, could have taken it.
            above, below = (side * force[:, pto] - reach for side in (1, -1))
            lag = np.maximum(above - np.minimum.accumulate(above), below - np.minimum.accumulate(below))
            unfollowed[:, pto] |= lag > _NOTICEABLE_LAG * force[:, pto].std()
        return unfollowed

    def _commanded_by_delay(self, record: MotionRecord, pto_velocity: Array) -> tuple[Array, Array]:
        """The generators' force and electrical power, as polynomials in their delay (in rows): powers x rows x PTOs."""
        ptos, samples = self.model.ptos, np.arange(len(pto_velocity))
        shifts = np.unique(np.rint(np.array(_DELAYS) * self._stride).astype(int))
        forces, powers = [], []
        for shift in shifts:
            drive, damping = (self._delayed(part, shift) for part in (record.drive, record.damping))
            # A damping holds over the interval before its sample, so at the sample the next one counts as much.
            following = damping.take(samples + 1, axis=0, mode="clip")
            before, after = (_generator_force(ptos, drive, each, pto_velocity) for each in (damping, following))
            forces.append(self._rows((before + after) / 2))
            powers.append(self._rows(ptos.electrical_power(ptos.gain * before, pto_velocity)))
        to_powers = np.linalg.inv(np.vander(shifts / self._stride, increasing=True))
        return np.tensordot(to_powers, forces, axes=1), np.tensordot(to_powers, powers, axes=1)

    def _half_step(self, record: MotionRecord, pto_velocity: Array) -> Array:
        """A load cell is read just before the damping steps, and the equation has the force in mid-step."""
        ptos, drive, damping = self.model.ptos, self._delayed(record.drive), self._delayed(record.damping)
        dampings = damping, self._delayed(record.damping, -1)
        before, after = (_generator_force(ptos, drive, each, pto_velocity) for each in dampings)
        step: Array = np.nan_to_num(ptos.gain * (after - before) / 2)
        return step

    def _delayed(self, commands: Array, further: int = 0) -> Array:
        """Samples x PTOs, each as late as the model's delay and `further` samples more."""
        lags = np.rint(self.model.ptos.delay / self.interval * self._stride).astype(int) + further
        earlier = (np.arange(len(commands))[:, None] - lags).clip(0, len(commands) - 1)
        return np.take_along_axis(commands, earlier, axis=0)

    def _power_by_gain(self, record: MotionRecord, pto_velocity: Array) -> Array:
        """The electrical power of all PTOs as a parabola in a change of their gain: powers x rows x PTOs."""
        ptos, gains = self.model.ptos, np.array([-0.25, 0.0, 0.25])
        force = _generator_force(ptos, self._delayed(record.drive), self._delayed(record.damping), pto_velocity)
        powers = [ptos.electrical_power((ptos.gain + gain) * force, pto_velocity) for gain in gains]
        self.sampled_power: Array = powers[1].sum(axis=1)
        """W at each sample of the record, with no change. The rows leave out its ends, where much power may flow."""
        return np.tensordot(np.linalg.inv(np.vander(gains, increasing=True)), list(map(self._rows, powers)), axes=1)

    def electrical_power(self, changes: Changes, measured: NDArray[np.bool_] | bool = False) -> Array:
        """W in each row that the generators' model gives for the measured motion.

        The force is the commanded one, or for the PTOs that are `measured` their load cell's. A reactive PTO moves far
        more power to and fro than it harvests, so even a small delay matters.
        """
        ptos, delays = self.model.ptos, self._power_by_delay[1:]
        power = (self._power * (changes.gain ** np.arange(3)[:, None])[:, None]).sum(axis=0)
        later = (changes.delay / self.interval) ** np.arange(1, len(delays) + 1)[:, None]
        power += (1 + changes.gain / ptos.gain) * (delays * later[:, None]).sum(axis=0)
        read = self._read_power - ptos.generating_efficiency * changes.friction * self._speed
        total: Array = np.where(measured, read, power).sum(axis=1)
        return total

    def _prepare_gauge(self, record: MotionRecord) -> None:
        model, elevation = self.model, self._rows(_bridged(record.gauge[:, None], longest=self._stride))
        self._padded = fast_length(2 * len(elevation) + 2)
        omega = 2 * np.pi * np.fft.rfftfreq(self._padded, self.interval)
        waves = np.fft.rfft(np.nan_to_num(elevation - _mean(elevation)), self._padded, axis=0)
        self._wavenumber = wavenumber(omega, model.depth)[:, None]
        self._force_at_gauge = waves * model.coefficients.excitation_at(omega)
        slowest = float(group_velocity(np.array(_SHORTEST_WAVES * 2 * np.pi / model.period), model.depth))
        travel, ahead = round(abs(self.gauge_distance) / slowest / self.interval), ROWS_PER_PERIOD // 2
        missing = np.pad(np.isnan(elevation[:, 0]), (travel, ahead + 1), constant_values=True)
        self.foretold = ~sliding_window_view(missing, travel + ahead + 1)[: len(elevation)].any(axis=1)
        """The rows all of whose waves the gauge saw."""

    def foretold_excitation(self, further: float) -> Array:
        """By linear theory from the gauge, if that is `further` m further up-wave than it is said to be."""
        phasors = self._force_at_gauge * np.exp(-1j * self._wavenumber * (self.gauge_distance + further))
        force: Array = np.fft.irfft(phasors, self._padded, axis=0)[: len(self.times)]
        return force

    def pto_force(self, changes: Changes) -> Array:
        """What each PTO exerts according to its commands, with its friction."""
        powers = (changes.delay / self.interval) ** np.arange(len(self._commanded))[:, None]
        generator = (self._commanded * powers[:, None]).sum(axis=0)
        friction = (self.model.ptos.friction + changes.friction) * self._sliding
        force: Array = (self.model.ptos.gain + changes.gain) * generator + self._idling - friction
        return force

    def excitation(self, changes: Changes, pto_force: Array) -> Array:
        """The force that the waves must have exerted, if the model is right with these changes."""
        model = self.model
        excitation: Array = (
            self._acceleration @ (model.inertia + np.diag(changes.mass)).T
            + self._radiation
            + self.velocity @ (model.viscous_damping + np.diag(changes.damping)).T
            + self._drag * (model.quadratic_drag + changes.drag)
            + self.position @ (model.stiffness + np.diag(changes.stiffness)).T
            - pto_force @ model.ptos.mapping
            - self.buoyancy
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
        damping = damping + np.diag(changes.damping + (model.quadratic_drag + changes.drag) * self._drag_slope)
        stiffness = model.stiffness + np.diag(changes.stiffness)
        weight: Array = model.inertia + np.diag(changes.mass) + damping * self.interval / 2
        return weight + stiffness * self.interval**2 / 10

    def unsmoothed(self, rows: Array, factor: int) -> Array:
        """Rows with the smoothing undone and `factor` times as close, from `times[0]` on. NaN counts as zero."""
        size = fast_length(len(rows) + 4 * ROWS_PER_PERIOD)
        cycles = np.fft.rfftfreq(size)[:, None]
        smoothing = (np.sinc(cycles) / np.sinc(cycles / self._stride)) ** 3
        phasors = np.fft.rfft(np.nan_to_num(rows), size, axis=0) / smoothing
        samples: Array = factor * np.fft.irfft(phasors, size * factor, axis=0)[: len(rows) * factor]
        return samples


def _generator_force(ptos: Ptos, drive: Array, damping: Array, velocity: Array) -> Array:
    damped = ptos.generating_damping(damping) * ptos.beyond_threshold(velocity)
    return np.clip(drive - damped, -ptos.max_force, ptos.max_force)


def radiation_force(model: Device, velocity: Array, interval: float) -> Array:
    """ports' x, where x' = dynamics x + ports v from rest, and v is linear between its samples: samples x dofs.

    It is worked out as a convolution with the response to one sample, for as long as the slowest mode rings.
    """
    radiation = model.radiation
    if not radiation.order:
        return np.zeros_like(velocity)
    decay = max(-np.linalg.eigvals(radiation.dynamics).real.max(), 1e-9)
    count = min(len(velocity), round(_MEMORY / decay / interval) + 2)
    step, at_start, at_end = discretise(radiation.dynamics, radiation.ports, interval)
    # The states at each time after that sample, by doubling the span that is known.
    states = (at_start + step @ at_end)[None]
    while len(states) < count:
        states, step = np.concatenate([states, step @ states]), step @ step
    response = radiation.ports.T @ np.concatenate([at_end[None], states[: count - 1]])
    size = fast_length(len(velocity) + count)
    phasors = np.fft.rfft(response, size, axis=0) * np.fft.rfft(velocity, size, axis=0)[:, None]
    force: Array = np.fft.irfft(phasors.sum(axis=2), size, axis=0)[: len(velocity)]
    return force


def smooth_slope(samples: Array, interval: float, window: int) -> Array:
    """Each column's rate of change, from a cubic through the `window` samples about each. It is NaN at the ends."""
    half = max(window // 2, 2)
    weights = np.linalg.pinv(np.vander(np.arange(-half, half + 1.0), 4, increasing=True))[1] / interval
    padded = np.pad(samples, ((half, half), (0, 0)), constant_values=np.nan)
    return np.column_stack([np.correlate(column, weights) for column in padded.T])


def _bridged(samples: Array, longest: int) -> Array:
    """A copy, with straight lines across the gaps of up to `longest` samples."""
    bridged, index = np.array(samples, dtype=float), np.arange(len(samples))
    for column in bridged.T:
        known = np.flatnonzero(np.isfinite(column))
        if 1 < len(known) < len(column):
            after = np.clip(np.searchsorted(known, index), 1, len(known) - 1)
            short = np.isnan(column) & (known[after] - known[after - 1] <= longest + 1)
            column[short] = np.interp(index[short], known, column[known], left=np.nan, right=np.nan)
    return bridged


def _mean(samples: Array) -> Array:
    """Of each column's numbers, and zero where it has none."""
    known = np.isfinite(samples)
    mean: Array = np.where(known, samples, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return mean
