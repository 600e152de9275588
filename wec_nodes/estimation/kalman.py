"""Kalman filters for motion and excitation (after Ling 2015, ch. 4).

The excitation of each degree of freedom is a sum of oscillators driven by noise. They are damped, so that together
they have the spectrum of a broad sea, and no exact frequency need be known. Their noise follows the size of the
excitation that the filter finds and its correlation among the degrees of freedom, and their pace follows its frequency,
so that one tuning serves every sea.
"""

import math
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.linalg import expm

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, SampleBlock
from wec_nodes.device.damping_table import DampingTable
from wec_nodes.device.device import Device
from wec_nodes.device.setup import MethodSettings, Setup
from wec_nodes.estimation.base import Estimator
from wec_nodes.estimation.measurements import Measurements, Readings
from wec_nodes.estimation.model import EstimatorModel, RadiationOrder
from wec_nodes.estimation.sea_state import FASTEST, SLOWEST, SeaState

_Factor = Annotated[float, Field(ge=1e-6, le=1e6)]
# In natural periods.
_SETTLING, _LONGEST_GAP, _RETUNING, _CONVERGING = 0.5, 0.125, 0.25, 2.0


class KalmanSettings(MethodSettings):
    process_noise: _Factor | list[_Factor] = 0.4
    """The variance assumed over that found: one number, or one per dof. Higher follows faster, with more noise."""
    period: float | None = Field(None, gt=0)
    """s: the wave period to expect at first. Absent, 1.15 natural periods."""
    follow_period: bool = True
    """Whether the oscillators move from `period` to the period that the filter finds."""
    wave_height: float | None = Field(None, gt=0)
    """m: the significant height to expect at first. Absent, it follows from the device's period."""
    radiation: RadiationOrder = "full"
    """States of radiation per degree of freedom: 0, 2, 4 or `full`."""
    oscillators: Literal[1, 3] = 3
    """Per degree of freedom."""

    def filled(self, setup: Setup) -> Self:
        model = setup.model
        if isinstance(self.process_noise, list) and len(self.process_noise) != len(model.dofs):
            raise SettingError("process_noise", f"needs one number, or one for each of {', '.join(model.dofs)}")
        height, period = 1.5 * model.wave_scale, 1.15 * model.period
        return self.with_defaults(wave_height=float(f"{height:.3g}"), period=float(f"{period:.3g}"))


def kronecker(outer: Array, inner: Array) -> Array:
    """`np.kron(outer, inner)` of two matrices, at a tenth of its cost."""
    return (outer[:, None, :, None] * inner[:, None]).reshape(len(outer) * len(inner), -1)


def measurement_update(covariance: Array, rows: Array, noise: Array) -> tuple[Array, Array]:
    """The gain K = P H' (H P H' + R)^-1 and the covariance (I - K H) P, for P `covariance`, H `rows` and R `noise`."""
    cross = rows.dot(covariance)
    if len(rows) == 1:  # a division then does what a solve does, and is far quicker
        gain = cross.T / (cross.dot(rows.T).item() + noise.item())
        return gain, covariance - gain.dot(cross)
    gain = np.linalg.solve(cross.dot(rows.T) + noise, cross).T
    corrected = covariance - gain.dot(cross)
    return gain, (corrected + corrected.T) * 0.5


def _expected_variance(device: Device, period: float, wave_height: float) -> Array:
    """Of each dof's excitation, N^2, in a sea of this period (s) and significant height (m)."""
    band = 2 * np.pi / period * np.array([0.8, 1.05, 1.4])
    variance = np.mean(np.abs(device.coefficients.excitation_at(band)) ** 2, axis=0) * (wave_height / 4) ** 2
    # Even what no wave along x excites may be pushed.
    inertia = np.diag(device.inertia)
    expected: Array = np.maximum(variance, 1e-2 * inertia * (variance / inertia).max())
    return expected


