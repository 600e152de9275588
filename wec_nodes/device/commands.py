"""What the PTOs were told to do, which is all that a rig knows of their forces without a sensor."""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.ptos import Ptos
from wec_nodes.device.sensors import channel_names


def command_channels(ptos: Ptos) -> tuple[str, ...]:
    """Those of `motion` that are no measurements: `commanded_force_*` if any PTO has a drive, and `pto_damping_*`."""
    forces = channel_names("commanded_force", ptos.names) if ptos.driven.any() else []
    return (*forces, *channel_names("pto_damping", ptos.names))


class _Command(NamedTuple):
    time: float
    damping: Array
    start: Array
    """The commanded force at that time."""
    force: Array


class CommandLog:
    """The actuations as signals in time, from the safe state on. Times are in any one unit.

    A damping holds from when it is actuated. A force goes from its present value to the new one in a straight line.
    """

    def __init__(self, ptos: Ptos, ramp: float) -> None:
        """`ramp` is the time that a drive is given to reach a force: one tick."""
        self._ramp, self._has_forces = ramp, bool(ptos.driven.any())
        self._no_force = np.zeros(len(ptos.names))
        self._commands = deque([_Command(-np.inf, ptos.max_damping, self._no_force, self._no_force)], maxlen=1000)

    def add(self, time: float, damping: Array, force: Array | None) -> None:
        """An actuation. One that is out of order takes effect with the one before it."""
        last = self._commands[-1]
        time, start = max(time, last.time), last.force
        if time - last.time < self._ramp:
            start = last.start + (last.force - last.start) * ((time - last.time) / self._ramp)
        self._commands.append(_Command(time, damping, start, self._no_force if force is None else force))

    def read(self, times: Sequence[float]) -> Array:
        """The `command_channels` just before each of these rising times. What only earlier ones need is forgotten."""
        commands, count = self._commands, len(self._no_force)
        while len(commands) > 1 and commands[1].time < times[0]:
            commands.popleft()
        values = np.empty((len(times), count * (1 + self._has_forces)))
        values.fill(np.nan)
        for time, damping, start, force in commands:
            first = bisect_right(times, time)
            values[first:, -count:] = damping
            if self._has_forces:
                to_go = np.array([max(1 - (each - time) / self._ramp, 0) for each in times[first:]])
                values[first:, :count] = force - to_go[:, None] * (force - start)
        return values
