"""What a wave radar covers: a line or a half disc of cells up-wave of the device."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import Settings


class RadarSettings(Settings):
    """The grid and the grade of a wave radar at the device."""

    range: float = Field(10.0, gt=0, le=100_000)
    """m up-wave that it reaches."""
    blind: float = Field(0.0, ge=0)
    """m around the device in which it sees nothing."""
    spacing: float = Field(0.2, gt=0)
    """m between cells."""
    directional: bool = False
    """It covers a half disc, and not only the line along x."""
    interval: float = Field(0.25, gt=0)
    """s between snapshots."""
    noise: float = Field(5e-4, ge=0)
    """m, standard deviation in each cell."""

    @property
    def x(self) -> Array:
        """m, of each row of cells, from the farthest to the device."""
        return np.arange(-int(self.range / self.spacing + 1e-9), 1) * self.spacing

    @property
    def y(self) -> Array:
        """m, of each column of cells."""
        return np.concatenate([self.x, -self.x[-2::-1]]) if self.directional else np.zeros(1)

    @property
    def covered(self) -> NDArray[np.bool_]:
        """Which cells it sees: x by y."""
        distance = np.hypot(self.x[:, None], self.y)
        return (distance <= self.range * (1 + 1e-9)) & (distance >= self.blind)
