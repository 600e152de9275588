"""A spring and a damper on each PTO: as given, or the best for the sea met so far."""

from copy import deepcopy
from functools import partial
from typing import Self

import numpy as np

from wec_nodes.control.base import Controller, ControllerSettings, Decision, checked_damping, per_pto, require_reactive
from wec_nodes.control.impedance import Drive, peak_limits
from wec_nodes.control.response import PassiveResponse
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.fourier import fast_length
from wec_nodes.core.search import PatternSearch
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.history import History

# In natural periods.
_SPAN, _FIRST_TUNING, _BAND = 60, 6, 3
_SOFTEST = 0.95
"""The share of the device's own stiffness that a negative spring may cancel."""
_STIFFEST = 10
"""The most that a spring may multiply the device's own stiffness by, unless the scenario gives it."""
_USE = 0.85
"""Of the limits, by the largest motion so far."""
_STEP, _FINE_STEP = 1.06, 1.02
"""The factor by which a value changes at a time, too little to jolt the device; and where that gains nothing."""
_DAMPING, _STIFFNESS = 0, 1
"""The rows of the values that are tuned."""


def own_stiffness(setup: Setup) -> Array:
    """What each PTO feels in a slow push, N/m."""
    model = setup.model
    stiffness = model.stiffness + model.inertia * (2 * np.pi / model.period / 1000) ** 2
    compliance: Array = np.diag(model.ptos.mapping @ np.linalg.solve(stiffness, model.ptos.mapping.T))
    return np.reciprocal(compliance)


class ReactiveSettings(ControllerSettings):
    damping: float | list[float] | None = None
    """N s/m in all: one number, or one per PTO. Absent, the best for the sea as met."""
    stiffness: float | list[float] | None = None
    """N/m, negative to lengthen the natural period. Absent, the best for the sea as met."""

    def filled(self, setup: Setup) -> Self:
        require_reactive(self, setup)
        if self.damping is not None:
            checked_damping(self.damping, setup)
        if self.stiffness is not None and (per_pto("stiffness", self.stiffness, setup) <= -own_stiffness(setup)).any():
            least = ", ".join(f"{-value:.4g}" for value in own_stiffness(setup))
            raise SettingError("stiffness", f"must be above {least}, or the device would topple")
        return self

    def _check_change(self, given: Self, setup: Setup) -> None:
        """A slip of the finger must not reach a moving rig."""
        most = np.maximum((_STIFFEST - 1) * own_stiffness(setup), given.stiffness or 0.0)
        if (per_pto("stiffness", self.stiffness or 0.0, setup) > most).any():
            limits = ", ".join(f"{value:.4g}" for value in most)
            raise SettingError("stiffness", f"may rise to {limits} during a run; a stiffer spring may be unstable")


class ReactiveController(Controller):
    """What the settings leave open is tuned online, by linear theory on the excitation estimated so far.

    The values are 2 x PTOs: the generating damping (N s/m), and the stiffness together with the device's own (N/m).
    Both are then positive, so the search can scale them.
    """

    settings_type = ReactiveSettings

    def __init__(self, settings: ReactiveSettings, setup: Setup) -> None:
        self.relies_on_model = settings.damping is None or settings.stiffness is None
        model, ptos = setup.model, setup.model.ptos
        self._ptos, self._own_stiffness, self._drive = ptos, own_stiffness(setup), Drive(setup)
        self._period_ticks = period = setup.timing.ticks(model.period)
        self._history = History(_SPAN * period, len(model.dofs), longest_gap=period)
        self._fft_size = fast_length((_SPAN + 10) * period)
        self._band = slice(1, _BAND * _SPAN)
        self._omega = 2 * np.pi * np.fft.rfftfreq(self._fft_size, setup.timing.period)[self._band, None]
        self._response = PassiveResponse(model, self._omega[:, 0])

        most_damping = ptos.max_damping - ptos.min_damping
        damping = np.minimum(model.pto_inertia * np.pi / model.period, most_damping)
        if settings.damping is not None:
            damping = checked_damping(settings.damping, setup) - ptos.min_damping
        spring = per_pto("stiffness", settings.stiffness or 0.0, setup)
        self._values = np.array([damping, self._own_stiffness + spring])
        self._lowest = np.array([1e-3 * most_damping, (1 - _SOFTEST) * self._own_stiffness])
        self._highest = np.array([most_damping, _STIFFEST * self._own_stiffness])
        given = {_DAMPING: settings.damping, _STIFFNESS: settings.stiffness}
        self._knobs = [(row, pto) for row in given if given[row] is None for pto in range(len(ptos.names))]

    def _take_over(self, previous: Self) -> None:
        self._history = deepcopy(previous._history)
        for knob in self._knobs:
            self._values[knob] = np.clip(previous._values[knob], self._lowest[knob], self._highest[knob])

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        self._history.add(estimate.tick.number, estimate.excitation[-1])
        due = estimate.tick.number % max(self._period_ticks // 4, 1) == 0
        if self._knobs and due and len(self._history) >= _FIRST_TUNING * self._period_ticks:
            search = PatternSearch(partial(self._merit, self._free_velocity()), self._knobs, self._turned)
            moved = search.one_round(self._values, _STEP)
            self._values = search.one_round(moved, _FINE_STEP) if (moved == self._values).all() else moved
        damping, stiffness = self._values
        return self._drive.command(estimate, damping, stiffness - self._own_stiffness)

    def _free_velocity(self) -> ComplexArray:
        """Phasors of the undamped PTOs' velocity in the excitation so far, faded in and out over a period."""
        past, period = self._history.last(len(self._history)), self._period_ticks
        fade = np.interp(np.arange(len(past)), [0, period, len(past) - period, len(past)], [0, 1, 1, 0])
        return self._response.free_velocity(np.fft.rfft(past * fade[:, None], self._fft_size, axis=0)[self._band])

    def _turned(self, values: Array, knob: tuple[int, int], factor: float) -> Array:
        trial = values.copy()
        trial[knob] = np.clip(values[knob] * factor, self._lowest[knob], self._highest[knob])
        return trial

    def _merit(self, free_velocity: ComplexArray, values: Array) -> float:
        """The electrical energy that these values would have given, much reduced where they would pass a limit."""
        ptos = self._ptos
        impedance = values[_DAMPING] + (values[_STIFFNESS] - self._own_stiffness) / (1j * self._omega)
        phasor = self._response.velocity(free_velocity, impedance + ptos.min_damping)
        phasors = np.pad([phasor / (1j * self._omega), phasor, -impedance * phasor], ((0, 0), (1, 0), (0, 0)))
        _, velocity, force = motion = np.fft.irfft(phasors, self._fft_size, axis=1)
        use = (np.abs(motion).max(axis=1) / peak_limits(ptos)).max(axis=0) / _USE
        energy = ptos.electrical_power(force, velocity).sum(axis=0)
        # Each PTO answers for its own limits, or one that is overloaded would hold back the others.
        return float((energy * np.maximum(use, 1) ** (-4 * np.sign(energy))).sum())
