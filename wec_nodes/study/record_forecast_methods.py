"""Each forecasting method, set up for a stretch of a record from its time scale alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array, Leads
from wec_nodes.prediction.autoregression import Autoregression
from wec_nodes.prediction.gauge_filter import GaugeFilter, Geometry
from wec_nodes.prediction.regression import Regression
from wec_nodes.prediction.sinusoid import SinusoidFilter
from wec_nodes.prediction.time_scale import TimeScale
from wec_nodes.waves.dispersion import group_velocity
from wec_nodes.waves.transfer import elevation_here

# In multiples of the peak frequency.
_BAND, _SINUSOID_BAND, _SLOWEST_AWAITED = (0.4, 3.7), (0.4, 2.5), 2.5
# In peak periods.
_MEAN_PERIOD, _SETTLING, _TRAINING, _OFFSET_MEMORY = 0.7, 2, 8, 20
_ORDER, _MEMORY = 30, 200


@dataclass(frozen=True)
class Method:
    """A way to forecast, with the geometry that the first two need. `depth` is in m."""

    name: Literal["fixed_point", "gauge_kalman", "autoregressive", "regression"]
    distances: tuple[float, ...] = ()
    """m up-wave of the target, of each column."""
    depth: float = math.inf
    filter: Literal["least_squares", "analytic"] = "least_squares"


class Stepper(NamedTuple):
    """A method that is set up, and is fed a record one sample at a time."""

    step: Callable[[int, Array, float], Array | None]
    """From the tick, the columns and the target now to the target at each lead."""
    warm_up: int
    """Samples before its forecasts are as good as they will be."""


def band_of(scale: TimeScale, rate: float, factors: tuple[float, float] = _BAND) -> tuple[float, float]:
    """rad/s."""
    peak = 2 * math.pi * rate / scale.period
    return factors[0] * peak, min(factors[1] * peak, 0.9 * math.pi * rate)


def build(method: Method, columns: int, leads: Leads, rate: float, scale: TimeScale) -> Stepper:
    """`leads` start with 0."""
    if method.name == "regression":
        return Stepper(Regression(columns, leads, scale.period).update, round(_TRAINING * scale.period + leads[-1]))
    if method.name == "autoregressive":
        model = Autoregression(1, leads, _MEAN_PERIOD * scale.period, _ORDER, _MEMORY)

        def step(tick: int, values: Array, target: float) -> Array | None:
            prediction = model.update(tick, np.array([target]))
            return None if prediction is None else prediction.mean[:, 0]

        return Stepper(step, round(_TRAINING * scale.period))
    return _propagated(method, leads, rate, scale)


def _propagated(method: Method, leads: Leads, rate: float, scale: TimeScale) -> Stepper:
    places = np.array([[-distance, 0.0] for distance in method.distances])
    waves: GaugeFilter | SinusoidFilter
    if method.name == "fixed_point":
        geometry = Geometry(places, method.depth, band_of(scale, rate))
        waves = GaugeFilter(geometry, elevation_here, 1 / rate, leads, scale.noise, method.filter)
    else:
        geometry = Geometry(places, method.depth, band_of(scale, rate, _SINUSOID_BAND))
        waves = SinusoidFilter(geometry, elevation_here, 1 / rate, leads, scale.noise)
    offset, seen = 0.0, 0

    def step(tick: int, values: Array, target: float) -> Array | None:
        nonlocal offset, seen
        result = waves.update(tick, values)
        if result is None:
            return None
        elevation: Array = (result if isinstance(result, np.ndarray) else result.mean)[:, 0]
        # With the waves taken out, the target's level shows far sooner than in its own mean.
        seen += 1
        offset += (target - elevation[0] - offset) / min(1 + seen / 2, _OFFSET_MEMORY * scale.period)
        return elevation + float(offset)

    speed = float(group_velocity(np.array(_SLOWEST_AWAITED * 2 * math.pi * rate / scale.period), method.depth))
    return Stepper(step, round(max(method.distances) / speed * rate + _SETTLING * scale.period))
