"""Simulated sensors: the truth with noise, quantisation, latency and, on request, a fault."""

from dataclasses import replace
from itertools import compress

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import GroundTruth, SampleBlock, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.device.sensors import GaugeSettings, MotionSettings, SensorSettings, channel_names


class _Instrument:
    def __init__(
        self, settings: SensorSettings, timing: Timing, seed: list[int], channels: dict[str, tuple[float, float]]
    ) -> None:
        """`channels` gives each channel's noise and resolution."""
        self._settings, self._timing = settings, timing
        self._names = tuple(channels)
        self._noise, resolution = np.array(list(channels.values())).T
        self._quantised, self._step = resolution > 0, np.where(resolution > 0, resolution, 1.0)
        self._random = np.random.default_rng(seed)
        self._in_transit = np.full((timing.samples(settings.latency), len(channels)), np.nan)
        self._last = np.zeros(len(channels))

    def _sample(self, tick: Tick, truth: Array, can_fail: slice) -> SampleBlock:
        """What is read of `truth`, samples x channels. A fault acts on the channels `can_fail`."""
        values = truth + self._noise * self._random.standard_normal(truth.shape)
        values = np.where(self._quantised, np.rint(values / self._step) * self._step, values)
        fault = self._settings.fault
        if fault and tick.time > fault.start and (fault.end is None or tick.time <= fault.end):
            values[:, can_fail] = self._last[can_fail] if fault.type == "frozen" else np.nan
        else:
            self._last = values[-1]
        if len(self._in_transit):
            values, self._in_transit = np.split(np.concatenate([self._in_transit, values]), [len(values)])
        return SampleBlock(tick, self._timing.interval, self._settings.latency, self._names, values)


class SimulatedGauge(_Instrument):
    """The wave gauges, with their offset and drift. Only the first can fail."""

    def __init__(self, settings: GaugeSettings, timing: Timing, seed: int) -> None:
        grades = dict.fromkeys(settings.channels, (settings.noise, settings.resolution))
        super().__init__(settings, timing, [seed, 0], grades)
        self._offset, self._drift = settings.offset, settings.drift

    def measure(self, truth: GroundTruth) -> SampleBlock:
        """Elevation in m: samples x gauges."""
        reading = truth.gauge + (self._offset + self._drift * truth.tick.time)
        return self._sample(truth.tick, reading, can_fail=slice(1))


class SimulatedMotionSensors(_Instrument):
    """Position, which the guard needs, and PTO force are always measured, whatever the estimator uses.

    The damping, and the force of a drive, are no measurements: they are what the PTO's driver set. A load's
    voltage is its RMS over the relay's switching, and there is none where the load's resistance is not known.
    """

    def __init__(self, settings: MotionSettings, device: Device, timing: Timing, seed: int) -> None:
        self._ptos = ptos = device.ptos
        self._derivatives = [kind for kind in ("velocity", "acceleration") if kind in settings.sensors]
        self._driven = bool(ptos.driven.any())
        groups = [
            ("position", device.dofs, settings.position_noise, settings.position_resolution),
            *((kind, device.dofs, getattr(settings, f"{kind}_noise"), 0.0) for kind in self._derivatives),
            ("pto_force", ptos.names, settings.force_noise, settings.force_resolution),
            ("drive_force", ptos.names, 0.0, 0.0)
            if self._driven
            else ("load_voltage", ptos.names, settings.voltage_noise, settings.voltage_resolution),
            ("pto_damping", ptos.names, 0.0, 0.0),
        ]
        channels: dict[str, tuple[float, float]] = {}
        for quantity, names, *grades in groups:
            each = zip(*(np.broadcast_to(grade, len(names)).tolist() for grade in grades), strict=True)
            channels |= dict(zip(channel_names(quantity, names), each, strict=True))
        super().__init__(settings, timing, [seed, 1], channels)
        # Left out after the noise is drawn, so that stating a load changes no other channel's readings.
        unknown = [f"load_voltage_{name}" for name in compress(ptos.names, np.isnan(ptos.load_resistance))]
        self._given = [index for index, name in enumerate(channels) if name not in unknown]
        self._given_names = tuple(name for name in channels if name not in unknown)

    def measure(self, truth: GroundTruth) -> SampleBlock:
        """In SI: samples x channels, which the block names."""
        if self._driven:
            electrical = truth.generator_force * self._ptos.driven
        else:
            power = self._ptos.electrical_power(truth.generator_force, self._ptos.extension(truth.velocity))
            electrical = np.sqrt(np.maximum(power, 0) * self._ptos.load_resistance)
        derivatives = [getattr(truth, kind) for kind in self._derivatives]
        columns = [truth.position, *derivatives, truth.pto_force, electrical, truth.pto_damping]
        block = self._sample(truth.tick, np.concatenate(columns, axis=1), can_fail=slice(truth.position.shape[1]))
        if block.channels == self._given_names:
            return block
        return replace(block, channels=self._given_names, values=block.values[:, self._given])
