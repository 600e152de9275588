"""Between signals and messages. Every number is cast here, because rclpy sends one of the wrong type as garbage."""

from array import array
from collections.abc import Callable
from functools import cache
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


def _stamp(message: Any, tick: Tick) -> Any:
    message.epoch, message.tick, stamp = int(tick.epoch), int(tick.number), message.header.stamp
    stamp.sec, stamp.nanosec = divmod(int(tick.stamp), SECOND)
    return message


def stamped(kind: Any, tick: Tick, **fields: Any) -> Any:
    """A message of the class `kind`, with the tick's epoch, number and stamp besides these fields."""
    return _stamp(kind(**fields), tick)


_CASTS: dict[Any, Callable[[Any], Any]] = {
    Array: _doubles,
    float: float,
    int: int,
    bool: bool,
    str: str,
    tuple[str, ...]: list,
}


@cache
def _casts_of(kind: type) -> list[tuple[str, Callable[[Any], Any]]]:
    fields = kind.__annotations__.items()
    return [(name, to_time if name == "expires" else _CASTS[of]) for name, of in fields if name != "tick"]


def to_message(signal: Any, message: Any = None) -> Any:
    """The message of the same name as the signal's class. Filling an old `message` costs half as much as a new one."""
    message = message or getattr(msg, type(signal).__name__)()
    for name, cast in _casts_of(type(signal)):  # type: ignore[arg-type]
        setattr(message, name, cast(getattr(signal, name)))
    return _stamp(message, signal.tick)
