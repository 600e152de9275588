"""A spring and a damper on each PTO: as given, or the best for the sea met so far."""

from typing import Self

import numpy as np
import scipy.fft

from wec_nodes.control.base import Controller, ControllerSettings, Decision, checked_damping, per_pto, require_reactive
from wec_nodes.control.impedance import Drive, limits
from wec_nodes.control.tuning import PassiveResponse
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.history import History

# In natural periods.
_SPAN, _FIRST_TUNING, _BAND = 60, 6, 3
_SOFTEST = 0.95
"""The share of the device's own stiffness that a negative spring may cancel."""
_USE = 0.85
"""Of the limits, by the largest motion so far."""


def own_stiffness(setup: Setup) -> Array:
    """What each PTO feels in a slow push."""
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


class ReactiveController(Controller):
    settings_type = ReactiveSettings

    def __init__(self, settings: ReactiveSettings, setup: Setup) -> None:
        model, self._ptos, self._own = setup.model, setup.model.ptos, own_stiffness(setup)
        self._drive = Drive(setup)
        self._period = setup.timing.ticks(model.period)
        self._size = scipy.fft.next_fast_len((_SPAN + 10) * self._period, real=True)
        self._history = History(_SPAN * self._period, len(model.dofs), longest_gap=self._period)
        self._omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, setup.timing.period)[1 : _BAND * _SPAN, None]
        self._response = PassiveResponse(model, self._omega[:, 0])
        # The search is on the logarithms of the generating damping, and of the stiffness with the device's own.
        span = self._ptos.max_damping - self._ptos.min_damping
        damping = np.minimum(model.pto_inertia * np.pi / model.period, span)
        if settings.damping is not None:
            damping = checked_damping(settings.damping, setup) - self._ptos.min_damping
        spring = per_pto("stiffness", settings.stiffness or 0.0, setup)
        self._values = np.array([damping, self._own + spring])
        self._bounds = np.array([[1e-3 * span, (1 - _SOFTEST) * self._own], [span, 10 * self._own]])
        count = len(span)
        self._free = [
            (row, i)
            for row, given in enumerate((settings.damping, settings.stiffness))
            if given is None
            for i in range(count)
        ]

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        self._history.add(estimate.tick.number, estimate.excitation[-1])
        due = estimate.tick.number % max(self._period // 4, 1) == 0
        if self._free and due and len(self._history) >= _FIRST_TUNING * self._period:
            self._climb()
        damping, stiffness = self._values
        return self._drive.command(estimate, damping, stiffness - self._own)

    def _climb(self) -> None:
        """One round of a pattern search, in steps too small to jolt the device."""
        past = self._history.last(len(self._history))
        fade = np.interp(np.arange(len(past)), [0, self._period, len(past) - self._period, len(past)], [0, 1, 1, 0])
        free = self._response.free_velocity(
            scipy.fft.rfft(past * fade[:, None], self._size, axis=0)[1 : len(self._omega) + 1]
        )
        best = self._merit(free, self._values)
        for index in self._free:
            for factor in (1.06, 1 / 1.06):
                trial = self._values.copy()
                trial[index] = np.clip(trial[index] * factor, self._bounds[0][index], self._bounds[1][index])
                if (merit := self._merit(free, trial)) > best:
                    best, self._values = merit, trial
                    break

    def _merit(self, free: ComplexArray, values: Array) -> float:
        """The electrical energy that these values would have given, much reduced where they would pass a limit."""
        ptos = self._ptos
        impedance = values[0] + (values[1] - self._own) / (1j * self._omega)
        velocity = self._response.velocity(free, impedance + ptos.min_damping)
        phasors = np.pad([velocity / (1j * self._omega), velocity, -impedance * velocity], ((0, 0), (1, 0), (0, 0)))
        motion = scipy.fft.irfft(phasors, self._size, axis=1)
        use = (np.abs(motion).max(axis=1) / limits(ptos)).max(axis=0) / _USE
        energy = ptos.electrical_power(motion[2], motion[1]).sum(axis=0)
        # Each PTO answers for its own limits, or one that is overloaded would hold back the others.
        return float((energy * np.maximum(use, 1) ** (-4 * np.sign(energy))).sum())
