"""Linear responses to a wave, as functions of its frequency and heading."""

from collections.abc import Callable

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.waves.dispersion import wavenumber

Transfer = Callable[[Array, Array], ComplexArray]
"""From frequencies (rad/s) and headings (rad) to the response per metre of elevation at the origin.

The result is frequencies x channels.
"""


def elevation_at(places: Array, depth: float) -> Transfer:
    """The elevation at each place (x, y), as a channel."""

    def transfer(omega: Array, heading: Array) -> ComplexArray:
        along = np.column_stack([np.cos(heading), np.sin(heading)]) @ places.T
        elevation: ComplexArray = np.exp(-1j * wavenumber(omega, depth)[:, None] * along)
        return elevation

    return transfer


def elevation_here(omega: Array, heading: Array) -> ComplexArray:
    """The transfer to the elevation at the origin: ones, frequencies x 1."""
    return np.ones((len(omega), 1), dtype=complex)
