"""What a filter has found of the excitation so far: how large it is, how fast, and how alike among the dofs."""

from collections import deque

import numpy as np

from wec_nodes.core.arrays import Array

SLOWEST, FASTEST = 0.15, 3.0
"""Bounds on the pace of the oscillators."""
# In natural periods.
_MEMORY, _PRIOR, _LAG = 12.0, 0.5, 1 / 6
_CALMEST = 1e-3
"""The least share of the expected variance that the filter assumes, so that it wakes after a calm."""
_STARTLING = 4.0
"""Standard deviations beyond which a force means that the sea has risen, and the past counts for less."""
_BELIEVED = 0.97
"""The share of a correlation that is used. At 1, two forces once taken for one could never be told apart again."""


class SeaState:
    """Running moments of the estimated excitation.

    Its frequency comes from how far it moves over a lag. The oscillators' own rates would not do: where the sensors
    say little they only repeat the frequency assumed, which then runs away.
    """

    def __init__(self, expected: Array, omega: float, natural_period: float, control_rate: float) -> None:
        """`expected` is each dof's variance, and `omega` the oscillators' frequency at a pace of 1."""
        self._period, self._floor = natural_period * control_rate, _CALMEST * expected
        lag = max(round(_LAG * self._period), 1)
        self._past: deque[Array] = deque(maxlen=lag)
        self._angle = omega * lag / control_rate
        self._chord = 4 * np.sin(min(self._angle, np.pi) / 2) ** 2
        """The mean square of the change over the lag, for a unit variance at a pace of 1."""
        self._products, self._change = np.diag(expected), self._chord * expected
        self._believed = _BELIEVED + (1 - _BELIEVED) * np.eye(len(expected))
        self._ticks = 0.0

    def add(self, force: Array) -> None:
        """Take in the estimated excitation of each degree of freedom, N, once a tick."""
        if len(self._past) == self._past.maxlen:
            self._ticks = min(self._ticks + 1, _MEMORY * self._period)
            if (force**2 > _STARTLING**2 * (self._products.diagonal() + self._floor)).any():
                self._ticks *= 0.8
            # At first it is a plain mean, with what was expected as a little evidence.
            weight = 1 / (self._ticks + _PRIOR * self._period)
            self._products += weight * (force[:, None] * force - self._products)
            self._change += weight * ((force - self._past[0]) ** 2 - self._change)
        self._past.append(force)

    def interrupt(self) -> None:
        """The next force does not follow on from the last."""
        self._past.clear()

    @property
    def pace(self) -> Array:
        """Each dof's frequency over `omega`: that of the sinusoid which changes as much over the lag."""
        chord = (self._change + self._chord * self._floor) / (self._products.diagonal() + self._floor)
        pace: Array = (2 * np.arcsin(np.sqrt(np.minimum(chord, 4)) / 2) / self._angle).clip(SLOWEST, FASTEST)
        return pace

    @property
    def covariance(self) -> Array:
        """Of the excitation, as the filter should assume it: dofs x dofs, N^2."""
        covariance: Array = self._products * self._believed + np.diag(self._floor)
        return covariance
