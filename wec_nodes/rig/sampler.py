"""From the readings of a rig's instruments, each on its own clock, to calibrated blocks on the ticks' grid."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import dropwhile, takewhile

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SECOND, Actuation, SampleBlock, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.commands import CommandLog, command_channels
from wec_nodes.device.device import Device
from wec_nodes.rig.drivers.base import Instrument, Reading
from wec_nodes.rig.load_readings import as_rms, load_channels
from wec_nodes.rig.protocol import WATCHDOG
from wec_nodes.rig.relay import damping_of
from wec_nodes.rig.rig_file import RigFile

_LONGEST_BRIDGE = 4.5
"""Reading intervals across which a sample is interpolated."""
_FAST_GAUGE = 0.0125
"""s between readings up to which a tick can afford to wait for the next."""
EXTRA_LAG = 0.4
"""s after its tick at which a block of the extra channels is cut, so that no tick has to wait for their readings."""


class Sampler:
    """Gathers readings as they come, and cuts them into blocks. Times are in s on the monotonic clock."""

    def __init__(
        self,
        rig: RigFile,
        instruments: Mapping[str, Instrument],
        device: Device,
        timing: Timing,
        ages: tuple[float, float],
        gauges: tuple[str, ...] = ("gauge",),
    ) -> None:
        """`ages` are the s before a tick at which the blocks of the gauges and of the motion end.

        `gauges` names the channels of the first block.
        """
        self._rig, self._instruments, self._ptos, self._timing = rig, instruments, device.ptos, timing
        self._gauge_age, self._motion_age = ages
        self._gauges = gauges
        self._readings: dict[str, deque[Reading]] = {name: deque(maxlen=50_000) for name in instruments}
        self._motion = tuple(name for name in rig.channels if not name.startswith("gauge"))
        self._commands, self._log = command_channels(device.ptos), CommandLog(device.ptos, timing.period)
        # The guard is heard from once a tick, which may be longer than a board's watchdog waits.
        self._silence = max(WATCHDOG, timing.lifetime / SECOND)
        self._loads = {
            name: (index, kind)
            for index, pto in enumerate(device.ptos.names)
            for name in load_channels(pto)
            if name in rig.channels and (kind := rig.reading_of(name))
        }
        """For each channel of a load whose kind of reading is known, its PTO's index and that kind."""
        self._offsets = np.arange(1 - timing.block, 1) * timing.interval
        self._kept_for_extra = EXTRA_LAG + timing.period if rig.extra_channels else 0.0
        self._actuations: deque[tuple[float, Array]] = deque(maxlen=16)
        # An instrument on the same port as a PTO's actuator is the board that drives it, and reports the duty in force.
        by_port = {settings.port: name for name, settings in rig.instruments.items() if hasattr(settings, "port")}
        self._reporters = [by_port.get(getattr(rig.actuators[name], "port", None)) for name in device.ptos.names]

    def poll(self, now: float) -> None:
        """Take what each instrument has read since the last call."""
        for name, instrument in self._instruments.items():
            self._readings[name].extend(instrument.read(now))

    def unheard(self) -> list[str]:
        """The instruments that have not given a reading yet, apart from those that serve extra channels alone."""
        optional = {channel.instrument for channel in self._rig.extra_channels.values()}
        optional -= {channel.instrument for channel in self._rig.channels.values()}
        return [name for name, readings in self._readings.items() if not readings and name not in optional]

    def note_actuation(self, now: float, actuation: Actuation) -> None:
        """What each PTO is told from `now` on. An actuator that reports its own duty is believed instead."""
        self._actuations.append((now, actuation.duty))
        self._log.add(now, actuation.damping, actuation.force)

    def reaches(self, end: float) -> bool:
        """Whether the instruments of the motion, and of any fast gauge that still speaks, are read up to `end`."""
        for name in self._rig.channels.keys() & self._gauges:
            source = self._rig.channels[name].instrument
            readings, interval = self._readings[source], self._instruments[source].interval
            lacking = end - self._gauge_age - readings[-1].time if readings else math.inf
            if interval <= _FAST_GAUGE and 0 < lacking < _LONGEST_BRIDGE * interval:
                return False
        needed = (self._readings[self._rig.channels[name].instrument] for name in self._motion)
        return all(readings and readings[-1].time >= end - self._motion_age for readings in needed)

    def blocks(self, tick: Tick, end: float, applied: Array | None = None) -> tuple[SampleBlock, SampleBlock]:
        """Of the gauge and of the motion, for the tick at `end`. What was not read is NaN.

        `applied` is the motion's samples x the commands' channels, where those are known and were not noted here.
        """
        near = {name: self._around(name, end) for name in self._instruments}
        gauge, saturated = self._channels(self._gauges, near, end - self._gauge_age + self._offsets)
        waves = SampleBlock(tick, self._timing.interval, self._gauge_age, self._gauges, gauge, saturated)
        times = end - self._motion_age + self._offsets
        values, saturated = self._channels(self._motion, near, times)
        duty = np.column_stack([self._duty(index, near, times) for index in range(len(self._ptos.names))])
        damping = damping_of(self._ptos, duty)
        if applied is not None:
            damping = applied[:, -len(self._ptos.names) :]
        share = np.where(self._ptos.chopped, self._ptos.conducting_share(damping), 1.0)
        for name, (pto, kind) in self._loads.items():
            column = self._motion.index(name)
            values[:, column] = as_rms(values[:, column], kind, share[:, pto])
            if not self._rig.channels[name].reading:
                # The board squares its own offset with the pulses, so only their share of it is in the RMS.
                values[:, column] -= self._rig.channels[name].offset * (1 - np.sqrt(share[:, pto]))
        values = np.hstack([values, self._commanded(times, damping) if applied is None else applied])
        names = self._motion + self._commands
        return waves, SampleBlock(tick, self._timing.interval, self._motion_age, names, values, saturated)

    def _commanded(self, times: Array, of_duty: Array) -> Array:
        """Times x the commands' channels, given the damping that each PTO's duty stands for."""
        commands, count = self._log.read(times.tolist()), len(self._ptos.names)
        heard = np.array([-math.inf, *(time for time, _ in self._actuations)])
        in_force = (times - heard[heard.searchsorted(times, side="right") - 1] < self._silence)[:, None]
        # A duty says nothing of a brake.
        damping = np.where(in_force & self._ptos.braking(commands[:, -count:]), commands[:, -count:], of_duty)
        return np.hstack([commands[:, :-count] * in_force, damping])

    def extra_block(self, tick: Tick, end: float) -> SampleBlock:
        """Of the extra channels, for the tick at `end`. A saturated one keeps its readings, and a silent one is NaN."""
        channels, times = self._rig.extra_channels, end + self._offsets
        near = {name: self._around(name, end) for name in {channel.instrument for channel in channels.values()}}
        values, saturated = np.full((len(times), len(channels)), np.nan), []
        for index, (name, channel) in enumerate(channels.items()):
            if not (readings := near[channel.instrument]):
                continue
            instrument = self._instruments[channel.instrument]
            at = np.array([reading.time for reading in readings])
            raw = np.array([_input_of(reading, channel.input) for reading in readings])
            # A slow instrument's next reading has not come yet.
            held = channel.digital or instrument.interval > EXTRA_LAG / 2
            steps = _hold(at, raw, times, instrument.interval)
            read = steps if held else resample(at, raw, times, instrument.interval)
            if not channel.digital and channel.saturated(name, steps, instrument.full_scale).any():
                saturated.append(name)
            values[:, index] = channel.gain * read + channel.offset
        return SampleBlock(tick, self._timing.interval, 0.0, tuple(channels), values, tuple(saturated))

    def _around(self, name: str, end: float) -> list[Reading]:
        """An instrument's readings that bear on the tick at `end`. Those that no block needs are dropped for good."""
        readings, bridge = self._readings[name], _LONGEST_BRIDGE * self._instruments[name].interval
        oldest = end - max(self._gauge_age, self._motion_age) - self._timing.period - bridge
        while len(readings) > 1 and readings[0].time < oldest - self._kept_for_extra:
            readings.popleft()
        recent = dropwhile(lambda reading: reading.time < oldest, readings)
        return list(takewhile(lambda reading: reading.time < end + bridge, recent))

    def _channels(
        self, names: tuple[str, ...], near: Mapping[str, list[Reading]], times: Array
    ) -> tuple[Array, tuple[str, ...]]:
        """The calibrated values, times x names, and the names of the channels that were saturated."""
        values, saturated = np.full((len(times), len(names)), np.nan), []
        for index, name in enumerate(names):
            channel = self._rig.channels.get(name)
            if channel is None or not (readings := near[channel.instrument]):
                continue
            instrument = self._instruments[channel.instrument]
            at = np.array([reading.time for reading in readings])
            raw = np.array([_input_of(reading, channel.input) for reading in readings])
            clipped = channel.saturated(name, raw, instrument.full_scale)
            if clipped[at >= times[0]].any():
                saturated.append(name)
            raw[clipped] = np.nan
            between = resample_squares if name in self._loads and self._loads[name][1] == "rms" else resample
            values[:, index] = between(at, channel.gain * raw + channel.offset, times, instrument.interval)
        return values, tuple(saturated)

    def _duty(self, index: int, near: Mapping[str, list[Reading]], times: Array) -> Array:
        """The duty last known at each time; where nothing is, the board's watchdog has made it safe."""
        changes = [(time, float(duty[index])) for time, duty in self._actuations]
        if reporter := self._reporters[index]:
            changes = [
                (reading.time, reading.duty) for reading in near[reporter] if reading.duty is not None
            ] or changes
        at, duty = np.array([(-math.inf, 1.0), *changes]).T
        last = np.searchsorted(at, times, side="right") - 1
        return np.where(times - at[last] < (WATCHDOG if reporter else self._silence), duty[last], 1.0)


