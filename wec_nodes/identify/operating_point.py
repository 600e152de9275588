"""The load and gap at which a generator yields most from a device at resonance (Son 2016, section 4.1.3)."""

import logging
import math
from collections.abc import Callable

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.berkeley_generator import Generator
from wec_nodes.device.device import Device
from wec_nodes.identify.bench import Curves
from wec_nodes.identify.uncertainty import Findings, Measured, slopes

_DRAWS = 100
_log = logging.getLogger(__name__)


def resonant_damping(device: Device, pto: int) -> float:
    """N s/m of radiation and linear viscous damping that a PTO works against at the natural period."""
    along = device.ptos.mapping[pto]
    return float((1 / (along @ device.mobility(np.array([2 * math.pi / device.period]))[0] @ along)).real)


def mechanical_efficiency(damping: Array, body_damping: float) -> Array:
    """Eq. 2.24."""
    return np.asarray(4 * damping * body_damping / (damping + body_damping) ** 2)


def overall_efficiency(generator: Generator, load: Array, gap: Array, body_damping: float) -> Array:
    """Electrical power over the most that the body can give. `load` is in ohm, `gap` in m, the damping in N s/m."""
    return mechanical_efficiency(generator.damping(load, gap), body_damping) * generator.efficiency(load, gap)


def search_grid(curves: Curves, gap: float | None = None) -> tuple[Array, Array]:
    """Loads (ohm) and gaps (m) over the range that was tested, or at one `gap`; each is gaps x loads."""
    gaps = np.unique(np.linspace(*curves.gaps, 161)) if gap is None else np.array([gap])
    load_grid, gap_grid = np.meshgrid(np.geomspace(*curves.loads, 301), gaps)
    return load_grid, gap_grid


def measure(curves: Curves, function: Callable[[Generator], Array | float], unit: str = "") -> Measured:
    """The published fits come with no uncertainty."""
    if curves.fit is None:
        return Measured(float(function(curves.generator)), unit=unit)
    return curves.fit.measure(lambda values: function(curves.at(values)), unit)


def best_point(curves: Curves, body_damping: float, gap: float | None = None) -> Findings:
    """The load and gap of the greatest overall efficiency, for a body with `body_damping` N s/m at resonance."""
    loads, gaps = (grid.ravel() for grid in search_grid(curves, gap))
    product = overall_efficiency(curves.generator, loads, gaps, body_damping)
    load, gap = float(loads[product.argmax()]), float(gaps[product.argmax()])
    spread: list[float | None] = [None, None]
    if curves.fit:
        # The peak may lie on an edge, where it has no derivative, so it is sought again in draws of the surface.
        near = product > 0.8 * product.max()
        slope = slopes(
            lambda x: overall_efficiency(curves.at(x), loads[near], gaps[near], body_damping), curves.fit.values
        )
        draws = np.random.default_rng(0).multivariate_normal(0 * curves.fit.values, curves.fit.covariance, _DRAWS)
        peaks = (product[near] + draws @ slope.T).argmax(axis=1)
        spread = [float(np.std(grid[near][peaks] - at)) for grid, at in ((loads, load), (gaps, gap))]
    if load in (loads.min(), loads.max()):
        _log.warning("the best load, %.3g ohm, is at the end of those tested; a better one may lie beyond", load)
    return {
        "load": Measured(load, spread[0], "ohm"),
        "gap": Measured(gap, spread[1], "m"),
        "damping": measure(curves, lambda generator: generator.damping(load, gap), "N s/m"),
        "body_damping": Measured(body_damping, unit="N s/m"),
        "mechanical_efficiency": measure(curves, lambda g: mechanical_efficiency(g.damping(load, gap), body_damping)),
        "electrical_efficiency": measure(curves, lambda generator: generator.efficiency(load, gap)),
        "overall_efficiency": measure(
            curves, lambda g: overall_efficiency(g, np.array(load), np.array(gap), body_damping)
        ),
    }


def pto_keys(curves: Curves, gap: float) -> tuple[Findings, float]:
    """A PTO's keys at one gap, for a relay that switches the smallest load, and their worst miss in efficiency."""
    loads = np.geomspace(*curves.loads, 40)

    def loss_and_miss(generator: Generator) -> tuple[float, float]:
        total = generator.damping(loads, gap)
        generating = total - generator.open_circuit_damping(gap)
        lost, per_loss = generating / total - generator.efficiency(loads, gap), generating**2 / total
        loss = max(float(lost @ per_loss / (per_loss @ per_loss)), 0.0)
        return loss, float(np.abs(lost - loss * per_loss).max())

    keys = {
        "min_damping": measure(curves, lambda generator: generator.open_circuit_damping(gap), "N s/m"),
        "max_damping": measure(curves, lambda generator: generator.damping(curves.loads[0], gap), "N s/m"),
        "copper_loss": measure(curves, lambda generator: loss_and_miss(generator)[0], "W/N^2"),
        "load_resistance": Measured(curves.loads[0], unit="ohm"),
    }
    return keys, loss_and_miss(curves.generator)[1]
