"""Whether a sea is too high for its period and depth to stay unbroken, as linear theory takes it to."""

import numpy as np

from wec_nodes.waves.dispersion import wavenumber
from wec_nodes.waves.sea import ComponentSea

_STEEPEST_WAVE = 0.142  # Miche's limit on height over length in deep water
_HIGHEST_WAVE = 0.78  # McCowan's limit on height over depth
_STEEPEST_SEA = 0.1  # Miche's form for a significant height; in shallow water it is 0.63 of the depth


def breaking_warning(sea: ComponentSea, depth: float) -> str | None:
    """What to tell the user if these waves would break in `depth` m of water. The period is the energy period."""
    energy = np.abs(sea.phasors) ** 2
    if not energy.any():
        return None
    period = 2 * np.pi * float(np.average(1 / sea.omega, weights=energy))
    k = float(wavenumber(np.array([2 * np.pi / period]), depth)[0])
    length_in_depth = 2 * np.pi / k * np.tanh(k * depth)
    if np.count_nonzero(energy) == 1:
        what, height = "height", 2 * np.sqrt(energy.sum())
        limit = min(_STEEPEST_WAVE * length_in_depth, _HIGHEST_WAVE * depth)
    else:
        what, height = "significant height", 4 * np.sqrt(energy.sum() / 2)
        limit = _STEEPEST_SEA * length_in_depth
    if height <= limit:
        return None
    water = "deep water" if np.isinf(depth) else f"{depth:g} m of water"
    return (
        f"these waves would break: their {what} is {height:.3g} m, and at {period:.3g} s in {water} the limit is "
        f"about {limit:.2g} m. The simulation is linear and will not show it; check the sea's height and its unit"
    )
