"""Simulated sensors: the truth with noise, quantisation, latency and, on request, a fault."""

from typing import Literal

import numpy as np
from pydantic import Field

from wec_nodes.arrays import Array
from wec_nodes.plant.device import Device
from wec_nodes.settings import Settings
from wec_nodes.signals import GroundTruth, SampleBlock, Tick
from wec_nodes.timing import Timing


class SensorFault(Settings):
    type: Literal["frozen", "nan"]
    """`frozen` repeats the last reading; `nan` gives none."""
    start: float = Field(0.0, ge=0)
    """s."""
    end: float | None = Field(None, gt=0)
    """s; absent, it never clears."""


class SensorSettings(Settings):
    latency: float = Field(0.0, ge=0, le=10)
    """s from sampling to publishing, on top of `timing.latency`; a whole number of samples."""
    fault: SensorFault | None = None
    """A simulated failure."""


class GaugeSettings(SensorSettings):
    distance: float = Field(10.0, gt=0, le=100_000)
    """m up-wave of the device."""
    column: int | str | None = None
    """With a record: the column that a gauge measured at `distance`. Absent, the gauge is derived by propagation."""
    noise: float = Field(5e-4, ge=0)
    """m, standard deviation."""
    resolution: float = Field(1e-4, ge=0)
    """m per count; 0 for none."""


class MotionSettings(SensorSettings):
    position_noise: float = Field(3e-4, ge=0)
    """m or rad, standard deviation."""
    position_resolution: float = Field(1e-4, ge=0)
    """m or rad per count; 0 for none."""
    force_noise: float = Field(0.1, ge=0)
    """N, standard deviation."""
    force_resolution: float = Field(0.05, ge=0)
    """N per count; 0 for none."""
    voltage_noise: float = Field(0.005, ge=0)
    """V, standard deviation."""
    voltage_resolution: float = Field(0.005, ge=0)
    """V per count; 0 for none."""


def motion_channels(device: Device) -> tuple[str, ...]:
    """The channels of the topic `motion`. The damping is no measurement: it is what the relay's driver set."""
    of_ptos = [f"{kind}_{name}" for kind in ("pto_force", "load_voltage", "pto_damping") for name in device.ptos.names]
    return (*(f"position_{dof}" for dof in device.dofs), *of_ptos)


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
    def __init__(self, settings: GaugeSettings, timing: Timing, seed: int) -> None:
        super().__init__(settings, timing, [seed, 0], {"gauge": (settings.noise, settings.resolution)})

    def measure(self, truth: GroundTruth) -> SampleBlock:
        return self._sample(truth.tick, truth.gauge[:, None], can_fail=slice(None))


class SimulatedMotionSensors(_Instrument):
    """Position, PTO force and load voltage. A fault strikes the position."""

    def __init__(self, settings: MotionSettings, device: Device, timing: Timing, seed: int) -> None:
        grades = [(settings.position_noise, settings.position_resolution)] * len(device.dofs)
        force = (settings.force_noise, settings.force_resolution)
        for grade in (force, (settings.voltage_noise, settings.voltage_resolution), (0.0, 0.0)):
            grades += [grade] * len(device.ptos.names)
        super().__init__(settings, timing, [seed, 1], dict(zip(motion_channels(device), grades, strict=True)))
        self._ptos = device.ptos

    def measure(self, truth: GroundTruth) -> SampleBlock:
        velocity = self._ptos.extension(truth.velocity)
        power = np.maximum(self._ptos.yield_of(truth.pto_damping), 0) * velocity**2
        voltage = np.sqrt(power * self._ptos.load_resistance)
        columns = [truth.position, -truth.pto_damping * velocity, voltage, truth.pto_damping]
        return self._sample(truth.tick, np.concatenate(columns, axis=1), can_fail=slice(truth.position.shape[1]))
