"""From messages to signals. It takes any object with a message's fields, so it needs no ROS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wec_nodes import signals
from wec_nodes.arrays import Array
from wec_nodes.plant.device import Device
from wec_nodes.signals import SECOND, Tick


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
    dofs, ptos = len(device.dofs), len(device.ptos.names)

    def motion(m: Any) -> dict[str, Array]:
        return {name: _table(getattr(m, name), dofs) for name in ("position", "velocity", "excitation")}

    decoders: dict[str, Callable[[Any], Any]] = {
        "GroundTruth": lambda m: signals.GroundTruth(
            tick_of(m), _vector(m.elevation), _vector(m.gauge), pto_damping=_table(m.pto_damping, ptos), **motion(m)
        ),
        "SampleBlock": lambda m: signals.SampleBlock(
            tick_of(m), m.interval, m.age, tuple(m.channels), _table(m.values, len(m.channels))
        ),
        "Estimate": lambda m: signals.Estimate(
            tick_of(m), m.age, m.valid, pto_damping=_vector(m.pto_damping), **motion(m)
        ),
        "Forecast": lambda m: signals.Forecast(tick_of(m), m.interval, _table(m.excitation, dofs)),
        "PtoCommand": lambda m: signals.PtoCommand(
            tick_of(m),
            stamp_of(m.expires),
            _vector(m.damping),
            m.fallback,
            m.solve_time,
            m.iterations,
            m.forecast_skill,
        ),
        "Actuation": lambda m: signals.Actuation(tick_of(m), _vector(m.duty), _vector(m.damping), tuple(m.faults)),
        "Event": lambda m: signals.Event(stamp_of(m.header.stamp), m.source, m.name, m.active),
        "Progress": tick_of,
    }
    return decoders.get(type_name.rpartition("/")[2], lambda message: message)
