"""Simulated sensors: the truth with gain, offset, noise, quantisation, latency and, on request, spikes or a fault."""

from functools import lru_cache
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import GroundTruth, SampleBlock, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.commands import command_channels
from wec_nodes.device.device import Device
from wec_nodes.device.sensors import GaugeSettings, MotionSettings, SensorSettings, Spikes, channel_names

_Each = float | list[float] | Array
_DRAWN = 1000  # samples
_FINEST = 2.0**-200
"""The step of a channel that has none. Rounding to so small a power of two changes no number."""


class _Group(NamedTuple):
    """Channels of one kind, and how they read. Each figure is one number, or one per channel."""

    channels: tuple[str, ...]
    noise: _Each = 0.0
    resolution: _Each = 0.0
    gain: _Each = 1.0
    offset: _Each = 0.0
    spike_rate: _Each = 0.0
    spike_size: _Each = 0.0

    def with_spikes(self, spikes: Spikes | None) -> "_Group":
        return self._replace(spike_rate=spikes.rate, spike_size=spikes.size) if spikes else self


class _Instrument:
    def __init__(self, settings: SensorSettings, timing: Timing, seed: list[int], groups: list[_Group]) -> None:
        self._fault, self._latency, self._interval = settings.fault, settings.latency, timing.interval
        self._names = tuple(name for group in groups for name in group.channels)
        self._noise, resolution, self._gain, self._offset, spike_rate, self._spike_size = np.hstack(
            [[np.broadcast_to(figure, len(group.channels)) for figure in group[1:]] for group in groups]
        )
        self._step = np.where(resolution > 0, resolution, _FINEST)
        self._scales = lru_cache(maxsize=2)(self._scales_of)
        self._random, self._errors, self._used = np.random.default_rng(seed), np.zeros((0, len(self._names))), 0
        self._spike_chance = spike_rate * timing.interval
        # Their own stream, so that a run with spikes has the noise of one without.
        self._spike_random = np.random.default_rng([*seed, 1]) if spike_rate.any() else None
        self._in_transit = np.full((timing.samples(settings.latency), len(self._names)), np.nan)
        self._last = np.zeros(len(self._names))

    def _scales_of(self, samples: int) -> tuple[Array, Array]:
        """Counts per unit of the truth, and a count's size, for each sample and channel: broadcasting is slower."""
        return np.tile(self._gain / self._step, (samples, 1)), np.tile(self._step, (samples, 1))

    def _next_errors(self, count: int) -> Array:
        """Offset, noise and spikes in counts, `count` samples x channels. They are drawn for many ticks at once."""
        if self._used + count > len(self._errors):
            shape = (max(count, _DRAWN), len(self._names))
            errors = self._offset + self._noise * self._random.standard_normal(shape)
            if self._spike_random:
                draw = self._spike_random.uniform(-1, 1, shape)
                errors += np.sign(draw) * self._spike_size * (np.abs(draw) < self._spike_chance)
            self._errors, self._used = np.concatenate([self._errors[self._used :], errors / self._step]), 0
        self._used += count
        return self._errors[self._used - count : self._used]

    def _sample(self, tick: Tick, truth: Array, can_fail: slice, drift: float = 0.0) -> SampleBlock:
        """What is read of `truth`, samples x channels. A fault acts on the channels `can_fail`."""
        counts_per_unit, step = self._scales(len(truth))
        values = truth * counts_per_unit
        values += self._next_errors(len(truth))
        if drift:
            values += drift / self._step
        np.rint(values, values)
        values *= step
        fault = self._fault
        if fault and tick.time > fault.start and (fault.end is None or tick.time <= fault.end):
            values[:, can_fail] = self._last[can_fail] if fault.type == "frozen" else np.nan
        elif fault:
            self._last = values[-1]
        if len(self._in_transit):
            values, self._in_transit = np.split(np.concatenate([self._in_transit, values]), [len(values)])
        return SampleBlock(tick, self._interval, self._latency, self._names, values)


class SimulatedGauge(_Instrument):
    """The wave gauges, which also drift. Only the first can fail."""

    def __init__(self, settings: GaugeSettings, timing: Timing, seed: int) -> None:
        group = _Group(settings.channels, settings.noise, settings.resolution, settings.gain, settings.offset)
        super().__init__(settings, timing, [seed, 0], [group.with_spikes(settings.spikes)])
        self._drift = settings.drift

    def measure(self, truth: GroundTruth) -> SampleBlock:
        """Elevation in m: samples x gauges."""
        return self._sample(truth.tick, truth.gauge, can_fail=slice(1), drift=self._drift * truth.tick.time)


class SimulatedMotionSensors(_Instrument):
    """Position, which the guard needs, and PTO force are always measured, whatever the estimator uses.

    The damping, and the force of a drive, are no measurements: they are what the PTOs were told, and not what they
    did. A load's voltage is its RMS over the relay's switching, and there is none where its resistance is not known.
    """

    def __init__(self, settings: MotionSettings, device: Device, timing: Timing, seed: int) -> None:
        self._ptos = ptos = device.ptos
        derivatives = [kind for kind in ("velocity", "acceleration") if kind in settings.sensors]
        self._measured = attrgetter("position", *derivatives, "pto_force")
        self._has_loads = not ptos.driven.any()
        self._squared_volts_per_drawn_watt = -ptos.generating_efficiency * ptos.load_resistance

        def group(sensor: str, quantity: str, names: tuple[str, ...]) -> _Group:
            figures = (getattr(settings, f"{sensor}_{key}", 0.0) for key in ("noise", "resolution", "gain", "offset"))
            spikes = settings.spikes if settings.spikes and settings.spikes.sensor == sensor else None
            return _Group(tuple(channel_names(quantity, names)), *figures).with_spikes(spikes)

        position = group("position", "position", device.dofs)
        groups = [
            position._replace(offset=device.position_offset + position.offset),
            *(group(kind, kind, device.dofs) for kind in derivatives),
            group("force", "pto_force", ptos.names),
            *[group("voltage", "load_voltage", ptos.names)] * self._has_loads,
            _Group(command_channels(ptos)),
        ]
        super().__init__(settings, timing, [seed, 1], groups)
        # Left out after the noise is drawn, so that stating a load changes no other channel's readings.
        unknown = [f"load_voltage_{name}" for name in compress(ptos.names, np.isnan(ptos.load_resistance))]
        self._given = [index for index, name in enumerate(self._names) if name not in unknown]
        self._given_names = tuple(name for name in self._names if name not in unknown)

    def measure(self, truth: GroundTruth, commanded: SampleBlock | None) -> SampleBlock:
        """In SI: samples x channels, which the block names. `commanded` is the plant's, or None if that was lost."""
        columns = list(self._measured(truth))
        if self._has_loads:
            columns.append(self._load_voltage(truth))
        if commanded:
            columns.append(commanded.values)
        else:
            columns.append(np.full((len(truth.position), len(command_channels(self._ptos))), np.nan))
        block = self._sample(truth.tick, np.concatenate(columns, axis=1), can_fail=slice(truth.position.shape[1]))
        if block.channels == self._given_names:
            return block
        block.channels, block.values = self._given_names, block.values.take(self._given, axis=1)
        return block

    def _load_voltage(self, truth: GroundTruth) -> Array:
        ptos, force = self._ptos, truth.generator_force
        drawn = force * ptos.extension(truth.velocity) + ptos.loss(force)
        return np.sqrt(np.maximum(drawn * self._squared_volts_per_drawn_watt, 0.0))
