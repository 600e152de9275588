"""The sensors of a rig as a scenario describes them, and the names of their channels."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import Settings
from wec_nodes.device.device import Device

MOST_GAUGES = 8
_Size = Annotated[float, Field(ge=0)]
_Sizes = _Size | list[_Size]
_Gain = Annotated[float, Field(ge=-100, le=100)]
_Gains = _Gain | list[_Gain]
_Offset = Annotated[float, Field(ge=-1e15, le=1e15)]
_Offsets = _Offset | list[_Offset]
_Distance = Annotated[float, Field(gt=0, le=100_000)]
Sensor = Literal["position", "velocity", "acceleration", "force"]


class SensorFault(Settings):
    """A failure that a simulated sensor has for a time."""

    type: Literal["frozen", "nan"]
    """`frozen` repeats the last reading; `nan` gives none."""
    start: float = Field(0.0, ge=0)
    """s."""
    end: float | None = Field(None, gt=0)
    """s; absent, it never clears."""


class Spikes(Settings):
    """Single readings that are far off, up or down, at random times. Each key is one number, or one per channel."""

    rate: _Sizes
    """Spikes per second on each channel."""
    size: _Offsets
    """How far off each is, in the channel's SI unit."""


class MotionSpikes(Spikes):
    sensor: Literal["position", "velocity", "acceleration", "force", "voltage"] = "position"
    """The kind of sensor that has them."""


class SensorSettings(Settings):
    """What the gauges and the sensors of motion share."""

    latency: float = Field(0.0, ge=0, le=10)
    """s from sampling to publishing, on top of `timing.latency`; a whole number of samples."""
    fault: SensorFault | None = None
    """A simulated failure: of the first gauge, or of the position."""


class GaugeSettings(SensorSettings):
    """Where the wave gauges stand, and how well they read."""

    distance: _Distance | Annotated[list[_Distance], Field(min_length=1, max_length=MOST_GAUGES)] = 10.0
    """m up-wave of the device: one number, or one for each gauge."""
    true_distance: _Distance | list[_Distance] | None = None
    """m up-wave at which each simulated gauge really is. Absent, the device's `gauge_distance`, else `distance`."""
    aside: float | list[float] = 0.0
    """m along y, of each gauge."""
    column: int | str | list[str] | list[int] | None = None
    """With a record: the column that each gauge measured. Absent, the gauges are derived by propagation."""
    noise: float = Field(5e-4, ge=0)
    """m, standard deviation."""
    resolution: float = Field(1e-4, ge=0)
    """m per count; 0 for none."""
    gain: _Gains = 1.0
    """A simulated gauge's reading over the true elevation: one number, or one for each gauge."""
    offset: _Offsets = 0.0
    """m that every reading is too high."""
    drift: float = 0.0
    """m/s at which the offset grows."""
    spikes: Spikes | None = None
    """Simulated spikes."""

    @property
    def places(self) -> Array:
        """x and y in m: gauges x 2."""
        x = -np.atleast_1d(np.array(self.distance, dtype=float))
        return np.column_stack([x, np.broadcast_to(self.aside, x.shape)])

    @property
    def channels(self) -> tuple[str, ...]:
        return gauge_channels(len(self.places))

    @property
    def columns(self) -> list[int | str]:
        """The record's column for each gauge, or none."""
        if self.column is None:
            return []
        return list(self.column) if isinstance(self.column, list) else [self.column]


class MotionSettings(SensorSettings):
    """Each noise is a standard deviation. It and each resolution, gain and offset is one number, or one per dof or PTO.

    A simulated sensor reads its gain times the truth, plus its offset. No control node is told of either.
    """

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
    position_gain: _Gains = 1.0
    """The simulated reading over the truth."""
    position_offset: _Offsets = 0.0
    """m or rad that the simulated reading is too high, on top of the device file's `position_offset`."""
    velocity_gain: _Gains = 1.0
    """As `position_gain`."""
    velocity_offset: _Offsets = 0.0
    """m/s or rad/s."""
    acceleration_gain: _Gains = 1.0
    """As `position_gain`."""
    acceleration_offset: _Offsets = 0.0
    """m/s^2 or rad/s^2."""
    force_gain: _Gains = 1.0
    """As `position_gain`."""
    force_offset: _Offsets = 0.0
    """N or N m."""
    voltage_gain: _Gains = 1.0
    """As `position_gain`."""
    voltage_offset: _Offsets = 0.0
    """V."""
    spikes: MotionSpikes | None = None
    """Simulated spikes."""


def gauge_channels(count: int) -> tuple[str, ...]:
    """`gauge`, `gauge_2` and so on."""
    return ("gauge", *(f"gauge_{number}" for number in range(2, count + 1)))


def channel_names(quantity: str, names: tuple[str, ...]) -> list[str]:
    """The channel of a quantity for each degree of freedom or PTO, such as `position_heave`."""
    return [f"{quantity}_{name}" for name in names]


def measurable_channels(device: Device) -> list[str]:
    """All that sensors of motion might give."""
    of_dofs = [name for kind in ("position", "velocity", "acceleration") for name in channel_names(kind, device.dofs)]
    of_ptos = ("pto_force", "load_voltage", "load_current", "drive_force")
    return of_dofs + [name for kind in of_ptos for name in channel_names(kind, device.ptos.names)]
