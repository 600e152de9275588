"""The best constant damping, for a known excitation or for the one estimated so far."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from wec_nodes.control.response import PassiveResponse
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.fourier import fast_length
from wec_nodes.core.search import PatternSearch
from wec_nodes.core.signals import Estimate
from wec_nodes.device.device import Device
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import found_excitation
from wec_nodes.prediction.history import History
from wec_nodes.waves.spectra import jonswap_shape

_FACTORS = 2.0 ** (0.5 ** np.arange(10))
"""Of a search down from the most damping that the PTOs give. The last finds the best to 0.2%."""
_TRACKING_FACTOR = 1.08
_LINEARISATIONS = 6


def _damping_search(device: Device, merit: Callable[[Array], float]) -> PatternSearch[Array, int]:
    """Over the total damping of each PTO, of which it scales the generator's part."""
    low, high = device.ptos.min_damping, device.ptos.max_damping

    def turned(damping: Array, pto: int, factor: float) -> Array:
        trial = damping.copy()
        trial[pto] = min(low[pto] + (damping[pto] - low[pto]) * factor, high[pto])
        return trial

    return PatternSearch(merit, range(len(low)), turned)


def best_damping(device: Device, excitation: Array, rate: float, settle: float, stroke_fraction: float) -> Array:
    """The damping with the most electrical power after `settle` s of this excitation (samples x dofs), from rest.

    It is each PTO's total, N s/m, and keeps within the given share of the stroke if any damping does. `rate` is in Hz.
    """
    return DampedRun(device, excitation, rate, settle).best(stroke_fraction)


class DampedRun:
    """Linear theory for a constant damping in one excitation (samples x dofs at `rate` Hz), from `settle` s on."""

    def __init__(self, device: Device, excitation: Array, rate: float, settle: float) -> None:
        stride = max(1, int(rate * device.period / 30))
        excitation, rate = excitation[::stride], rate / stride
        # Padded, so that the response has died away before the transform wraps round to the start.
        self._size = fast_length(len(excitation) + round(50 * device.period * rate))
        self._omega = 2 * np.pi * np.fft.rfftfreq(self._size, 1 / rate)
        self._omega[0] = self._omega[1] * 1e-6  # the mobility needs a frequency above zero
        self._device, self._response = device, PassiveResponse(device, self._omega)
        self._free = self._response.free_velocity(np.fft.rfft(excitation, self._size, axis=0))
        self._settled = slice(min(round(settle * rate), len(excitation) - 1), len(excitation))

    def best(self, stroke_fraction: float) -> Array:
        """The total damping with the most power of those that keep within this share of the stroke, if any does."""
        ptos = self._device.ptos

        def merit(damping: Array) -> float:
            phasors = self._phasors(damping)
            extension = self._samples(phasors / (1j * self._omega[:, None]))
            excess = (np.abs(extension).max(axis=0) / ptos.stroke).max() - stroke_fraction
            return float(-excess) if excess > 0 else self._power(damping, phasors)

        return _damping_search(self._device, merit).maximise(ptos.max_damping, _FACTORS)

    def power(self, damping: Array) -> float:
        """Mean electrical W at a total damping."""
        return self._power(damping, self._phasors(damping))

    def _power(self, damping: Array, phasors: ComplexArray) -> float:
        ptos = self._device.ptos
        if self._response.actuators is not None:
            force = self._samples(-ptos.generating_damping(damping) * self._response.actuators * phasors)
            return float(ptos.electrical_power(force, self._samples(phasors)).mean(axis=0).sum())
        return float(ptos.yield_of(damping) @ (ptos.beyond_threshold(self._samples(phasors)) ** 2).mean(axis=0))

    def _phasors(self, damping: Array) -> ComplexArray:
        """Of the PTOs' velocity."""
        ptos, phasors = self._device.ptos, self._response.damped(self._free, damping)
        # Behind diodes the motion is nearly that under the linear damping which absorbs as much.
        for _ in range(_LINEARISATIONS if ptos.chopped.any() else 0):
            velocity = self._samples(phasors)
            absorbed = -(ptos.generator_force(damping, velocity) * velocity).sum(axis=0)
            alike = ptos.min_damping + absorbed / ((velocity**2).sum(axis=0) + 1e-300)
            phasors = self._response.damped(self._free, alike)
        return phasors

    def _samples(self, phasors: ComplexArray) -> Array:
        samples: Array = np.fft.irfft(phasors, self._size, axis=0)[self._settled]
        return samples


