"""The waves that come back from the end of a tank."""

from dataclasses import dataclass

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.waves.dispersion import wavenumber
from wec_nodes.waves.sea import ComponentSea
from wec_nodes.waves.transfer import Transfer


@dataclass(frozen=True)
class Beach:
    """A line across the tank at x = `distance` m, which mirrors each wave once, at `reflection` times its height."""

    reflection: float
    distance: float
    depth: float

    def _returned(self, omega: Array, heading: Array) -> ComplexArray:
        """The reflected phasor at the origin, per incident one. Waves that travel away from the beach have none."""
        along_x = wavenumber(omega, self.depth) * np.cos(heading)
        returned: ComplexArray = self.reflection * np.exp(-2j * along_x * self.distance) * (along_x > 0)
        return returned

    def echo(self, transfer: Transfer) -> Transfer:
        """The response to the reflected waves alone, per metre of incident elevation."""
        return lambda omega, heading: self._returned(omega, heading)[:, None] * transfer(omega, np.pi - heading)

    def added_to(self, sea: ComponentSea) -> ComponentSea:
        """The incident waves and the reflected ones."""
        heading = np.broadcast_to(sea.heading, sea.omega.shape)
        phasors = np.concatenate([sea.phasors, sea.phasors * self._returned(sea.omega, heading)])
        return ComponentSea(np.tile(sea.omega, 2), phasors, np.concatenate([heading, np.pi - heading]))