class KalmanEstimator(Estimator):
    """A linear filter on `EstimatorModel`, which predicts and corrects its state on every sample.

    The plain filter renews its covariance and gain on every sample too. Once they have converged they change slowly,
    so this one renews them on the first sample of each tick. It is eager, and does so on all, after a start, a gap or
    a change of brake.

    A sample is kept as a row: the state, the surprise that led to it (its readings less those predicted), the next
    sample's readings, and the known force until then. `_prediction` takes a row to the predicted state and the
    surprise, and `_correction` takes these to the head of the next row: its first two parts. So a sample that does not
    renew the gain costs one product.
    """

    settings_type = KalmanSettings

    def __init__(self, settings: KalmanSettings, setup: Setup, extra_states: int = 0) -> None:
        assert settings.period
        assert settings.wave_height
        self._device, self._timing = device, timing = setup.model, setup.timing
        self._model = model = EstimatorModel(device, settings.radiation, settings.oscillators, settings.period)
        self._sensors = Measurements(setup, model, extra_states)
        expected = _expected_variance(device, settings.period, settings.wave_height)
        self._sea = SeaState(expected, 2 * np.pi / settings.period, device.period, timing.control_rate)
        self._noise, self._follow_period = np.asarray(settings.process_noise), settings.follow_period
        self._has_brake = bool(np.isfinite(device.ptos.latch_damping).any())
        self._always_eager = self._sensors.follow_damping or device.profile is not None

        self._size = size = model.size + extra_states
        self._head = size + len(self._sensors.rows)
        self._readings = slice(self._head, 2 * self._head - size)
        self._push = slice(self._readings.stop, self._readings.stop + len(expected))
        self._state: Array = np.zeros(size)
        self._room = lru_cache(maxsize=2)(self._new_room)
        self._process = np.zeros((size, size))
        self._excitation: Array = np.pad(model.excitation, [(0, 0), (0, extra_states)]).T
        self._to_variance: Array = np.array([np.outer(row, row).ravel() for row in self._excitation.T])
        """From the flattened covariance to the variance of each excitation."""
        spread = np.zeros(size)
        spread[model.position], spread[model.velocity] = (device.reach / 4) ** 2, (device.reach / device.period) ** 2
        spread[model.waves] = model.variance * expected[model.dof_of_wave_state]
        self._covariance: Array = np.diag(spread)
        self._correction: Array = np.eye(self._head)
        """The identity, with the gain to the right of the state's part."""
        self._damping = device.ptos.max_damping
        self._set_pace(np.ones(len(expected)))
        self._set_process_noise()

        self._last_tick: int | None = None
        self._valid_ticks, self._ticks_per_retuning = 0, max(timing.ticks(_RETUNING * device.period), 1)
        # These count samples.
        self._settling_time = timing.samples(_SETTLING * device.period)
        self._unsettled_for, self._eager_for = self._settling_time, timing.samples(_CONVERGING * device.period)
        self._blind_for = 0

    def take_over(self, previous: Self) -> None:
        self._state, self._covariance, self._correction = previous._state, previous._covariance, previous._correction
        self._sea, self._damping, self._last_tick = previous._sea, previous._damping, previous._last_tick
        self._valid_ticks, self._unsettled_for = previous._valid_ticks, previous._unsettled_for
        self._blind_for, self._eager_for = previous._blind_for, previous._eager_for
        self._sensors.take_over(previous._sensors)
        self._set_pace(previous._pace)
        self._set_process_noise()

    def _set_pace(self, pace: Array) -> None:
        self._pace, self._predictions = pace, DampingTable(self._prediction_at, self._device, self._timing.interval)
        self._sensors.set_pace(pace)
        self._set_damping(self._damping)

    def _set_damping(self, damping: Array) -> None:
        self._damping, self._modelled = damping, damping.tolist()  # lists compare faster than arrays
        linear = self._sensors.set_damping(damping, self._pace)
        self._prediction = self._predictions.at(tuple(linear.tolist()))
        self._transition = self._prediction[: self._size, : self._size]

    def _prediction_at(self, linear_damping: Array) -> Array:
        sensors, size, modelled = self._sensors, self._size, self._model.size
        system = self._model.system(linear_damping, self._pace)
        prediction = np.eye(self._head, self._push.stop)
        prediction[:modelled, :modelled] = expm(system * self._timing.interval)
        prediction[:size, self._push] = sensors.push_input
        prediction[size:] = -sensors.rows_at(system, linear_damping) @ prediction[:size]
        prediction[size:, self._readings] = np.eye(self._head - size)
        prediction[size:, self._push] -= sensors.push_readings
        return prediction

    def _set_process_noise(self) -> None:
        model, scale = self._model, np.sqrt(self._noise * self._pace * self._timing.interval)
        among_dofs = self._sea.covariance * scale * scale[:, None]
        self._process[model.waves, model.waves] = kronecker(among_dofs, model.intensity)

    def _retune(self) -> None:
        self._covariance = (self._covariance + self._covariance.T) / 2  # or rounding might add up
        if self._follow_period:
            pace = self._sea.pace
            # A new pace costs a matrix exponential, and a small change is not worth one.
            if np.abs(pace / self._pace - 1).max() > 0.03:
                self._set_pace(pace)
        self._set_process_noise()

    def update(self, motion: SampleBlock) -> Estimate:
        sensors = self._sensors
        if sensors.note_channels(motion.channels):
            self._set_damping(self._damping)
        self._bridge_missed_blocks(motion.tick.number)
        readings = sensors.read(motion)
        rows = self._room(len(readings.values))[0]
        rows[0, : self._size], rows[:-1, self._readings] = self._state, readings.values
        rows[:, self._push] = 0.0
        if readings.pushes is not None:
            rows[:-1, self._push] = readings.pushes
        self._filter(readings, motion.select("pto_damping", self._device.ptos.names))
        states = rows[1:, : self._size].copy()
        self._state = states[-1]
        return self._conclude(motion, states)

    def _filter(self, readings: Readings, damping: Array) -> None:
        """Write the head of each of a block's rows. `damping` is what was applied: samples x PTOs."""
        sensors, steps = self._sensors, self._room(len(damping))[1]
        pushed_by_motion = sensors.force_follows_motion(readings)
        may_hurry = not (pushed_by_motion or self._always_eager) and all(readings.usable)
        for index, (row, head) in enumerate(steps):
            if index == 1 and may_hurry and self._hurry(damping):
                return
            self._follow_damping(damping[index].tolist())
            if pushed_by_motion:
                state, settled = row[: self._size], self._unsettled_for <= 0
                row[self._push] += sensors.motion_force(readings, index, state, settled=settled)
            if index == 0 or self._eager_for > 0 or self._always_eager or not readings.usable[index]:
                self._step_in_full(row, head, readings, usable=readings.usable[index])
            else:
                self._step_with_last_gain(row, head)

    def _new_room(self, samples: int) -> tuple[Array, list[tuple[Array, Array]]]:
        """The rows of a block, and views of each with the head of the next. Making a view costs as much as a step."""
        rows = np.zeros((samples + 1, self._push.stop))
        return rows, list(zip(rows, rows[1:, : self._head], strict=False))

    def _step_in_full(self, row: Array, head: Array, readings: Readings, *, usable: bool) -> None:
        """Write the `head` of the row after this one, with a new covariance and gain."""
        sensors, size = self._sensors, self._size
        self._prediction.dot(row, head)
        state, surprise = head[:size], head[size:]
        self._spread(row, state)
        if not usable:
            self._note_gap()
            return
        sensors.allow_for_generators(readings, state, surprise)
        if not sensors.is_spike(surprise.tolist(), self._covariance):
            gain, self._covariance = measurement_update(self._covariance, sensors.rows, sensors.noise)
            self._correction[:size, size:] = gain
            state += gain.dot(surprise)
            self._note_corrections(1)

    def _step_with_last_gain(self, row: Array, head: Array) -> None:
        if not self._sensors.is_spike(self._prediction.dot(row, head).tolist()[self._size :], self._covariance):
            head[:] = self._correction.dot(head)
            self._note_corrections(1)

    def _hurry(self, damping: Array) -> bool:
        """`_step_with_last_gain` for all of a block but its first sample, with one look for spikes at the end.

        False if they must be done one by one after all: where one may be a spike, or the filter is eager.
        """
        if self._eager_for > 0:
            return False
        (rows, steps), before, step = self._room(len(damping)), self._damping, None
        for (row, head), applied in zip(steps[1:], damping.tolist()[1:], strict=True):
            if not step or applied != self._modelled:
                self._follow_damping(applied)
                step = self._correction.dot(self._prediction).dot
            step(row, head)
        if self._eager_for <= 0 and self._sensors.pass_all(rows[2:, self._size : self._head]):
            self._note_corrections(len(steps) - 1)
            return True
        self._set_damping(before)
        self._eager_for = 0
        return False

    def _note_corrections(self, samples: int) -> None:
        self._blind_for = 0
        self._unsettled_for -= samples
        self._eager_for -= samples

    def _spread(self, before: Array, after: Array) -> None:
        """Carry the covariance over a sample, from a row or state to the state that is predicted from it."""
        jacobian = self._jacobian(before, after)
        self._covariance = jacobian.dot(self._covariance).dot(jacobian.T) + self._process

    def _jacobian(self, before: Array, after: Array) -> Array:
        return self._sensors.jacobian(self._transition, after)

    def _bridge_missed_blocks(self, tick: int) -> None:
        missed, self._last_tick = 0 if self._last_tick is None else tick - self._last_tick - 1, tick
        if not missed:
            return
        for _ in range(min(missed * self._timing.block, self._timing.samples(4 * self._device.period))):
            before, self._state = self._state, self._transition @ self._state
            self._spread(before, self._state)
            self._note_gap()

    def _follow_damping(self, applied: list[float]) -> None:
        """Take each PTO's total damping at a sample, unless that is missing."""
        if applied == self._modelled or not math.isfinite(sum(applied)):
            return
        ptos, damping = self._device.ptos, np.array(applied)
        if self._has_brake and (ptos.braking(damping) != ptos.braking(self._damping)).any():
            # A brake hides the force at once, and its release shows it again.
            self._eager_for = max(self._eager_for, self._settling_time)
        self._set_damping(damping)

    def _note_gap(self) -> None:
        """The model bridges a short gap. After a long one the filter must settle again."""
        self._blind_for += 1
        self._sea.interrupt()
        self._eager_for = max(self._eager_for, self._settling_time)
        if self._blind_for > self._timing.samples(_LONGEST_GAP * self._device.period):
            self._unsettled_for = self._settling_time

    def _conclude(self, motion: SampleBlock, states: Array) -> Estimate:
        """The estimate, from the state after each sample of the block. A valid one also teaches it the sea."""
        model, valid = self._model, self._unsettled_for <= 0
        excitation = states.dot(self._excitation)
        if valid:
            self._valid_ticks += 1
            self._sea.add(excitation[-1].tolist())
            if self._valid_ticks % self._ticks_per_retuning == 0:
                self._retune()
        position, velocity = states[:, model.position], states[:, model.velocity]
        deviation = np.sqrt(np.abs(self._to_variance.dot(self._covariance.ravel())))
        drive = self._sensors.drive_force(self._state)
        return Estimate(motion.tick, motion.age, valid, position, velocity, excitation, deviation, self._damping, drive)


