"""From the readings of a rig's instruments, each on its own clock, to calibrated blocks on the ticks' grid."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SECOND, Actuation, SampleBlock, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.commands import CommandLog, command_channels
from wec_nodes.device.device import Device
from wec_nodes.rig.drivers.base import Instrument, Reading
from wec_nodes.rig.drivers.board import BoardSettings
from wec_nodes.rig.drivers.board_clock import MAX_DRIFT
from wec_nodes.rig.load_readings import as_rms, load_channels
from wec_nodes.rig.protocol import WATCHDOG
from wec_nodes.rig.relay import relays_of
from wec_nodes.rig.resampling import LONGEST_BRIDGE, bridges, hold, resample
from wec_nodes.rig.rig_file import RigFile

_FAST_GAUGE = 0.0125
"""s between readings up to which a tick can afford to wait for the next."""
EXTRA_LAG = 0.4
"""s after its tick at which a block of the extra channels is cut, so that no tick has to wait for their readings."""
LONGEST_PACED = 4
"""Samples in a tick up to which the wait for a board's next sample would be much of the tick."""
_PATIENCE = (0.3, 0.6)
"""The least and the most of a tick for which its samples are awaited."""
_SLOWEST_LINK = 0.025
"""s. The sample that completes a block is taken up to 5 ms after it, and an FTDI adapter may hold that for 16 ms."""


def patience_of(period: float) -> float:
    """s after a tick of `period` s at which its blocks go out without the samples that have not come."""
    least, most = (share * period for share in _PATIENCE)
    return min(max(_SLOWEST_LINK, least), most)


