"""The solid-state relay, whose duty sets a generator's damping."""

import math

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.ptos import Ptos


def damping_of(ptos: Ptos, duty: Array) -> Array:
    """Total damping at a duty in 0..1, with PTOs on the last axis (Son 2016, eq. 6.1)."""
    damping = ptos.min_damping + duty * (ptos.max_damping - ptos.min_damping)
    for index, curve in enumerate(ptos.relay_curves):
        if curve:
            scale, exponent, offset = curve
            damping[..., index] = scale * np.exp(exponent * duty[..., index]) + offset
    return np.minimum(np.maximum(damping, ptos.min_damping), ptos.max_damping)


def duty_for(ptos: Ptos, damping: Array) -> Array:
    """The duty that gives each PTO its total damping. At the ends of the range the relay stops switching."""
    duty = (damping - ptos.min_damping) / (ptos.max_damping - ptos.min_damping)
    for index, curve in enumerate(ptos.relay_curves):
        if curve and 0 < duty[index] < 1:
            scale, exponent, offset = curve
            duty[index] = math.log(max((damping[index] - offset) / scale, 1.0)) / exponent
    return np.minimum(np.maximum(duty, 0.0), 1.0)
