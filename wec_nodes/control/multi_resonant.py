"""Impedance matching at a few frequencies that are found online, by feedback alone.

A bank of resonators splits the estimated excitation into components, and each gets the complex-conjugate response at
its own frequency. Driving them from the estimate, and not from the position, keeps the loop stable when they move.
"""

from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field
from scipy.linalg import block_diag, solve_discrete_are

from wec_nodes.control.base import Controller, Decision, require_reactive
from wec_nodes.control.impedance import MULTIPLIERS, Tracker, TrackingSettings, choose_multiplier, matched_response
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


class _Bands(NamedTuple):
    """One for each resonator, rad/s."""

    centres: Array
    half_widths: Array


def _equal_bands(setup: Setup, excitation: Array, count: int) -> _Bands | None:
    """That each hold an equal share of the spectrum of this excitation (ticks x dofs). None in still water."""
    size, natural = 4 * len(excitation), 2 * np.pi / setup.model.period
    spectrum = np.abs(np.fft.rfft(excitation * np.hanning(len(excitation))[:, None], size, axis=0)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(size, setup.timing.period)
    matters = (omega > natural / 20) & (omega < 3 * natural)
    cumulative = np.cumsum((spectrum / np.diag(setup.model.inertia)).sum(axis=1) * matters)
    if not cumulative[-1]:
        return None
    marks = np.interp(np.linspace(0.02, 0.98, 2 * count + 1), cumulative / cumulative[-1], omega)
    return _Bands(centres=marks[1::2], half_widths=np.diff(marks[::2]) / 2)


class _Resonators:
    """A steady Kalman filter that splits each dof's excitation into a phasor for each band.

    The state is (the real and the imaginary part, for each band) x dofs.
    """

    def __init__(self, bands: _Bands, interval: float) -> None:
        count = len(bands.centres)
        turns = np.exp((1j * bands.centres - bands.half_widths) * interval)
        transition = block_diag(*([[turn.real, -turn.imag], [turn.imag, turn.real]] for turn in turns))
        seen = np.tile([[1.0, 0.0]], count)  # the excitation is the sum of the real parts
        noise = np.diag(np.repeat(1 - np.abs(turns) ** 2, 2)) / count
        covariance = solve_discrete_are(transition.T, seen.T, noise, [[_UNEXPLAINED]])
        self._gain: Array = (covariance @ seen.T / (seen @ covariance @ seen.T + _UNEXPLAINED))[:, 0]
        self._transition: Array = (np.eye(2 * count) - np.outer(self._gain, seen)) @ transition

    def step(self, state: Array, excitation: Array) -> Array:
        """The state one tick later."""
        return self._transition @ state + np.outer(self._gain, excitation)

    def run(self, excitation: Array) -> Array:
        """The state after each `step` through this excitation (ticks x dofs), from rest."""
        states = self._gain[:, None] * excitation[:, None]
        for before, state in pairwise(states):
            state += self._transition @ before
        return states


class MultiResonantController(Controller):
    """It damps passively until it has seen a few waves, and then tunes itself anew every few periods."""

    settings_type = MultiResonantSettings

    def __init__(self, settings: MultiResonantSettings, setup: Setup) -> None:
        self._setup, self._settings = setup, settings
        self._tracker = Tracker(setup, settings.tracking)
        self._period_ticks = period = setup.timing.ticks(setup.model.period)
        self._history = History(_SPAN * period, len(setup.model.dofs), longest_gap=period // 4)
        self._retune_in = 0
        self._resonators: _Resonators | None = None

    def _take_over(self, previous: Self) -> None:
        self._history = deepcopy(previous._history)

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        excitation = estimate.excitation[-1]
        self._history.add(estimate.tick.number, excitation)
        if len(self._history) < _FIRST_TUNING * self._period_ticks:
            self._retune_in = 0
            return Decision(None)
        if self._retune_in <= 0:
            self._retune_in = _RETUNING * self._period_ticks
            self._tune(self._history.last(len(self._history)))
        elif self._resonators:
            self._state: Array = self._resonators.step(self._state, excitation)
        self._retune_in -= 1
        if not self._resonators:
            return Decision(None)
        reference = np.tensordot(self._gains, self._state, 2)
        return self._tracker.follow(estimate, self._within_stroke(reference, excitation))

    def _within_stroke(self, reference: Array, excitation: Array) -> Array:
        """A wave larger than any so far is followed at a smaller scale, which costs less than meeting the guard."""
        model = self._setup.model
        extension, velocity, _ = reference
        swing = np.hypot(extension, velocity / self._mean_frequency) / model.ptos.stroke
        excess = swing.max() / (0.5 + self._settings.stroke_fraction / 2)
        if excess <= 1:
            return reference
        push = model.ptos.mapping @ np.linalg.solve(model.inertia, excitation) * model.pto_inertia
        standing_still = np.array([0 * push, 0 * push, -push])
        scaled: Array = standing_still + (reference - standing_still) / excess
        return scaled

    def _tune(self, past: Array) -> None:
        """Place the resonators, bring them up to date, and choose the multiplier, all on the excitation so far."""
        setup = self._setup
        bands = _equal_bands(setup, past, self._settings.frequencies)
        if bands is None:
            self._resonators = None
            return
        self._mean_frequency = float(bands.centres.mean())
        self._resonators = _Resonators(bands, setup.timing.period)
        states = self._resonators.run(past)
        self._state = states[-1]

        gains = self._gains_of_each_multiplier(bands.centres)
        motions = np.einsum("mkpsd,tsd->mtkp", gains, states[2 * self._period_ticks :: 2], optimize=True)
        self._gains: Array = gains[choose_multiplier(setup, motions, min(1.2 * self._settings.stroke_fraction, 1))]

    def _gains_of_each_multiplier(self, omega: Array) -> Array:
        """From the resonators' state to the reference: multipliers x 3 x PTOs x states x dofs."""
        ahead = self._tracker.delay + self._setup.motion_latency
        responses = matched_response(self._setup, omega) * np.exp(1j * omega * ahead)[:, None, None, None]
        # The real part of response x phasor.
        by_part = np.stack([responses.real, -responses.imag], axis=2)
        return by_part.reshape(len(MULTIPLIERS), 2 * len(omega), *responses.shape[2:]).transpose(0, 2, 3, 1, 4)