class DampingTracker:
    """Follows the best constant damping for the excitation estimated so far. It is every controller's fallback."""

    _SPAN = 60  # natural periods remembered
    _BAND = 3  # multiples of the natural frequency that count
    _BRAKING = (0.55, 0.75)  # shares of the stroke between which braking sets in

    def __init__(self, setup: Setup) -> None:
        self._model = model = setup.model
        self._period_ticks = max(setup.timing.ticks(model.period), 2)
        self._ticks_per_step = self._period_ticks // 2
        self._size = fast_length(self._SPAN * self._period_ticks)
        self.history = History(self._size, len(model.dofs), longest_gap=self._period_ticks)
        """Of the estimated excitation."""
        omega = 2 * np.pi * np.fft.rfftfreq(self._size, setup.timing.period)
        self._band = slice(self._SPAN // 10, self._SPAN * self._BAND)
        omega = omega[self._band]
        self._response = PassiveResponse(model, omega)
        # Until it has seen the sea it takes a broad one, a little longer than the natural period.
        amplitude = np.sqrt(jonswap_shape(omega, 1.25 * model.period, gamma=1.0))
        free = self._response.free_velocity(model.coefficients.excitation_at(omega) * amplitude[:, None])
        self._best = self._search(free).maximise(model.ptos.max_damping, _FACTORS)
        self._steps_owed = 0
        self._per_stroke = model.ptos.mapping / model.ptos.stroke[:, None]
        self._per_omega = model.period / (2 * np.pi)
        self.advised: Array | None = None
        """What to use in place of `best`, which is no better than the model."""

    def take_over(self, previous: Self) -> None:
        """Go on from a tracker for an earlier model of the same device."""
        self.history, self._steps_owed = previous.history, previous._steps_owed
        self._best = np.minimum(previous._best, self._model.ptos.max_damping)

    def _search(self, free_velocity: ComplexArray) -> PatternSearch[Array, int]:
        return _damping_search(self._model, lambda damping: self._response.power(free_velocity, damping))

    def update(self, estimate: Estimate) -> None:
        """Call it on every tick. Twice in a natural period, it lets `best` move by one step."""
        self.history.add(estimate.tick.number, found_excitation(estimate))
        if estimate.tick.number % self._ticks_per_step == 0 and len(self.history) >= 4 * self._period_ticks:
            self._steps_owed += 1

    @property
    def best(self) -> Array:
        """Each PTO's total damping, N s/m. Its steps are taken only when it is asked for, as a fallback seldom is."""
        if self._steps_owed and len(self.history) >= 4 * self._period_ticks:
            force = self.history.last(self._size)
            phasors = np.fft.rfft(force - force.mean(axis=0), self._size, axis=0)[self._band]
            search = self._search(self._response.free_velocity(phasors))
            self._best = [self._best, *search.improvements(self._best, [_TRACKING_FACTOR], self._steps_owed)][-1]
            self._steps_owed = 0
        return self._best

    def damping(self, estimate: Estimate) -> Array:
        """The best damping, raised towards the most there is as the swing nears the stroke."""
        most = self._model.ptos.max_damping
        best = self.best if self.advised is None else self.advised  # first, since a long gap empties the history
        if not estimate.valid:
            return most
        extensions = self._per_stroke.dot(estimate.position[-1]).tolist()
        speeds = self._per_stroke.dot(estimate.velocity[-1]).tolist()
        swing = [math.hypot(each, speed * self._per_omega) for each, speed in zip(extensions, speeds, strict=True)]
        if not all(each <= self._BRAKING[0] for each in swing):
            best = best + np.interp(swing, self._BRAKING, (0.0, 1.0)) * (most - best)
        return np.minimum(best, most)
