"""Between signals and messages. Every number is cast here, because rclpy sends one of the wrong type as garbage."""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from wec_nodes import msg
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SECOND, Tick


def to_time(stamp: int) -> Any:
    """The ROS message of a stamp in ns."""
    seconds, nanoseconds = divmod(int(stamp), SECOND)
    return Time(sec=seconds, nanosec=nanoseconds)


def _doubles(values: Array) -> "array[float]":
    return array("d", np.asarray(values, dtype=np.float64).tobytes())


def stamped(kind: Any, tick: Tick, **fields: Any) -> Any:
    """A message of the class `kind`, with the tick's epoch, number and stamp besides these fields."""
    message = kind(epoch=int(tick.epoch), tick=int(tick.number), **fields)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(int(tick.stamp), SECOND)
    return message


_CASTS: dict[Any, Callable[[Any], Any]] = {
    Array: _doubles,
    float: float,
    int: int,
    bool: bool,
    str: str,
    tuple[str, ...]: list,
}


def to_message(signal: Any) -> Any:
    """The message of the same name as the signal's class."""
    fields = {
        name: to_time(signal.expires) if name == "expires" else _CASTS[kind](getattr(signal, name))
        for name, kind in type(signal).__annotations__.items()
        if name != "tick"
    }
    return stamped(getattr(msg, type(signal).__name__), signal.tick, **fields)
