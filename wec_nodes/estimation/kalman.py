"""Kalman filters for motion and excitation (after Ling 2015, ch. 4).

The excitation of each degree of freedom is a sum of oscillators driven by noise. They are damped, so that together
they have the spectrum of a broad sea, and no exact frequency need be known. Their noise follows the size of the
excitation that the filter finds and its correlation among the degrees of freedom, and their pace follows its frequency,
so that one tuning serves every sea.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.linalg import expm

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, SampleBlock
from wec_nodes.device.setup import MethodSettings, Setup
from wec_nodes.estimation.base import Estimator
from wec_nodes.estimation.measurements import Measurements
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


class KalmanEstimator(Estimator):
    settings_type = KalmanSettings

    def __init__(self, settings: KalmanSettings, setup: Setup, extra_states: int = 0) -> None:
        assert settings.period
        assert settings.wave_height
        self._device, self._timing = device, timing = setup.model, setup.timing
        self._model = model = EstimatorModel(device, settings.radiation, settings.oscillators, settings.period)
        self._sensors = Measurements(setup, model, extra_states)
        band = 2 * np.pi / settings.period * np.array([0.8, 1.05, 1.4])
        expected = (
            np.mean(np.abs(device.coefficients.excitation_at(band)) ** 2, axis=0) * (settings.wave_height / 4) ** 2
        )
        # Even what no wave along x excites may be pushed.
        expected = np.maximum(expected, 1e-2 * np.diag(device.inertia) * (expected / np.diag(device.inertia)).max())
        self._sea = SeaState(expected, 2 * np.pi / settings.period, device.period, timing.control_rate)
        self._noise, self._follow_period = np.asarray(settings.process_noise), settings.follow_period

        size = model.size + extra_states
        self._state: Array = np.zeros(size)
        self._pace: Array = np.ones(len(expected))
        self._transition, self._process = np.eye(size), np.zeros((size, size))
        spread = np.zeros(size)
        spread[model.position], spread[model.velocity] = (device.reach / 4) ** 2, (device.reach / device.period) ** 2
        spread[model.waves] = model.variance * expected[model.dof_of_wave_state]
        self._covariance: Array = np.diag(spread)
        self._gain: Array = np.zeros((size, len(self._sensors.rows)))
        self._set_damping(device.ptos.max_damping)
        self._set_process_noise()

        self._has_brake = bool(np.isfinite(device.ptos.latch_damping).any())
        self._last_tick: int | None = None
        self._ticks, self._retuning = 0, max(timing.ticks(_RETUNING * device.period), 1)
        self._eager = timing.samples(_CONVERGING * device.period)
        self._settling, self._blind = timing.samples(_SETTLING * device.period), 0

    def _set_damping(self, damping: Array) -> None:
        self._damping, size = damping, self._model.size
        linear = self._device.ptos.linear_damping(damping)
        system = self._model.system(linear, self._pace)
        self._transition[:size, :size] = expm(system * self._timing.interval)
        self._sensors.set_system(system, linear)

    def _set_process_noise(self) -> None:
        model, scale = self._model, np.sqrt(self._noise * self._pace * self._timing.interval)
        among_dofs = self._sea.covariance * scale * scale[:, None]
        block = among_dofs[:, None, :, None] * model.intensity[:, None]  # np.kron, at a tenth of its cost
        self._process[model.waves, model.waves] = block.reshape(len(model.oscillators), -1)

    def _retune(self) -> None:
        if self._follow_period:
            pace = self._sea.pace
            # A new pace costs a matrix exponential, and a small change is not worth one.
            if np.abs(pace / self._pace - 1).max() > 0.03:
                self._pace = pace
                self._set_damping(self._damping)
        self._set_process_noise()

    def update(self, motion: SampleBlock) -> Estimate:
        missed = 0 if self._last_tick is None else (motion.tick.number - self._last_tick - 1) * self._timing.block
        self._last_tick = motion.tick.number
        for _ in range(min(missed, self._timing.samples(4 * self._device.period))):
            self._predict(None, covariance=True)
            self._note_gap()
        sensors, ptos = self._sensors, self._device.ptos
        readings, seen, pushes = sensors.read(motion)
        damping = motion.select("pto_damping", ptos.names)
        states, applied = np.empty((len(readings), len(self._state))), self._damping.tolist()
        for index, row in enumerate(damping.tolist()):
            if row != applied and np.isfinite(row).all():
                if self._has_brake and (ptos.braking(damping[index]) != ptos.braking(self._damping)).any():
                    # A brake hides the force at once, and its release shows it again.
                    self._eager = max(self._eager, self._timing.samples(_SETTLING * self._device.period))
                self._set_damping(damping[index])
                applied = row
            # Once it has converged, the covariance changes slowly, and one step a tick is enough to follow it.
            refresh = index == 0 or self._eager > 0 or not seen[index] or self._always_refreshes
            push = sensors.known_force(pushes, index, self._state)
            self._predict(push, covariance=refresh)
            if seen[index]:
                self._correct(sensors.surprise(readings[index], self._state, push), refresh=refresh)
                self._blind, self._settling, self._eager = 0, self._settling - 1, self._eager - 1
            else:
                self._note_gap()
            states[index] = self._state
        return self._conclude(motion, states)

    @property
    def _always_refreshes(self) -> bool:
        return self._sensors.follow_damping

    def _predict(self, push: Array | None, *, covariance: bool) -> None:
        self._state = self._transition @ self._state
        if push is not None:
            self._state += self._sensors.push_input @ push
        if covariance:
            self._covariance = self._transition @ self._covariance @ self._transition.T + self._process

    def _correct(self, surprise: Array, *, refresh: bool) -> None:
        if refresh:
            rows = self._sensors.rows
            cross = rows @ self._covariance
            total = cross @ rows.T + self._sensors.noise
            self._gain = (cross / total if len(rows) == 1 else np.linalg.solve(total, cross)).T
            covariance = self._covariance - self._gain @ cross
            self._covariance = (covariance + covariance.T) / 2
        self._state += self._gain @ surprise

    def _note_gap(self) -> None:
        """The model bridges a short gap. After a long one the filter must settle again."""
        self._blind += 1
        self._sea.interrupt()
        self._eager = max(self._eager, self._timing.samples(_SETTLING * self._device.period))
        if self._blind > self._timing.samples(_LONGEST_GAP * self._device.period):
            self._settling = self._timing.samples(_SETTLING * self._device.period)

    def _conclude(self, motion: SampleBlock, states: Array) -> Estimate:
        model, valid = self._model, self._settling <= 0
        excitation = states[:, : model.size] @ model.excitation.T
        if valid:
            self._ticks += 1
            self._sea.add(excitation[-1])
            if self._ticks % self._retuning == 0:
                self._retune()
        position, velocity = states[:, model.position], states[:, model.velocity]
        rows, drive = model.excitation, self._sensors.drive_force
        deviation = np.sqrt(np.abs(((rows @ self._covariance[: model.size, : model.size]) * rows).sum(axis=1)))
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
        self._paces = np.arange(self._model.size, self._model.size + dofs)
        self._covariance[self._paces, self._paces] = 0.3**2
        self._process[self._paces, self._paces] = (
            settings.frequency_noise**2 * setup.timing.interval / setup.model.period
        )
        waves = self._model.waves
        self._coupling = (np.arange(waves.start, waves.stop), self._paces[self._model.dof_of_wave_state])
        self._tracks, self._follow_period = settings.follow_period, False

    @property
    def _always_refreshes(self) -> bool:
        return True

    def _predict(self, push: Array | None, *, covariance: bool) -> None:
        # The oscillators' states turn faster with the pace: that is the Jacobian's one entry beyond the linear model.
        turning = self._model.oscillators @ self._state[self._model.waves] * self._pace[self._model.dof_of_wave_state]
        super()._predict(push, covariance=False)
        jacobian = self._transition.copy()
        jacobian[self._coupling] = turning * self._timing.interval
        self._covariance = jacobian @ self._covariance @ jacobian.T + self._process

    def _conclude(self, motion: SampleBlock, states: Array) -> Estimate:
        bounds = (math.log(SLOWEST), math.log(FASTEST)) if self._tracks else (0.0, 0.0)
        self._state[self._paces] = np.clip(self._state[self._paces], *bounds)
        self._pace = np.exp(self._state[self._paces])
        self._set_damping(self._damping)
        return super()._conclude(motion, states)
