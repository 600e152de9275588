"""A simulated wave radar. It sees elevation directly, with noise: no shadowing and no time to sweep."""

import numpy as np

from wec_nodes.core.signals import Snapshot, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.radar import RadarSettings
from wec_nodes.waves.dispersion import wavenumber
from wec_nodes.waves.sea import ComponentSea


class SimulatedRadar:
    """The elevation is the real part of the sum of phasor x exp(i (omega t - k (x cos heading + y sin heading))).

    That factors into a part along x and a part along y, so that a snapshot is one product of matrices.
    """

    def __init__(self, settings: RadarSettings, sea: ComponentSea, depth: float, timing: Timing, seed: int) -> None:
        self._settings, self._sea, self._timing = settings, sea, timing
        k = wavenumber(sea.omega, depth)
        self._along_x = np.exp(-1j * np.outer(settings.x, k * np.cos(sea.heading)))
        self._along_y = np.exp(-1j * np.outer(k * np.sin(sea.heading), settings.y))
        self._hidden = ~settings.covered
        self._every = max(timing.ticks(settings.interval), 1)
        self._random = np.random.default_rng([seed, 2])

    def measure(self, tick: Tick) -> Snapshot:
        """Elevation in m, x by y, and NaN where it cannot see. Between sweeps there are no rows."""
        settings, elevation = self._settings, np.zeros((0, len(self._settings.y)))
        if tick.number % self._every == 0:
            phasors = self._sea.phasors * np.exp(1j * self._sea.omega * tick.number * self._timing.period)
            elevation = ((self._along_x * phasors) @ self._along_y).real
            elevation += settings.noise * self._random.standard_normal(elevation.shape)
            elevation[self._hidden] = np.nan
        return Snapshot(tick, settings.spacing, len(settings.y), elevation)