class AdaptiveSettings(KalmanSettings):
    oscillators: Literal[1, 3] = 1
    """Per degree of freedom."""
    frequency_noise: float = Field(0.05, gt=0, le=10)
    """How far the logarithm of the frequency may wander in one natural period."""


class AdaptiveEstimator(KalmanEstimator):
    """An extended filter, with one more state for each degree of freedom: the logarithm of its oscillators' pace."""

    settings_type = AdaptiveSettings

    def __init__(self, settings: AdaptiveSettings, setup: Setup) -> None:
        dofs = len(setup.model.dofs)
        super().__init__(settings, setup, extra_states=dofs)
        self._log_pace_states = np.arange(self._model.size, self._model.size + dofs)
        self._covariance[self._log_pace_states, self._log_pace_states] = 0.3**2
        self._process[self._log_pace_states, self._log_pace_states] = (
            settings.frequency_noise**2 * setup.timing.interval / setup.model.period
        )
        waves = self._model.waves
        self._coupling = (np.arange(waves.start, waves.stop), self._log_pace_states[self._model.dof_of_wave_state])
        # The filter finds the pace itself, in place of `SeaState`.
        self._follow_period, self._always_eager = False, True
        self._log_pace_bounds = (math.log(SLOWEST), math.log(FASTEST)) if settings.follow_period else (0.0, 0.0)

    def _jacobian(self, before: Array, after: Array) -> Array:
        # The oscillators' states turn faster with the pace: that is the Jacobian's one entry beyond the linear model.
        turning = self._model.oscillators @ before[self._model.waves] * self._pace[self._model.dof_of_wave_state]
        jacobian = super()._jacobian(before, after).copy()
        jacobian[self._coupling] = turning * self._timing.interval
        return jacobian

    def _conclude(self, motion: SampleBlock, states: Array) -> Estimate:
        self._state[self._log_pace_states] = np.clip(self._state[self._log_pace_states], *self._log_pace_bounds)
        self._set_pace(np.exp(self._state[self._log_pace_states]))
        return super()._conclude(motion, states)
