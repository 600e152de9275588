"""The rig file: which drivers there are, and what their inputs mean."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, SerializeAsAny, field_validator

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.core.registry import find_method
from wec_nodes.core.settings import SettingError, Settings, respell, respell_keys, suggest, validate
from wec_nodes.device.device import Device
from wec_nodes.device.sensors import MOST_GAUGES, channel_names, gauge_channels, measurable_channels
from wec_nodes.files.yaml import read_yaml
from wec_nodes.rig.drivers.base import DriverSettings
from wec_nodes.rig.drivers.topics import TopicActuatorSettings, TopicInstrumentSettings, TopicSettings, steps_of
from wec_nodes.rig.load_readings import LOAD_QUANTITIES, ReadingKind, check_readings, load_channels
from wec_nodes.rig.protocol import LOAD_INPUT, PWM_FREQUENCY

_MOST_RMS_OFFSET = 0.01
"""V at the board's pin: two codes, which is what a tare finds in the converter itself."""

EXTRA_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
"""What an extra channel may be called. MATLAB takes it as a field's name, and no spreadsheet as a formula."""


class Calibration(Settings):
    """The record of one calibration of a channel."""

    date: str
    """When `wec calibrate` made it."""
    values: list[float]
    """SI: what the sensor was held at. One value is a tare."""
    readings: list[float]
    """The mean reading at each."""
    residuals: list[float]
    """SI: each value less the calibrated reading."""
    gain_before: float
    """What it replaced."""
    offset_before: float
    """What it replaced."""


class Channel(Settings):
    """Its value in SI is gain x reading + offset."""

    instrument: str
    """The name of one of `instruments`."""
    input: int = Field(ge=0)
    """Which of its inputs, from 0."""
    gain: float
    """SI per unit of the reading, which for the board is a volt."""
    offset: float
    """SI at a reading of zero."""
    reading: ReadingKind | None = None
    """Of a load's voltage or current: `rms`, `mean`, or `pulse` for one taken while the relay conducts. Absent, the
    board's input 3 is an RMS and its others are means."""
    calibrations: list[Calibration] = Field([])
    """How the gain and offset came about, oldest first. It is only a record."""

    @staticmethod
    def unsaturated_range(name: str, full_scale: tuple[float, float] | None) -> tuple[float, float]:
        """A reading of the channel `name` is saturated unless it is between these."""
        low, high = full_scale or (-np.inf, np.inf)
        # A load at rest rightly reads zero volts.
        return -np.inf if name.startswith(LOAD_QUANTITIES) else low, high

    @classmethod
    def saturated(cls, name: str, readings: Array, full_scale: tuple[float, float] | None) -> NDArray[np.bool_]:
        """Which readings of the channel `name` are at an end of the instrument's range, or beyond it."""
        low, high = cls.unsaturated_range(name, full_scale)
        return (readings >= high) | (readings <= low)

    @field_validator("gain")
    @classmethod
    def _is_not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("must be above or below zero")
        return gain


class ExtraChannel(Channel):
    """A channel that is only recorded. Its gain, offset and calibrations are in its own `unit`, not in SI."""

    unit: str = Field(max_length=40, coerce_numbers_to_str=True)
    """Any text, such as `kN` or `degC`, or 1 for none. It is shown, and never converted."""
    digital: bool = False
    """A trigger or a switch: each reading holds until the next, and the ends of the range are no saturation."""

    @field_validator("unit")
    @classmethod
    def _is_one_line(cls, unit: str) -> str:
        if not unit.isprintable():
            raise ValueError("must be one line of printable text")
        return unit


