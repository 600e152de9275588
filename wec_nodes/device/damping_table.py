"""A step's matrices at any damping, without a matrix exponential for each.

MPC on a damper asks for a new damping on nearly every tick. The matrices are smooth in it: they vary like
exp(-damping x interval / inertia). So a polynomial through a few of them gives the rest to rounding error.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device

_MOST_TERMS = 12
_PATIENCE = 3
"""Dampings that are worked out exactly first. Many users of a table never ask for more."""


def _terms_needed(swing: float) -> int | None:
    """For exp(swing x) over -1 < x < 1, whose n-th Chebyshev coefficient is about (swing / 2)^n / n!.

    One more allows for a factor of the damping, as in a force. None if it would take too many.
    """
    return next((n + 1 for n in range(1, _MOST_TERMS) if (swing / 2) ** n < 1e-15 * math.factorial(n)), None)


class DampingTable:
    """Gives `matrix(damping)` for the total damping of each PTO. What it gives must not be changed.

    It interpolates within the range of a lone PTO, once a few dampings have been asked for.
    """

    def __init__(self, matrix: Callable[[Array], Array], device: Device, interval: float) -> None:
        """`matrix` is of a step of `interval` s."""
        self._matrix, ptos = matrix, device.ptos
        self._exact = lru_cache(maxsize=8)(lambda damping: matrix(np.array(damping)))
        self._low, self._high = ptos.min_damping.item(0), ptos.max_damping.item(0)
        self._middle, self._half_range = (self._high + self._low) / 2, (self._high - self._low) / 2
        swing = self._half_range * interval / device.pto_inertia.item(0)
        self._terms = _terms_needed(swing) if len(ptos.names) == 1 else None
        self._coefficients: Array | None = None

    def at(self, damping: tuple[float, ...]) -> Array:
        if self._terms and self._low < damping[0] < self._high:
            if self._coefficients is None and self._exact.cache_info().misses >= _PATIENCE:
                self._tabulate(self._terms)
            if self._coefficients is not None:
                powers = np.power((damping[0] - self._middle) / self._half_range, self._exponents)
                interpolated: Array = powers.dot(self._coefficients).reshape(self._shape)
                return interpolated
        return self._exact(damping)

    def _tabulate(self, terms: int) -> None:
        self._exponents: Array = np.arange(float(terms))
        nodes = np.cos(np.pi * (self._exponents + 0.5) / terms)[:, None]
        matrices = np.array([self._matrix(damping) for damping in self._middle + self._half_range * nodes])
        self._shape = matrices.shape[1:]
        self._coefficients = np.linalg.solve(nodes**self._exponents, matrices.reshape(terms, -1))
