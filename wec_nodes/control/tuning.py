"""The best constant damping, for a known excitation or for the one estimated so far."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.signals import Estimate
from wec_nodes.device.device import Device
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.history import History
from wec_nodes.waves.spectra import jonswap_shape


class PassiveResponse:
    """Linear theory for constant damping at the frequencies `omega` > 0."""

    def __init__(self, device: Device, omega: Array) -> None:
        self._ptos = device.ptos
        self._from_force = device.ptos.mapping @ device.mobility(omega)
        self._mobility = self._from_force @ device.ptos.mapping.T

    def free_velocity(self, force: ComplexArray) -> ComplexArray:
        """Phasors of PTO velocity at no damping (frequencies x PTOs), from those of force (frequencies x dofs)."""
        velocity: ComplexArray = np.einsum("wpd,wd->wp", self._from_force, force)
        return velocity

    def velocity(self, free: ComplexArray, impedance: ComplexArray) -> ComplexArray:
        """With each PTO's damping, or its impedance at each frequency."""
        if free.shape[1] == 1:  # a batch of 1 x 1 solves costs ten times as much
            return free / (1 + self._mobility[:, 0] * impedance)
        loop = np.eye(free.shape[1]) + self._mobility * impedance[..., None, :]
        velocity: ComplexArray = np.linalg.solve(loop, free[..., None])[..., 0]
        return velocity

    def power(self, free: ComplexArray, damping: Array) -> float:
        """Mean electrical power, W."""
        velocity = self.velocity(free, damping)
        return float(self._ptos.yield_of(damping) @ (velocity.real**2 + velocity.imag**2).sum(axis=0)) / 2


def _climb(device: Device, merit: Callable[[Array], float], damping: Array, factor: float) -> Array:
    """Try more and less generating damping on each PTO in turn, and keep what is better."""
    low, high = device.ptos.min_damping, device.ptos.max_damping
    best = merit(damping)
    for index in range(len(damping)):
        for change in (factor, 1 / factor):
            trial = damping.copy()
            trial[index] = min(low[index] + (damping[index] - low[index]) * change, high[index])
            if (value := merit(trial)) > best:
                best, damping = value, trial
                break
    return damping


def maximise(device: Device, merit: Callable[[Array], float]) -> Array:
    """The damping with the highest merit, to 0.2%, by a pattern search down from the most that the PTOs give."""
    damping = device.ptos.max_damping
    for factor in 2.0 ** (0.5 ** np.arange(10)):
        for _ in range(40):
            damping, before = _climb(device, merit, damping, factor), damping
            if damping is before:
                break
    return damping


def best_damping(device: Device, excitation: Array, rate: float, settle: float, stroke_fraction: float) -> Array:
    """The damping with the most electrical power after `settle` s of this excitation (samples x dofs), from rest.

    It keeps within the given share of the stroke if any damping does.
    """
    stride = max(1, int(rate * device.period / 30))
    excitation, rate = excitation[::stride], rate / stride
    size = scipy.fft.next_fast_len(len(excitation) + round(50 * device.period * rate), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, 1 / rate)
    omega[0] = omega[1] * 1e-6
    response = PassiveResponse(device, omega)
    free = response.free_velocity(scipy.fft.rfft(excitation, size, axis=0))
    first = min(round(settle * rate), len(excitation) - 1)

    def merit(damping: Array) -> float:
        phasors = response.velocity(free, damping)
        extension = scipy.fft.irfft(phasors / (1j * omega[:, None]), size, axis=0)[first : len(excitation)]
        excess = (np.abs(extension).max(axis=0) / device.ptos.stroke).max() - stroke_fraction
        velocity = scipy.fft.irfft(phasors, size, axis=0)[first : len(excitation)]
        return float(-excess if excess > 0 else device.ptos.yield_of(damping) @ (velocity**2).mean(axis=0))

    return maximise(device, merit)


class DampingTracker:
    """Follows the best constant damping for the excitation estimated so far. It is every controller's fallback."""

    _SPAN = 60  # natural periods remembered
    _BAND = 3  # multiples of the natural frequency that count
    _BRAKING = (0.55, 0.75)  # shares of the stroke between which braking sets in

    def __init__(self, setup: Setup) -> None:
        self._model = model = setup.model
        self._period = max(setup.timing.ticks(model.period), 2)
        self._size = scipy.fft.next_fast_len(self._SPAN * self._period, real=True)
        self._history = History(self._size, len(model.dofs), longest_gap=self._period)
        omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, setup.timing.period)
        self._band = slice(self._SPAN // 10, self._SPAN * self._BAND)
        omega = omega[self._band]
        self._response = PassiveResponse(model, omega)
        # Until it has seen the sea it takes a broad one, a little longer than the natural period.
        amplitude = np.sqrt(jonswap_shape(omega, 1.25 * model.period, gamma=1.0))
        free = self._response.free_velocity(model.coefficients.excitation_at(omega) * amplitude[:, None])
        self.best = maximise(model, lambda damping: self._response.power(free, damping))

    def update(self, estimate: Estimate) -> None:
        self._history.add(estimate.tick.number, estimate.excitation[-1] if estimate.valid else None)
        if estimate.tick.number % max(self._period // 2, 1) == 0 and len(self._history) >= 4 * self._period:
            force = self._history.last(self._size)
            phasors = scipy.fft.rfft(force - force.mean(axis=0), self._size, axis=0)[self._band]
            free = self._response.free_velocity(phasors)
            self.best = _climb(self._model, lambda damping: self._response.power(free, damping), self.best, 1.08)

    def damping(self, estimate: Estimate) -> Array:
        """The best damping, raised towards the most there is as the swing nears the stroke."""
        ptos = self._model.ptos
        if not estimate.valid:
            return ptos.max_damping
        speed = ptos.extension(estimate.velocity[-1]) * self._model.period / (2 * np.pi)
        swing = np.hypot(ptos.extension(estimate.position[-1]), speed) / ptos.stroke
        braking = np.interp(swing, self._BRAKING, (0.0, 1.0))
        return np.minimum(self.best + braking * (ptos.max_damping - self.best), ptos.max_damping)