class RigFile(Settings):
    """A lab's hardware, as its rig file describes it."""

    format: Literal[1] = 1
    """The version of this file's format."""
    instruments: dict[str, SerializeAsAny[DriverSettings]]
    """What is read, under names of your choice."""
    actuators: dict[str, SerializeAsAny[DriverSettings]]
    """What drives each PTO, under the PTO's name."""
    channels: dict[str, Channel]
    """The calibration of `position_DOF`, and of what else is measured, such as `gauge` or `load_voltage_PTO`."""
    extra_channels: dict[str, ExtraChannel] = Field({})
    """What is recorded but not used for control, under names of your choice."""

    def sections(self) -> dict[str, tuple[str, Channel]]:
        """Every channel by its name, with the key of the section that holds it."""
        used = {name: ("channels", channel) for name, channel in self.channels.items()}
        return used | {name: ("extra_channels", channel) for name, channel in self.extra_channels.items()}

    def tared(self, at_rest: Mapping[str, float]) -> "RigFile":
        """The rig with offsets by which these values of its channels become zero."""
        sections: dict[str, Any] = {"channels": dict(self.channels), "extra_channels": dict(self.extra_channels)}
        for name, value in at_rest.items():
            section, channel = self.sections()[name]
            sections[section][name] = channel.model_copy(update={"offset": channel.offset - value})
        return self.model_copy(update=sections)

    def reading_of(self, name: str) -> ReadingKind | None:
        """What kind of reading a load's channel is. None if neither the file nor the instrument says."""
        channel = self.channels[name]
        if channel.reading or self.instruments[channel.instrument].driver != "board":
            return channel.reading
        return "rms" if channel.input == LOAD_INPUT else "mean"

    def unstated_readings(self) -> list[str]:
        """The load channels that are taken for an RMS only because the device's load is smooth."""
        loads = (name for name in self.channels if name.startswith(LOAD_QUANTITIES))
        return [name for name in loads if not self.channels[name].reading and self.reading_of(name) != "rms"]

    def topics(self) -> set[str]:
        """The ROS topics of all its drivers."""
        return {driver.topic for driver in self.drivers() if isinstance(driver, TopicSettings)}

    def check_sensors(self, sensors: Iterable[str], device: Device, source: str) -> None:
        """Refuse a rig that lacks one of the `motion.sensors`, which the estimator uses. `source` names its file."""
        for sensor in sensors:
            of = ("pto_force", device.ptos.names) if sensor == "force" else (sensor, device.dofs)
            if missing := [name for name in channel_names(*of) if name not in self.channels]:
                raise InputError(f"{source}: channels.{missing[0]}: missing; add it, or change motion.sensors")

    def drivers(self) -> list[DriverSettings]:
        """The instruments, and then the actuators."""
        return [*self.instruments.values(), *self.actuators.values()]

    def command_topics(self) -> set[str]:
        """The topics that its actuators publish."""
        return {each.topic for each in self.actuators.values() if isinstance(each, TopicSettings)}

    def ports(self) -> set[str]:
        """The serial ports of all its drivers."""
        return {driver.port for driver in self.drivers() if hasattr(driver, "port")}


def read_rig(path: Path, device: Device | None = None, port: str | None = None) -> RigFile:
    """Checked against the device, if one is given. `port` replaces that of the board."""
    try:
        return _parse(read_yaml(path, newest_format=1), device, port)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(values: dict[str, Any], device: Device | None, port: str | None) -> RigFile:
    """Each driver's keys are validated by that driver's own settings, and then the file as a whole."""
    boards = set()
    for kind in ("instrument", "actuator"):
        drivers = values.get(f"{kind}s")
        for name, keys in drivers.items() if isinstance(drivers, dict) else ():
            keys = respell_keys(keys, ("driver", "port"), f"{kind}s.{name}") if isinstance(keys, dict) else {}
            if "driver" in keys:
                if port and respell(keys["driver"], ["board"]) == "board":
                    boards.add(str(keys.get("port")))
                    keys = keys | {"port": port}
                settings_type = find_method(kind, keys["driver"], f"{kind}s.{name}.driver").settings_type
                values[f"{kind}s"][name] = validate(settings_type, keys, f"{kind}s.{name}")
    if port and len(boards) != 1:
        raise SettingError("", f"has {len(boards)} boards, so one port cannot be given for it; edit the file instead")
    for name, keys in values["channels"].items() if isinstance(values.get("channels"), dict) else ():
        if isinstance(keys, dict) and "unit" in keys:
            raise SettingError(f"channels.{name}.unit", "these are in SI; remove it, or move this to `extra_channels`")
    rig = validate(RigFile, values)
    if device:
        _check_against(rig, device)
    for name in rig.extra_channels:
        if not EXTRA_NAME.fullmatch(name):
            problem = "must start with a letter, and hold at most 63 of the letters A to z, digits and underscores"
            raise SettingError("extra_channels", f"the name {name!r:.70} {problem}")
        if name in rig.channels:
            raise SettingError(f"extra_channels.{name}", "is in `channels` too; give it another name")
    for name, (section, channel) in rig.sections().items():
        if channel.instrument not in rig.instruments:
            raise SettingError(
                f"{section}.{name}.instrument", f"unknown; {suggest(channel.instrument, rig.instruments)}"
            )
        if rig.instruments[channel.instrument].driver == "board" and channel.input > 3:
            raise SettingError(f"{section}.{name}.input", "the board's inputs are 0 to 3")
        source = rig.instruments[channel.instrument]
        if isinstance(source, TopicInstrumentSettings) and channel.input >= len(source.fields):
            problem = f"counts along the `fields` of '{channel.instrument}', from 0 to {len(source.fields) - 1}"
            raise SettingError(f"{section}.{name}.input", problem)
        if channel.reading and (name in rig.extra_channels or not name.startswith(LOAD_QUANTITIES)):
            raise SettingError(f"{section}.{name}.reading", "is only for a load's voltage or current; remove it")
    _check_shared_topics(rig)
    if device:
        _check_loads(rig, device)
    return rig


