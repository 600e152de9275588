"""Impedance matching at a few frequencies that are found online, by feedback alone.

A bank of resonators splits the estimated excitation into components, and each gets the complex-conjugate response at
its own frequency. Driving them from the estimate, and not from the position, keeps the loop stable when they move.
"""

from itertools import pairwise
from typing import Self

import numpy as np
import scipy.fft
from pydantic import Field
from scipy.linalg import block_diag, solve_discrete_are

from wec_nodes.control.base import Controller, Decision, require_reactive
from wec_nodes.control.impedance import MULTIPLIERS, Tracker, TrackingSettings, choose, matched
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.history import History

# In natural periods.
_SPAN, _FIRST_TUNING, _RETUNING = 60, 8, 4
_UNEXPLAINED = 0.02
"""The share of the excitation's variance that the resonators take for noise."""


class MultiResonantSettings(TrackingSettings):
    frequencies: int = Field(4, ge=1, le=12)
    """How many resonators there are."""

    def filled(self, setup: Setup) -> Self:
        require_reactive(self, setup)
        return self


class MultiResonantController(Controller):
    settings_type = MultiResonantSettings

    def __init__(self, settings: MultiResonantSettings, setup: Setup) -> None:
        self._setup, self._settings = setup, settings
        self._tracker = Tracker(setup, settings.tracking)
        self._period = setup.timing.ticks(setup.model.period)
        self._history = History(_SPAN * self._period, len(setup.model.dofs), longest_gap=self._period // 4)
        self._retune_in = 0
        self._gains: Array | None = None
        self._state: Array = np.zeros((2 * settings.frequencies, len(setup.model.dofs)))

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        force = estimate.excitation[-1]
        self._history.add(estimate.tick.number, force)
        if len(self._history) < _FIRST_TUNING * self._period:
            self._retune_in = 0
            return Decision(None)
        if self._retune_in <= 0:
            self._retune_in = _RETUNING * self._period
            self._tune(self._history.last(len(self._history)))
        else:
            self._state = self._onward @ self._state + np.outer(self._correction, force)
        self._retune_in -= 1
        if self._gains is None:
            return Decision(None)
        reference = np.tensordot(self._gains, self._state, 2)
        # A wave larger than any so far is followed at a smaller scale, which costs less than meeting the guard.
        ptos = self._setup.model.ptos
        swing = np.hypot(reference[0], reference[1] / self._mean_frequency) / ptos.stroke
        excess = swing.max() / (0.5 + self._settings.stroke_fraction / 2)
        if excess > 1:
            reference = self._held(force) + (reference - self._held(force)) / excess
        return self._tracker.follow(estimate, reference)

    def _held(self, force: Array) -> Array:
        """The reference of PTOs that stand still against this excitation."""
        model = self._setup.model
        push = model.ptos.mapping @ np.linalg.solve(model.inertia, force) * model.pto_inertia
        return np.array([0 * push, 0 * push, -push])

    def _tune(self, past: Array) -> None:
        """Place the resonators so that each has an equal share of the spectrum, and choose the multiplier."""
        setup, count, period = self._setup, self._settings.frequencies, self._setup.timing.period
        spectrum = np.abs(scipy.fft.rfft(past * np.hanning(len(past))[:, None], 4 * len(past), axis=0)) ** 2
        omega = 2 * np.pi * scipy.fft.rfftfreq(4 * len(past), period)
        natural = 2 * np.pi / setup.model.period
        share = np.cumsum(
            (spectrum / np.diag(setup.model.inertia)).sum(axis=1) * (omega > natural / 20) * (omega < 3 * natural)
        )
        if not share[-1]:
            self._gains = None
            return
        marks = np.interp(np.linspace(0.02, 0.98, 2 * count + 1), share / share[-1], omega)
        centres, widths = marks[1::2], (marks[2::2] - marks[:-2:2]) / 2
        self._mean_frequency = float(centres.mean())

        # Each resonator's two states are the real and imaginary part of a phasor; their gain is a Kalman filter's.
        turns = np.exp((1j * centres - widths) * period)
        transition = block_diag(*([[turn.real, -turn.imag], [turn.imag, turn.real]] for turn in turns))
        seen, noise = np.tile([[1.0, 0.0]], count), np.diag(np.repeat(1 - np.abs(turns) ** 2, 2)) / count
        covariance = solve_discrete_are(transition.T, seen.T, noise, [[_UNEXPLAINED]])
        self._correction = (covariance @ seen.T / (seen @ covariance @ seen.T + _UNEXPLAINED))[:, 0]
        self._onward = (np.eye(2 * count) - np.outer(self._correction, seen)) @ transition
        states = self._correction[:, None] * past[:, None]
        for before, state in pairwise(states):
            state += self._onward @ before
        self._state = states[-1]

        responses = (
            matched(setup, centres)
            * np.exp(1j * centres * (self._tracker.delay + setup.motion_latency))[:, None, None, None]
        )
        gains = np.stack([responses.real, -responses.imag], axis=2).reshape(
            len(MULTIPLIERS), 2 * count, *responses.shape[2:]
        )
        gains = gains.transpose(0, 2, 3, 1, 4)
        motions = np.einsum("mkpsd,tsd->mtkp", gains, states[2 * self._period :: 2], optimize=True)
        self._gains = gains[choose(setup, motions, min(1.2 * self._settings.stroke_fraction, 1))]
