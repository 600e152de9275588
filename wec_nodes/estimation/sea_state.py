"""What a filter has found of the excitation so far: how large it is, how fast, and how alike among the dofs."""

import math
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
        self._period = natural_period * control_rate
        self._floor: list[float] = (_CALMEST * expected).tolist()
        lag = max(round(_LAG * self._period), 1)
        self._past: deque[list[float]] = deque(maxlen=lag)
        self._angle = omega * lag / control_rate
        self._chord = 4 * math.sin(min(self._angle, math.pi) / 2) ** 2
        """The mean square of the change over the lag, for a unit variance at a pace of 1."""
        # Lists, since for so few numbers NumPy is the slower.
        self._products: list[list[float]] = np.diag(expected).tolist()
        self._change: list[float] = (self._chord * expected).tolist()
        self._believed = _BELIEVED + (1 - _BELIEVED) * np.eye(len(expected))
        self._least_covariance, self._ticks = np.diag(self._floor), 0.0

    def add(self, force: list[float]) -> None:
        """Take in the estimated excitation of each degree of freedom, N, once a tick."""
        if len(self._past) == self._past.maxlen:
            self._ticks = min(self._ticks + 1, _MEMORY * self._period)
            for dof, own in enumerate(force):
                if own * own > _STARTLING**2 * (self._products[dof][dof] + self._floor[dof]):
                    self._ticks *= 0.8
                    break
            # At first it is a plain mean, with what was expected as a little evidence.
            weight = 1 / (self._ticks + _PRIOR * self._period)
            for dof, own in enumerate(force):
                products, change = self._products[dof], own - self._past[0][dof]
                for other, mean in enumerate(products):
                    products[other] += weight * (own * force[other] - mean)
                self._change[dof] += weight * (change * change - self._change[dof])
        self._past.append(force)

    def interrupt(self) -> None:
        """The next force does not follow on from the last."""
        self._past.clear()

    @property
    def pace(self) -> Array:
        """Each dof's frequency over `omega`: that of the sinusoid which changes as much over the lag."""
        paces = []
        for dof, floor in enumerate(self._floor):
            chord = (self._change[dof] + self._chord * floor) / (self._products[dof][dof] + floor)
            paces.append(min(max(2 * math.asin(math.sqrt(min(chord, 4)) / 2) / self._angle, SLOWEST), FASTEST))
        return np.array(paces)

    @property
    def covariance(self) -> Array:
        """Of the excitation, as the filter should assume it: dofs x dofs, N^2."""
        covariance: Array = self._believed * self._products + self._least_covariance
        return covariance