class _Source(NamedTuple):
    """What a block needs of a channel. A reading is saturated unless it is between `low` and `high`."""

    instrument: str
    input: int
    gain: float
    offset: float
    low: float
    high: float
    squared: bool
    """Interpolated in its square, so that an RMS which jumps between readings keeps its power."""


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
        self._gauges, self._relays = gauges, relays_of(device.ptos)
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
        self._chopped = {name: load for name, load in self._loads.items() if device.ptos.chopped[load[0]]}
        self._offsets = [sample * timing.interval for sample in range(1 - timing.block, 1)]
        self._sources = {name: self._source(name) for name in rig.channels.keys() & {*gauges, *self._motion}}
        self._motion_instruments = {rig.channels[name].instrument for name in self._motion}
        self._gauge_instruments = {rig.channels[name].instrument for name in rig.channels.keys() & gauges}
        self._is_duty_all = not (device.ptos.driven.any() or device.ptos.latch_damping.any())
        """Whether the duty tells all that the PTOs were told: none has a drive or a brake."""
        self._pacer = self._find_pacer()
        self._kept_for_extra = EXTRA_LAG + timing.period if rig.extra_channels else 0.0
        self._actuations: deque[tuple[float, list[float]]] = deque(maxlen=16)
        # An instrument on the same port as a PTO's actuator is the board that drives it, and reports the duty in force.
        by_port = {settings.port: name for name, settings in rig.instruments.items() if hasattr(settings, "port")}
        self._reporters = [by_port.get(getattr(rig.actuators[name], "port", None)) for name in device.ptos.names]

    def _source(self, name: str) -> _Source:
        channel = self._rig.channels[name]
        low, high = channel.unsaturated_range(name, self._instruments[channel.instrument].full_scale)
        is_rms = name in self._loads and self._loads[name][1] == "rms"
        return _Source(channel.instrument, channel.input, channel.gain, channel.offset, low, high, is_rms)

    def _find_pacer(self) -> str | None:
        """The board whose samples the ticks fall on, if they are short, and it reads all the motion at their rate."""
        if len(self._motion_instruments) != 1 or self._timing.block > LONGEST_PACED:
            return None
        (name,) = self._motion_instruments
        is_board = isinstance(self._rig.instruments[name], BoardSettings)
        return name if is_board and math.isclose(self._instruments[name].interval, self._timing.interval) else None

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
        self._actuations.append((now, actuation.duty.tolist()))
        if not self._is_duty_all:
            self._log.add(now, actuation.damping, actuation.force)

    def aligned(self, end: float) -> float:
        """Where a tick that is due at `end` ends: on the pacing board's nearest sample, once that has come.

        A tick between two samples has to wait for the second, which at 100 Hz would take up to half of its time.
        """
        if self._pacer is None:
            return end
        interval = self._timing.interval
        # A little early, so that every sample of the block is just before its reading, however the board drifts.
        margin = MAX_DRIFT * self._timing.period
        for reading in reversed(self._readings[self._pacer]):
            if (on_sample := reading.time + self._motion_age - margin) < end + interval / 2:
                return on_sample if on_sample >= end - interval / 2 else end
        return end

    def reaches(self, end: float) -> bool:
        """Whether the instruments of the motion, and of any fast gauge that still speaks, are read up to `end`."""
        for name in self._gauge_instruments:
            readings, interval = self._readings[name], self._instruments[name].interval
            lacking = end - self._gauge_age - readings[-1].time if readings else math.inf
            if interval <= _FAST_GAUGE and 0 < lacking < LONGEST_BRIDGE * interval:
                return False
        needed = [self._readings[name] for name in self._motion_instruments]
        return all(readings and readings[-1].time >= end - self._motion_age for readings in needed)

    def blocks(self, tick: Tick, end: float, applied: Array | None = None) -> tuple[SampleBlock, SampleBlock]:
        """Of the gauge and of the motion, for the tick at `end`. What was not read is NaN.

        `applied` is the motion's samples x the commands' channels, where those are known and were not noted here.
        """
        near, count = {name: self._around(name, end) for name in self._instruments}, len(self._ptos.names)
        gauge, saturated = self._channels(self._gauges, near, self._times(end - self._gauge_age))
        waves = SampleBlock(tick, self._timing.interval, self._gauge_age, self._gauges, gauge, saturated)
        times = self._times(end - self._motion_age)
        values, saturated = self._channels(self._motion, near, times)
        if applied is None:
            duties = (self._duty(pto, near, times) for pto in range(count))
            damping = np.array([list(map(r.damping_of, duty)) for r, duty in zip(self._relays, duties, strict=True)]).T
            applied = damping if self._is_duty_all else self._commanded(np.array(times), damping)
        else:
            damping = applied[:, -count:]
        for name, (pto, kind) in self._chopped.items():
            column, share = self._motion.index(name), self._ptos.conducting_share(damping)[:, pto]
            values[:, column] = as_rms(values[:, column], kind, share)
            if not self._rig.channels[name].reading:
                # The board squares its own offset with the pulses, so only their share of it is in the RMS.
                values[:, column] -= self._rig.channels[name].offset * (1 - np.sqrt(share))
        names, values = self._motion + self._commands, np.concatenate((values, applied), axis=1)
        return waves, SampleBlock(tick, self._timing.interval, self._motion_age, names, values, saturated)

    def _times(self, last: float) -> list[float]:
        return [last + offset for offset in self._offsets]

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
        channels, times = self._rig.extra_channels, np.array(self._times(end))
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
            steps = hold(at, raw, times, instrument.interval)
            read = steps if held else resample(at, raw, times, instrument.interval)
            if not channel.digital and channel.saturated(name, steps, instrument.full_scale).any():
                saturated.append(name)
            values[:, index] = channel.gain * read + channel.offset
        return SampleBlock(tick, self._timing.interval, 0.0, tuple(channels), values, tuple(saturated))

    def _around(self, name: str, end: float) -> list[Reading]:
        """An instrument's readings that bear on the tick at `end`. Those that no block needs are dropped for good."""
        readings, bridge = self._readings[name], LONGEST_BRIDGE * self._instruments[name].interval
        oldest = end - max(self._gauge_age, self._motion_age) - self._timing.period - bridge
        while len(readings) > 1 and readings[0].time < oldest - self._kept_for_extra:
            readings.popleft()
        near = []
        for reading in readings:
            if reading.time >= end + bridge:
                break
            if reading.time >= oldest:
                near.append(reading)
        return near

    def _channels(
        self, names: tuple[str, ...], near: Mapping[str, list[Reading]], times: list[float]
    ) -> tuple[Array, tuple[str, ...]]:
        """The calibrated values, times x names, and the names of the channels that were saturated."""
        columns, saturated, places = [], [], {}
        for name in names:
            if name not in self._sources:
                columns.append([math.nan] * len(times))
                continue
            instrument, index, gain, offset, low, high, squared = self._sources[name]
            if instrument not in places:
                at = [reading.time for reading in near[instrument]]
                places[instrument] = bridges(at, times, self._instruments[instrument].interval)
            read = []
            for reading in near[instrument]:
                raw = _input_of(reading, index)
                if raw <= low or raw >= high:
                    raw = math.nan
                    if reading.time >= times[0]:
                        saturated.append(name)
                value = gain * raw + offset
                read.append(value * abs(value) if squared else value)
            column = [read[b[0]] + (read[b[1]] - read[b[0]]) * b[2] if b else math.nan for b in places[instrument]]
            columns.append([math.copysign(math.sqrt(abs(square)), square) for square in column] if squared else column)
        return np.array(columns).reshape(len(names), len(times)).T, tuple(dict.fromkeys(saturated))

    def _duty(self, index: int, near: Mapping[str, list[Reading]], times: list[float]) -> list[float]:
        """The duty last known at each time; where nothing is, the board's watchdog has made it safe."""
        reporter = self._reporters[index]
        reported = [(each.time, each.duty) for each in near[reporter] if each.duty is not None] if reporter else []
        changes = [(-math.inf, 1.0), *(reported or [(time, duty[index]) for time, duty in self._actuations])]
        at, lasts = [time for time, _ in changes], WATCHDOG if reporter else self._silence
        known = (changes[bisect_right(at, time) - 1] for time in times)
        return [duty if time - since < lasts else 1.0 for time, (since, duty) in zip(times, known, strict=True)]


def _input_of(reading: Reading, index: int) -> float:
    """NaN where the reading has too few values, as a short line of text has."""
    return reading.values[index] if index < len(reading.values) else math.nan
