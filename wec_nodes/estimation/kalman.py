"""A Kalman filter for motion and excitation, from position and the applied damping (after Ling 2015, ch. 4).

The excitation of each degree of freedom is a sum of oscillators driven by noise. They are damped, so that together
they have the spectrum of a broad sea, and no exact frequency need be known.
"""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.linalg import block_diag, expm, solve_discrete_are

from wec_nodes.arrays import Array
from wec_nodes.estimation.base import Estimator
from wec_nodes.plant.dynamics import LinearDynamics
from wec_nodes.plant.setup import MethodSettings, Setup
from wec_nodes.signals import Estimate, SampleBlock

# Frequency (over that of `period`), damping ratio and share of the elevation's variance.
_OSCILLATORS = ((0.8, 0.1, 0.3), (1.05, 0.1, 0.45), (1.4, 0.1, 0.25))


class KalmanSettings(MethodSettings):
    wave_height: float | None = Field(None, gt=0)
    """m: the significant height to expect. Higher follows the force faster, with more noise. Absent, 0.25 strokes."""
    period: float | None = Field(None, gt=0)
    """s: the wave period to expect, roughly. Absent, 1.15 natural periods."""

    def filled(self, setup: Setup) -> Self:
        height, period = 0.25 * float(setup.model.ptos.stroke.max()), 1.15 * setup.model.period
        return self.with_defaults(wave_height=float(f"{height:.3g}"), period=float(f"{period:.3g}"))


class KalmanEstimator(Estimator):
    settings_type = KalmanSettings

    def __init__(self, settings: KalmanSettings, setup: Setup) -> None:
        self._model, self._timing = setup.model, setup.timing
        self._dynamics = dynamics = LinearDynamics(setup.model)
        oscillators, intensity, force = _excitation_model(settings, setup)
        self._system = block_diag(np.zeros((dynamics.order, dynamics.order)), oscillators)
        self._system[: dynamics.order, dynamics.order :] = dynamics.input @ force
        self._force = np.hstack([np.zeros((len(force), dynamics.order)), force])
        self._set_damping((setup.model.ptos.min_damping + setup.model.ptos.max_damping) / 2)

        # The gain hardly depends on the damping, so the steady one for its mid-range serves throughout.
        measured = np.eye(len(self._system))[dynamics.position]
        process = np.diag(np.concatenate([np.zeros(dynamics.order), intensity])) * setup.timing.interval
        floor = 1e-5 * setup.model.ptos.stroke.min()  # a noiseless sensor would make the gain infinite
        noise = max(setup.position_noise, floor) ** 2 * np.eye(len(measured))
        covariance = solve_discrete_are(self._transition.T, measured.T, process, noise)
        self._gain = covariance @ measured.T @ np.linalg.inv(measured @ covariance @ measured.T + noise)

        self._state = np.zeros(len(self._system))
        self._last_position: Array = np.full(len(measured), np.nan)
        self._repeats = np.zeros(len(measured))
        self._stuck = 10 if setup.position_noise else np.inf
        self._last_tick: int | None = None
        self._settling = self._settle = setup.timing.samples(setup.model.period / 2)
        self._blind, self._longest_gap = 0, setup.timing.samples(setup.model.period / 8)

    def _set_damping(self, damping: Array) -> None:
        self._damping = damping
        order = self._dynamics.order
        self._system[:order, :order] = self._dynamics.system(damping)
        self._transition = expm(self._system * self._timing.interval)

    def update(self, motion: SampleBlock) -> Estimate:
        missed = 0 if self._last_tick is None else (motion.tick.number - self._last_tick - 1) * self._timing.block
        self._last_tick = motion.tick.number
        if missed > 0:
            self._state = np.linalg.matrix_power(self._transition, missed) @ self._state
            self._note_gap(missed)
        position = motion.select("position", self._model.dofs)
        damping = motion.select("pto_damping", self._model.ptos.names)
        seen = self._usable(position)
        states = np.empty((len(position), len(self._state)))
        state, measured, applied = self._state, self._dynamics.position, self._damping.tolist()
        for index, row in enumerate(damping.tolist()):
            if row != applied and np.isfinite(row).all():
                self._set_damping(damping[index])
                applied = row
            state = self._transition @ state
            if seen[index]:
                state += self._gain @ (position[index] - state[measured])
                self._blind, self._settling = 0, self._settling - 1
            else:
                self._note_gap(1)
            states[index] = state
        self._state = state
        motion_estimate = states[:, measured], states[:, self._dynamics.velocity]
        valid = self._settling <= 0
        return Estimate(motion.tick, motion.age, valid, *motion_estimate, states @ self._force.T, self._damping)

    def _usable(self, position: Array) -> list[bool]:
        """Which samples are there, and not from a sensor that has stuck."""
        repeats = (position == self._last_position).all(axis=0)
        self._last_position, self._repeats = position[-1], (self._repeats + len(position)) * repeats
        usable: list[bool] = (np.isfinite(position.sum(axis=1)) & (self._repeats.max() < self._stuck)).tolist()
        return usable

    def _note_gap(self, samples: int) -> None:
        """The model bridges a short gap. After a long one the filter must settle again."""
        self._blind += samples
        if self._blind > self._longest_gap:
            self._settling = self._settle


def _excitation_model(settings: KalmanSettings, setup: Setup) -> tuple[Array, Array, Array]:
    """The oscillators' system matrix, the noise intensity on each of their states, and their map to force."""
    assert settings.period
    assert settings.wave_height
    ratio, damping, share = np.array(_OSCILLATORS).T
    omega = ratio * 2 * np.pi / settings.period
    blocks = [w * np.array([[0, 1], [-1, -2 * zeta]]) for w, zeta in zip(omega, damping, strict=True)]
    unit_variance = np.column_stack([np.zeros(len(omega)), 4 * damping * omega]).ravel()
    deviation = np.abs(setup.model.coefficients.excitation_at(omega)).T * np.sqrt(share) * settings.wave_height / 4
    force = block_diag(*np.kron(deviation, [1.0, 0.0]))
    dofs = len(setup.model.dofs)
    return block_diag(*blocks * dofs), np.tile(unit_variance, dofs), force
