"""The solid-state relay, whose duty sets a generator's damping."""

import math
from typing import NamedTuple

from wec_nodes.device.ptos import Ptos


class Relay(NamedTuple):
    """One PTO's. Dampings are total ones, and a duty is in 0..1."""

    min_damping: float
    max_damping: float
    curve: tuple[float, float, float] | None
    """Scale, exponent and offset of Son (2016), eq. 6.1. Without them the damping is linear in the duty."""

    def damping_of(self, duty: float) -> float:
        low, high, curve = self
        damping = curve[0] * math.exp(curve[1] * duty) + curve[2] if curve else low + duty * (high - low)
        return min(max(damping, low), high)

    def duty_for(self, damping: float) -> float:
        """At the ends of the range the relay stops switching."""
        low, high, curve = self
        duty = (damping - low) / (high - low)
        if curve and 0 < duty < 1:
            scale, exponent, offset = curve
            duty = math.log(max((damping - offset) / scale, 1.0)) / exponent
        return min(max(duty, 0.0), 1.0)


def relays_of(ptos: Ptos) -> list[Relay]:
    return list(map(Relay, ptos.min_damping.tolist(), ptos.max_damping.tolist(), ptos.relay_curves))
