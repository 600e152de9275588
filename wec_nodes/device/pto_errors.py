"""How a simulated PTO departs from its commands."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from wec_nodes.core.settings import Settings
from wec_nodes.device.corrections import exerted_damping
from wec_nodes.device.ptos import Ptos

_Gain = Annotated[float, Field(ge=0.1, le=10)]
_Time = Annotated[float, Field(ge=0, le=100)]


class PtoErrors(Settings):
    """Each is one number, or one per PTO. No control node is told of them."""

    gain: _Gain | list[_Gain] = 1.0
    """A factor on the generator's force, on top of the device file's. It still saturates at `max_force`."""
    lag: _Time | list[_Time] = 0.0
    """s: the time constant with which the generator's force follows what is asked of it."""
    delay: _Time | list[_Time] = 0.0
    """s from an actuation to its effect, on top of the device file's; rounded to whole samples."""

    def put_into(self, ptos: Ptos) -> Ptos:
        """The PTOs with their whole gain and delay."""
        return replace(ptos, gain=ptos.gain * self.gain, delay=ptos.delay + self.delay)


def as_exerted(ptos: Ptos) -> Ptos:
    """The same PTOs with a gain of 1, for dampings that have the gain in them already."""
    if (ptos.gain == 1).all():
        return ptos
    # The diodes' drop goes with the generator's voltage, so that they open at the same speed.
    most, drop = exerted_damping(ptos, ptos.max_damping), ptos.diode_drop * np.sqrt(ptos.gain)
    return replace(ptos, gain=np.ones_like(ptos.gain), max_damping=most, diode_drop=drop)