def _check_shared_topics(rig: RigFile) -> None:
    """A topic has one type, and each of its fields one writer."""
    drivers = {f"instruments.{name}": each for name, each in rig.instruments.items()}
    drivers |= {f"actuators.{name}": each for name, each in rig.actuators.items()}
    types: dict[str, str] = {}
    writers: dict[object, str] = {}
    for key, settings in drivers.items():
        if isinstance(settings, TopicSettings) and types.setdefault(settings.topic, settings.type) != settings.type:
            raise SettingError(f"{key}.type", f"{settings.topic} is {types[settings.topic]} above; give it one type")
        for field, path in settings.paths().items() if isinstance(settings, TopicActuatorSettings) else ():
            assert isinstance(settings, TopicSettings)
            if (first := writers.setdefault((settings.topic, steps_of(path)), f"{key}.{field}")) != f"{key}.{field}":
                raise SettingError(f"{key}.{field}", f"is {first} too; give each its own element or topic")


def _check_loads(rig: RigFile, device: Device) -> None:
    ptos = device.ptos
    for pto, chopped, rated in zip(ptos.names, ptos.chopped, ptos.max_frequency, strict=True):
        if rig.actuators[pto].driver == "board" and rated < PWM_FREQUENCY:
            problem = f"the board switches at {PWM_FREQUENCY:.1f} Hz, and the relay is rated for {rated:g} Hz"
            raise SettingError(f"actuators.{pto}", f"{problem}; use a faster relay, or another driver")
        channels = {name: rig.channels[name] for name in load_channels(pto) if name in rig.channels}
        kinds = {name: rig.reading_of(name) if chopped else channel.reading for name, channel in channels.items()}
        check_readings(kinds, chopped=bool(chopped))
        for name, channel in channels.items():
            if chopped and kinds[name] == "rms" and not channel.reading:
                _check_sampled_rms(name, channel, paired=len(channels) > 1)


def _check_sampled_rms(name: str, channel: Channel, *, paired: bool) -> None:
    """The board squares the pin's own volts, and a sample may miss short pulses that the next few make up for."""
    if abs(channel.offset) > _MOST_RMS_OFFSET * abs(channel.gain):
        raise SettingError(
            f"channels.{name}.offset", "cannot be taken out of an RMS; wire the input to read 0 V with no current"
        )
    if paired:
        raise SettingError(
            f"channels.{name}", "the board's RMS gives power only by its own square; remove the other load channel"
        )


def _check_against(rig: RigFile, device: Device) -> None:
    _check_names("actuators", rig.actuators, required=device.ptos.names, optional=())
    optional = (*gauge_channels(MOST_GAUGES), *measurable_channels(device))
    _check_names("channels", rig.channels, tuple(f"position_{dof}" for dof in device.dofs), optional)
    for name, driven in zip(device.ptos.names, device.ptos.driven, strict=True):
        if driven and rig.actuators[name].driver == "board":
            raise SettingError(
                f"actuators.{name}", "the board's relay cannot set this PTO's force; name `topic` or your own driver"
            )


def _check_names(section: str, given: dict[str, Any], required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    for name in given:
        if name not in required + optional:
            otherwise = " (what is only to be recorded goes under `extra_channels`)" * (section == "channels")
            problem = f"the device has no such thing{otherwise}; {suggest(name, required + optional)}"
            raise SettingError(f"{section}.{name}", problem)
    for name in required:
        if name not in given:
            raise SettingError(f"{section}.{name}", "missing; add it")
