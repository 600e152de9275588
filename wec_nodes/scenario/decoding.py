"""From messages to signals. It takes any object with a message's fields, so it needs no ROS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wec_nodes.core import signals
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SECOND, Tick
from wec_nodes.device.device import Device


def stamp_of(time: Any) -> int:
    return int(time.sec) * SECOND + int(time.nanosec)


def tick_of(message: Any) -> Tick:
    return Tick(message.epoch, message.tick, stamp_of(message.header.stamp))


def _vector(values: Any) -> Array:
    return np.array(values, dtype=np.float64)


def _table(values: Any, columns: int) -> Array:
    return _vector(values).reshape(-1, columns)


def decoder(type_name: str, device: Device) -> Callable[[Any], Any]:
    """What turns a message of this type into its signal. It raises ValueError if the arrays do not fit the device."""
    name = type_name.removeprefix("wec_nodes/msg/")
    if not hasattr(signals, name):
        return tick_of if name == "Progress" else lambda message: message
    kind = getattr(signals, name)
    columns = dict.fromkeys(("position", "velocity", "acceleration", "excitation", "deviation"), len(device.dofs))
    if kind is signals.GroundTruth:
        columns |= dict.fromkeys(("pto_damping", "pto_force", "generator_force"), len(device.ptos.names))

    def reader(field: str, annotation: Any) -> Callable[[Any], Any]:
        if field == "tick":
            return tick_of
        if field == "expires":
            return lambda message: stamp_of(message.expires)
        if field == "values":
            return lambda message: _table(message.values, len(message.channels))
        if field == "elevation" and kind is signals.Snapshot:
            return lambda message: _table(message.elevation, message.columns)
        if field == "gauge":
            return lambda message: _vector(message.gauge).reshape(len(message.elevation), -1)
        if field in columns:
            return lambda message: _table(getattr(message, field), columns[field])
        cast = _vector if annotation is Array else tuple if annotation == tuple[str, ...] else annotation
        return lambda message: cast(getattr(message, field))

    readers = [reader(field, annotation) for field, annotation in kind.__annotations__.items()]
    return lambda message: kind(*[read(message) for read in readers])
