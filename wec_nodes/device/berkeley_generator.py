"""A linear generator's damping and efficiency against its load and its magnet-coil gap (Son 2016, eqs. 3.4-3.9)."""

from dataclasses import dataclass

import numpy as np

from wec_nodes.core.arrays import Array

_REFERENCE_GAP = 0.0152  # m, the gamma of eq. 3.4
LOADS = (2.0, 17.0)
"""Ohm: the range in which Son ran the generator. The fits do not hold far beyond it; eq. 3.6 diverges."""
GAPS = (0.00635, 0.01429)
"""m: the same for the gap (table 4.3)."""


@dataclass(frozen=True)
class Generator:
    """The constants are Son's, in SI. Methods take loads in ohm and gaps in m, and broadcast them."""

    friction: float = 4.74
    cogging: float = 0.65
    cogging_exponent: float = 2.11
    """Eq. 3.4: the open circuit's damping is friction + cogging / (gap / 1.52 cm)^cogging_exponent."""
    strength_floor: float = 47.02
    strength: float = 27747.03
    load_offset: float = 5.19
    load_exponent: float = 1.69
    """Eq. 3.6: A = strength_floor + strength / (load + load_offset)^load_exponent."""
    falloff: float = 318.0
    falloff_linear: float = -2.0
    falloff_quadratic: float = -0.05
    """Eq. 3.6: B = falloff + falloff_linear load + falloff_quadratic load^2, per m."""
    peak_efficiency: float = 1.03
    peak_efficiency_falloff: float = 65.0
    peak_load: float = 15.05
    peak_load_falloff: float = 82.0
    """Eq. 3.9: the greatest efficiency at a gap, and the load that gives it, each fall as exp(-falloff gap)."""
    rise_exponent: float = 0.5
    fall_exponent: float = 3.5
    """Eq. 3.9: n, and m - n."""

    def open_circuit_damping(self, gap: Array | float) -> Array:
        """N s/m (eq. 3.4)."""
        return np.asarray(self.friction + self.cogging / (gap / _REFERENCE_GAP) ** self.cogging_exponent)

    def damping(self, load: Array | float, gap: Array | float) -> Array:
        """N s/m in all (eq. 3.7). An infinite load is the open circuit."""
        closed = np.isfinite(load)
        load = np.where(closed, load, 1.0)
        strength = self.strength_floor + self.strength / (load + self.load_offset) ** self.load_exponent
        falloff = self.falloff + self.falloff_linear * load + self.falloff_quadratic * load**2
        return np.asarray(closed * strength * np.exp(-falloff * gap) + self.open_circuit_damping(gap))

    def efficiency(self, load: Array | float, gap: Array | float) -> Array:
        """Electrical over mechanical power, for a finite load: eq. 3.8, written about its peak."""
        ratio = load / (self.peak_load * np.exp(-self.peak_load_falloff * gap))
        n, m = self.rise_exponent, self.rise_exponent + self.fall_exponent
        peak = self.peak_efficiency * np.exp(-self.peak_efficiency_falloff * gap)
        return np.asarray(peak * ratio**n * (m / (n * ratio + m - n)) ** m)

    def scaled(self, load: float, gap: float, damping: float) -> "Generator":
        """A like generator whose loads, gaps and damping are so many times this one's."""
        return Generator(
            friction=self.friction * damping,
            cogging=self.cogging * damping * gap**self.cogging_exponent,
            cogging_exponent=self.cogging_exponent,
            strength_floor=self.strength_floor * damping,
            strength=self.strength * damping * load**self.load_exponent,
            load_offset=self.load_offset * load,
            load_exponent=self.load_exponent,
            falloff=self.falloff / gap,
            falloff_linear=self.falloff_linear / gap / load,
            falloff_quadratic=self.falloff_quadratic / gap / load**2,
            peak_efficiency=self.peak_efficiency,
            peak_efficiency_falloff=self.peak_efficiency_falloff / gap,
            peak_load=self.peak_load * load,
            peak_load_falloff=self.peak_load_falloff / gap,
            rise_exponent=self.rise_exponent,
            fall_exponent=self.fall_exponent,
        )
