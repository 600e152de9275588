"""Simulated sensors: the truth with noise, quantisation, latency and, on request, a fault."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from wec_nodes.arrays import Array
from wec_nodes.plant.device import Device
from wec_nodes.settings import Settings
from wec_nodes.signals import GroundTruth, SampleBlock, Tick
from wec_nodes.timing import Timing

_Size = Annotated[float, Field(ge=0)]
_Sizes = _Size | list[_Size]
_Distance = Annotated[float, Field(gt=0, le=100_000)]
Sensor = Literal["position", "velocity", "acceleration", "force"]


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
    """A simulated failure: of the first gauge, or of the position."""


class GaugeSettings(SensorSettings):
    distance: _Distance | Annotated[list[_Distance], Field(min_length=1, max_length=8)] = 10.0
    """m up-wave of the device: one number, or one for each gauge."""
    aside: float | list[float] = 0.0
    """m along y, of each gauge."""
    column: int | str | list[str] | list[int] | None = None
    """With a record: the column that each gauge measured. Absent, the gauges are derived by propagation."""
    noise: float = Field(5e-4, ge=0)
    """m, standard deviation."""
    resolution: float = Field(1e-4, ge=0)
    """m per count; 0 for none."""
    offset: float = 0.0
    """m that every reading is too high."""
    drift: float = 0.0
    """m/s at which the offset grows."""

    @property
    def places(self) -> Array:
        """x and y of each gauge."""
        x = -np.atleast_1d(np.array(self.distance, dtype=float))
        return np.column_stack([x, np.broadcast_to(self.aside, x.shape)])

    @property
    def channels(self) -> tuple[str, ...]:
        return ("gauge", *(f"gauge_{number}" for number in range(2, len(self.places) + 1)))

    @property
    def columns(self) -> list[int | str]:
        return [] if self.column is None else list(self.column) if isinstance(self.column, list) else [self.column]


class MotionSettings(SensorSettings):
    """Each noise is a standard deviation. It and each resolution is one number, or one per dof or PTO."""

    sensors: list[Sensor] = Field(["position"], min_length=1)
    """What the estimator uses, of `position`, `velocity`, `acceleration` and the PTO's `force`."""
    position_noise: _Sizes = 3e-4
    """m or rad, standard deviation: one number, or one per degree of freedom."""
    position_resolution: _Sizes = 1e-4
    """m or rad per count; 0 for none."""
    velocity_noise: _Sizes = 1e-3
    """m/s or rad/s."""
    acceleration_noise: _Sizes = 0.01
    """m/s^2 or rad/s^2."""
    force_noise: _Sizes = 0.1
    """N or N m: one number, or one per PTO."""
    force_resolution: _Sizes = 0.05
    """N or N m per count; 0 for none."""
    voltage_noise: _Sizes = 0.005
    """V."""
    voltage_resolution: _Sizes = 0.005
    """V per count; 0 for none."""


def _names(quantity: str, names: tuple[str, ...]) -> list[str]:
    return [f"{quantity}_{name}" for name in names]


def measurable_channels(device: Device) -> list[str]:
    """All that sensors of motion might give."""
    of_dofs = [name for kind in ("position", "velocity", "acceleration") for name in _names(kind, device.dofs)]
    return of_dofs + [
        name for kind in ("pto_force", "load_voltage", "drive_force") for name in _names(kind, device.ptos.names)
    ]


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
        grades = dict.fromkeys(settings.channels, (settings.noise, settings.resolution))
        super().__init__(settings, timing, [seed, 0], grades)
        self._offset, self._drift = settings.offset, settings.drift

    def measure(self, truth: GroundTruth) -> SampleBlock:
        reading = truth.gauge + (self._offset + self._drift * truth.tick.time)
        return self._sample(truth.tick, reading, can_fail=slice(1))


class SimulatedMotionSensors(_Instrument):
    """Position, which the guard needs, and PTO force are always measured, whatever the estimator uses.

    The damping, and the force of a drive, are no measurements: they are what the PTO's driver set.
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
            channels |= dict(zip(_names(quantity, names), each, strict=True))
        super().__init__(settings, timing, [seed, 1], channels)

    def measure(self, truth: GroundTruth) -> SampleBlock:
        if self._driven:
            electrical = truth.generator_force * self._ptos.driven
        else:
            power = self._ptos.electrical_power(truth.generator_force, self._ptos.extension(truth.velocity))
            electrical = np.sqrt(np.maximum(power, 0) * self._ptos.load_resistance)
        derivatives = [getattr(truth, kind) for kind in self._derivatives]
        columns = [truth.position, *derivatives, truth.pto_force, electrical, truth.pto_damping]
        return self._sample(truth.tick, np.concatenate(columns, axis=1), can_fail=slice(truth.position.shape[1]))
