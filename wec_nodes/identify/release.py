"""Finds the free decay in a record: after any push and hold, and before the motion is lost or disturbed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import least_squares

from wec_nodes.core.arrays import Array

_MOST_CYCLES = 60
_FADED = 0.005  # of the first amplitude


class Ringing(NamedTuple):
    """offset + exp(-rate t) (cosine cos(omega t) + sine sin(omega t)), with t in samples from `origin`."""

    origin: int
    omega: float
    rate: float
    offset: float
    cosine: float
    sine: float

    @property
    def period(self) -> float:
        return 2 * math.pi / self.omega

    @property
    def turning_point(self) -> float:
        """The last sample before the origin at which the velocity is zero."""
        phase = math.atan2(self.sine, self.cosine) - math.atan2(self.rate, self.omega)
        return self.origin - (-phase % math.pi) / self.omega

    def at(self, samples: Array) -> Array:
        return np.asarray(_basis(samples - self.origin, self.omega, self.rate) @ [self.offset, self.cosine, self.sine])


def noise_of(values: Array) -> float:
    """The standard deviation of white noise, from third differences, in which smooth motion hardly shows."""
    return float(np.median(np.abs(np.diff(values, 3)))) / (0.6745 * math.sqrt(20))


def _basis(time: Array, omega: float, rate: float) -> Array:
    envelope = np.exp(np.minimum(-rate * time, 50))
    return np.column_stack([np.ones(len(time)), envelope * np.cos(omega * time), envelope * np.sin(omega * time)])


def _project(values: Array, omega: float, rate: float) -> tuple[Array, Array]:
    basis = _basis(np.arange(len(values), dtype=float), omega, rate)
    weights = np.linalg.lstsq(basis, values, rcond=None)[0]
    return weights, basis @ weights - values


def _refine(values: Array, start: int, length: float, omega: float, rate: float) -> Ringing:
    part = values[start : start + max(int(length), 12)]
    lowest, highest = np.array([0.2, -0.5]), np.array([5.0, 10.0])
    guess = np.clip([1, rate / omega], lowest + 0.01, highest - 0.01)
    found = least_squares(lambda x: _project(part, *(x * omega))[1], guess, bounds=(lowest, highest), max_nfev=30)
    omega, rate = found.x * omega
    return Ringing(start, omega, rate, *_project(part, omega, rate)[0])


def _swings(values: Array) -> Iterator[tuple[int, float]]:
    """A sample well into the swing from each of the two extremes, earlier first, and a rough omega for it."""
    width = min((noise_of(values) / (0.01 * float(np.ptp(values)))) ** 2, len(values) / 40)
    smooth = uniform_filter1d(median_filter(values, 3, mode="mirror"), int(width) | 1)
    for extreme, sign in sorted([(int(smooth.argmax()), 1), (int(smooth.argmin()), -1)]):
        after = sign * smooth[extreme:]
        if np.ptp(after) > 0:
            height = (after - after.min()) / np.ptp(after)
            low = int(np.argmax(height < 0.3))
            above = np.flatnonzero(height[:low] >= 0.7)
            if len(above) and len(after) - above[-1] > 12:
                yield extreme + int(above[-1]), 0.82 / (low - above[-1])  # a sine takes 0.82 rad between those heights


def _end(values: Array, ringing: Ringing) -> int:
    """Where the decay has faded, or a cycle before the body is moved again."""
    cycles = _MOST_CYCLES
    if ringing.rate > 0:
        cycles = int(np.clip(-math.log(_FADED) / (ringing.rate * ringing.period) + 1, 3, _MOST_CYCLES))
    length = max(round(ringing.period), 2)
    rest = values[ringing.origin :][: (cycles + 1) * length] - ringing.offset
    sizes = np.array([np.sqrt(np.mean(rest[at : at + length] ** 2)) for at in range(0, len(rest), length)])
    least = np.minimum.accumulate(sizes)
    # Only motion that had clearly died down counts as disturbed, or any group of waves would pass for a decay.
    again = np.flatnonzero((sizes > least + 0.1 * sizes[0]) & (least < 0.3 * sizes[0]))
    if len(again) and again[0] >= 4:
        cycles = min(cycles, int(again[0]) - 1)
    return min(ringing.origin + cycles * length, len(values))


def candidates(values: Array) -> Iterator[tuple[Ringing, int, int]]:
    """Each stretch that may be the decay: a damped sine through it, its first sample, and the one after its last."""
    for start, rough in _swings(values):
        first = values[start : start + max(int(4 * math.pi / rough), 12)]
        stride = len(first) // 200 + 1
        trials = [(omega, omega * ratio) for omega in rough * np.geomspace(0.3, 4, 24) for ratio in (0.03, 0.25, 0.8)]
        omega, rate = min(trials, key=lambda x: np.std(_project(first[::stride], x[0] * stride, x[1] * stride)[1]))
        ringing = _refine(values, start, 4 * math.pi / omega, omega, rate)
        ringing = _refine(values, start, 3 * ringing.period, ringing.omega, ringing.rate)
        end = _end(values, ringing)
        ringing = _refine(values, start, end - start, ringing.omega, ringing.rate)
        # The start of the swing is the strongest signal. It is used unless the hand was still on the body.
        early = np.arange(max(math.ceil(ringing.turning_point + 0.04 * ringing.period), 0), start, dtype=float)
        if len(early):
            misfit = np.std(ringing.at(early) - values[int(early[0]) : start])
            if misfit < 2 * noise_of(values) + 0.03 * math.hypot(ringing.cosine, ringing.sine):
                start = int(early[0])
                ringing = _refine(values, start, end - start, ringing.omega, ringing.rate)
        yield ringing, start, end
