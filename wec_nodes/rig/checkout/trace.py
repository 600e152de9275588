"""What a rig's instruments gave over some seconds, as arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.rig.drivers.base import Reading
from wec_nodes.rig.rig_file import RigFile


class Log(NamedTuple):
    """The readings of one instrument. Times are in s on the monotonic clock."""

    arrivals: Array
    """When each reached this process."""
    times: Array
    """When each was sampled."""
    inputs: Array
    """Readings x inputs, in the instrument's unit; NaN where there is none."""

    @classmethod
    def of(cls, heard: Sequence[tuple[float, Reading]]) -> Self:
        """From each reading with the time of its arrival."""
        inputs = np.full((len(heard), max((len(reading.values) for _, reading in heard), default=0)), np.nan)
        for row, (_, reading) in zip(inputs, heard, strict=True):
            row[: len(reading.values)] = reading.values
        return cls(np.array([time for time, _ in heard]), np.array([reading.time for _, reading in heard]), inputs)


class Signal(NamedTuple):
    """One input or channel, without the readings in which it was no number."""

    times: Array
    values: Array


@dataclass(frozen=True)
class Trace:
    """The log of each instrument, with the rig file that says what its inputs mean."""

    rig: RigFile
    logs: Mapping[str, Log]

    def raw(self, instrument: str, index: int) -> Signal:
        """An input, in its instrument's unit. It is empty if the instrument has no such input."""
        log = self.logs[instrument]
        values = log.inputs[:, index] if index < log.inputs.shape[1] else np.full(len(log.times), np.nan)
        known = np.isfinite(values)
        return Signal(log.times[known], values[known])

    def channel(self, name: str) -> Signal:
        """In SI, or an extra channel in its own unit."""
        _, channel = self.rig.sections()[name]
        times, raw = self.raw(channel.instrument, channel.input)
        return Signal(times, channel.gain * raw + channel.offset)

    def other_inputs(self, name: str) -> Iterator[tuple[str, int]]:
        """The instrument and number of every input but the channel's own, whether or not the rig file uses it."""
        own = self.rig.channels[name].instrument, self.rig.channels[name].input
        every = ((instrument, index) for instrument, log in self.logs.items() for index in range(log.inputs.shape[1]))
        return (each for each in every if each != own)