def _input_of(reading: Reading, index: int) -> float:
    """NaN where the reading has too few values, as a short line of text has."""
    return reading.values[index] if index < len(reading.values) else math.nan


def _hold(at: Array, values: Array, times: Array, interval: float) -> Array:
    """The last of the `values` at each of `times`, or NaN where that is more than `_LONGEST_BRIDGE` intervals old."""
    last = np.searchsorted(at, times, side="right") - 1
    return np.where((last >= 0) & (times - at[last] <= _LONGEST_BRIDGE * interval), values[last], np.nan)


def resample(at: Array, values: Array, times: Array, interval: float) -> Array:
    """The `values` read at the rising times `at`, usually `interval` s apart, as they were at each of `times`.

    Between readings, t0 < t <= t1, it is v0 + (v1 - v0) (t - t0) / (t1 - t0). It is NaN beyond the ends, and where
    t1 - t0 is more than `_LONGEST_BRIDGE` intervals.
    """
    after = np.clip(np.searchsorted(at, times), 0, len(at) - 1)
    bridged = at[after] - at[np.maximum(after - 1, 0)] <= _LONGEST_BRIDGE * interval
    return np.where(bridged, np.interp(times, at, values, left=np.nan, right=np.nan), np.nan)


def resample_squares(at: Array, values: Array, times: Array, interval: float) -> Array:
    """As `resample`, but linear in the square, so that an RMS which jumps between readings keeps its power."""
    squares = resample(at, values * np.abs(values), times, interval)
    return np.asarray(np.sign(squares) * np.sqrt(np.abs(squares)))
