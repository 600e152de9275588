"""The sea as one sinusoid of wandering height, phase and frequency, by an extended Kalman filter (after Brask 2015)."""

import math

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray, Leads
from wec_nodes.prediction.gauge_filter import Geometry
from wec_nodes.prediction.history import History
from wec_nodes.waves.dispersion import group_velocity, wavenumber
from wec_nodes.waves.transfer import Transfer

# Variance gained in a period: of the sea's own for the phasor and the offset, of its square for the frequency.
_PHASOR_WANDER, _FREQUENCY_WANDER, _OFFSET_WANDER = 1.0, 1e-3, 1e-3
# In periods.
_LEVEL_MEMORY, _FREQUENCY_MEMORY, _LONGEST_GAP, _LONGEST_TRAVEL = 10, 5, 0.25, 100
_GRID = 400


class SinusoidTracker:
    """One gauge. The state is the elevation, its quadrature, the frequency in rad per tick, and the offset."""

    def __init__(self, interval: float, band: tuple[float, float], noise: float) -> None:
        """A reading comes every `interval` s with `noise` m of error. The frequency stays within `band`, rad/s."""
        self._interval, self._noise = interval, noise
        self._lowest, self._highest = band[0] * interval, min(band[1] * interval, 3.0)
        self._guess = math.sqrt(self._lowest * self._highest)
        self.period = max(round(2 * math.pi / self._guess), 4)
        """Ticks, in the middle of the band."""
        self._recent = History(self.period, 1, longest_gap=math.ceil(_LONGEST_GAP * self.period))
        self._state, self._covariance = np.zeros(4), np.zeros((4, 4))
        self._level, self._seen = 0.0, 0

    @property
    def phasor(self) -> complex:
        """Its real part is the elevation, m."""
        return complex(self._state[0], self._state[1])

    @property
    def frequency(self) -> float:
        """rad/s."""
        return float(self._state[2]) / self._interval

    @property
    def offset(self) -> float:
        """m."""
        return float(self._state[3])

    def update(self, tick: int, reading: float) -> bool:
        """Takes a reading, or NaN, on every tick. False while the gauge is silent, flat or just started."""
        known = math.isfinite(reading)
        self._recent.add(tick, reading if known else None)
        if len(self._recent) < self.period or self._recent.is_flat(self.period, self._noise):
            self._seen = 0
            return False
        if not self._seen:
            recent = self._recent.last(self.period)
            self._level, self._seen = float(recent.var()), self.period
            self._state = np.array([0, 0, self._guess, recent.mean()])
            self._covariance = np.diag([self._level, self._level, (0.3 * self._guess) ** 2, 0.1 * self._level])
        self._advance()
        if known:
            self._correct(reading)
        return True

    def _advance(self) -> None:
        """The prediction step: the phasor turns through one tick."""
        step = self._state[2]
        cos, sin = math.cos(step), math.sin(step)
        phasor = self.phasor * complex(cos, sin)
        self._state[:2] = phasor.real, phasor.imag
        jacobian = np.array([[cos, -sin, -phasor.imag, 0], [sin, cos, phasor.real, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        wander = [*[_PHASOR_WANDER * self._level] * 2, _FREQUENCY_WANDER * step**2, _OFFSET_WANDER * self._level]
        self._covariance = jacobian @ self._covariance @ jacobian.T + np.diag(wander) * (step / (2 * math.pi))

    def _correct(self, reading: float) -> None:
        """The correction step. A reading is the elevation plus the offset, so H = [1, 0, 0, 1]."""
        cross = self._covariance[0] + self._covariance[3]
        variance = cross[0] + cross[3] + self._noise**2
        self._state += cross * ((reading - self._state[0] - self._state[3]) / variance)
        self._covariance -= np.outer(cross, cross) / variance
        self._state[2] = min(max(self._state[2], self._lowest), self._highest)
        self._seen += 1
        self._level += ((reading - self.offset) ** 2 - self._level) / min(self._seen, _LEVEL_MEMORY * self.period)


class SinusoidFilter:
    """Each gauge's sinusoid carried to the target: its phase at the waves' speed, and its envelope at the groups'."""

    def __init__(
        self,
        geometry: Geometry,
        target: Transfer,
        interval: float,
        leads: Leads,
        noise: float,
        behind: float = 0.0,
    ) -> None:
        """The arguments are those of `GaugeFilter`. The waves travel along x."""
        self._leads, self._interval, self._behind = leads, interval, behind
        self._distances = -geometry.places[:, 0]
        self._trackers = [SinusoidTracker(interval, geometry.band, noise) for _ in self._distances]
        self._omega = omega = np.linspace(*geometry.band, _GRID)
        self._wavenumber, self._speed = wavenumber(omega, geometry.depth), group_velocity(omega, geometry.depth)
        self._response = target(omega, np.zeros(_GRID))
        self._period = self._trackers[0].period
        longest = math.ceil(min(self._distances.max() / self._speed[-1] / interval, _LONGEST_TRAVEL * self._period))
        self._length = longest + 1
        self._phasors = [History(self._length, 2, longest_gap=self._period) for _ in self._distances]
        self._frequency, self._seen = np.zeros(len(self._distances)), np.zeros(len(self._distances))

    def update(self, tick: int, values: Array | list[float] | None) -> Array | None:
        """From each gauge's reading, or NaN, to leads x channels."""
        forecasts = []
        for index, (tracker, phasors) in enumerate(zip(self._trackers, self._phasors, strict=True)):
            if not tracker.update(tick, math.nan if values is None else float(values[index])):
                phasors.clear()
                self._seen[index] = 0
                continue
            phasors.add(tick, (tracker.phasor.real, tracker.phasor.imag))
            # Over a long way, a small error in frequency is a large one in phase.
            self._seen[index] += 1
            memory = min(1 + self._seen[index] / 4, _FREQUENCY_MEMORY * self._period)
            self._frequency[index] += (tracker.frequency - self._frequency[index]) / memory
            forecasts.append(self._carry(phasors.last(self._length), self._frequency[index], self._distances[index]))
        return np.mean(forecasts, axis=0) if forecasts else None

    def _carry(self, phasors: Array, omega: float, distance: float) -> Array:
        """At the target, leads x channels, from a gauge's past phasors (ticks x 2), `distance` m up-wave."""
        nearest = min(int(np.searchsorted(self._omega, omega)), _GRID - 1)
        travel = (distance / self._speed[nearest] - self._behind) / self._interval
        # Each lead takes the phasor of the group that will then arrive, or else the newest.
        age = np.clip(round(travel) - self._leads, 0, len(phasors) - 1)
        phase = omega * ((age + self._leads) * self._interval + self._behind)
        phase -= np.interp(omega, self._omega, self._wavenumber) * distance
        arriving: ComplexArray = phasors[-1 - age] @ np.array([1, 1j]) * np.exp(1j * phase)
        return np.outer(arriving, self._response[nearest]).real
