"""Sea surfaces, and any linear response to them as a sampled signal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.fourier import fast_length
from wec_nodes.waves.transfer import Transfer

Signal = Callable[[int, int], Array]
"""From the index of the first sample and a count to samples x channels. Sample 0 is at time 0."""


class Sea(Protocol):
    """Waves, known by what any linear system does in them."""

    def response(self, transfer: Transfer, rate: float) -> Signal:
        """The response to this sea, sampled at `rate` Hz."""


@dataclass(frozen=True)
class ComponentSea:
    """A sum of sinusoids: the real part of phasor x exp(i omega t).

    `omega` (rad/s) and `phasors` (m, at the origin) have an entry for each; `heading` (rad from x) may be one for all.
    """

    omega: Array
    phasors: ComplexArray
    heading: Array | float = 0.0

    def response(self, transfer: Transfer, rate: float) -> Signal:
        heading = np.broadcast_to(self.heading, self.omega.shape)
        return _SumOfSinusoids(self.omega / rate, self.phasors[:, None] * transfer(self.omega, heading))


class _SumOfSinusoids:
    """Evaluates a page of samples at a time, so that memory does not grow with the length of a run.

    A page has lines, over which each sinusoid turns alike. So one small table of turns gives a page in one product.
    """

    _LINE, _LINES = 64, 16
    _PAGE = _LINE * _LINES

    def __init__(self, phase_step: Array, phasors: ComplexArray) -> None:
        self._phase_step, self._channels = phase_step, phasors.shape[1]
        # Seen as real numbers, a row times a conjugated column is the real part of their complex product.
        self._turns = np.exp(-1j * np.outer(np.arange(self._LINE), phase_step)).view(float).T
        starts = np.exp(1j * np.outer(np.arange(self._LINES) * self._LINE, phase_step))
        self._at_lines = np.ascontiguousarray(phasors.T[:, None] * starts)
        """The phasors at the start of each line of the first page: channels x lines x sinusoids."""
        self._page = lru_cache(maxsize=2)(self._evaluate)

    def _evaluate(self, number: int) -> Array:
        phasors = self._at_lines * np.exp(1j * self._phase_step * (number * self._PAGE))
        lines = phasors.view(float).reshape(self._channels * self._LINES, len(self._turns)) @ self._turns
        page: Array = lines.reshape(self._channels, self._PAGE).T.copy()
        return page

    def __call__(self, start: int, count: int) -> Array:
        first, offset = divmod(start, self._PAGE)
        if offset + count <= self._PAGE:
            return self._page(first)[offset : offset + count].copy()
        pages = [self._page(number) for number in range(first, (start + count - 1) // self._PAGE + 1)]
        return np.concatenate(pages)[offset : offset + count]


@dataclass(frozen=True)
class RecordedSea:
    """A measured elevation (m, about its mean) at `rate` Hz, starting at time 0. The water is calm around it."""

    elevation: Array
    rate: float

    @property
    def duration(self) -> float:
        """s, from the first sample to the last."""
        return (len(self.elevation) - 1) / self.rate

    def response(self, transfer: Transfer, rate: float) -> Signal:
        padded = self._padded()
        # Both grids must fit the FFT's period a whole number of times, or the record's time would be stretched.
        ratio = Fraction(rate / self.rate).limit_denominator(len(padded))
        periods = fast_length(math.ceil(len(padded) / ratio.denominator), real=False)
        length, resampled = periods * ratio.denominator, periods * ratio.numerator
        spectrum = np.fft.rfft(padded, length)[: min(length, resampled) // 2]
        omega = 2 * np.pi * self.rate / length * np.arange(len(spectrum))
        spectrum *= np.exp(1j * omega * self._skirt / self.rate) * resampled / length  # time 0 to sample 0
        kept = min(resampled, math.ceil(1.5 * self.duration * rate) + 1)
        channels = [np.fft.irfft(spectrum * gain, resampled)[:kept].copy() for gain in transfer(omega, 0 * omega).T]
        samples = np.column_stack(channels)
        return lambda start, count: samples.take(np.arange(start, start + count), axis=0, mode="clip")

    def components(self, highest: float) -> ComponentSea:
        """The same sea as sinusoids, up to a frequency in rad/s."""
        padded = self._padded()
        omega = 2 * np.pi * np.fft.rfftfreq(len(padded), 1 / self.rate)
        phasors = 2 * np.fft.rfft(padded) / len(padded) * np.exp(1j * omega * self._skirt / self.rate)
        kept = (omega > 0) & (omega <= highest)
        return ComponentSea(omega[kept], phasors[kept])

    @property
    def _skirt(self) -> int:
        return min(len(self.elevation) - 1, 32)

    def _padded(self) -> Array:
        """The record, fading out through its own reflection at both ends, because a step would ring."""
        skirt = self._skirt
        extended = np.pad(self.elevation, skirt, mode="reflect", reflect_type="odd")
        fade = np.sin(np.linspace(0, np.pi / 2, skirt)) ** 2
        extended[:skirt] *= fade
        extended[-skirt:] *= fade[::-1]
        # As much calm again, so that the FFT wraps no response that leads or lags round to the other end.
        return np.pad(extended, (0, max(len(extended), 4096)))
