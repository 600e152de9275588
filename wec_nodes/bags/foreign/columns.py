"""Columns of a lab's bag on one even grid, for the tests that need no scenario."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wec_nodes.bags.foreign.rig import actuator_topic, instrument_topic
from wec_nodes.bags.foreign.series import SeriesOfBag, Wanted
from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.rig.drivers.topics import FieldError, TopicActuatorSettings, TopicInstrumentSettings, steps_of
from wec_nodes.rig.resampling import resample
from wec_nodes.rig.rig_file import Channel, RigFile
from wec_nodes.tables.limits import MAX_ROWS

_log = logging.getLogger(__name__)
_SPARSE = 20


class Column(NamedTuple):
    """One field of a topic, and what turns it into SI."""

    source: Wanted
    input: int = 0
    gain: float = 1.0
    offset: float = 0.0
    full_scale: tuple[float, float] | None = None
    held: bool = False
    """It is a command or a switch, which holds until the next."""


def field_column(path: Path, name: str) -> Column:
    """Of a name that is TOPIC:FIELD."""
    topic, _, field = name.partition(":")
    try:
        steps_of(field)
    except FieldError as error:
        raise InputError(f"{path}: column '{name}': what follows the colon {error}") from None
    return Column(Wanted(f"column '{name}'", topic, [field]))


def rig_columns(rig: RigFile, path: Path) -> dict[str, Column]:
    """The channels that come by topic, and the commands as `pto_damping_PTO` and `commanded_force_PTO`."""
    columns = {}
    for name, (_, channel) in rig.sections().items():
        if isinstance(settings := rig.instruments[channel.instrument], TopicInstrumentSettings):
            source, held = instrument_topic(rig, channel.instrument, path), getattr(channel, "digital", False)
            columns[name] = Column(source, channel.input, channel.gain, channel.offset, settings.full_scale, held)
    for pto, actuator in rig.actuators.items():
        if isinstance(actuator, TopicActuatorSettings) and (commands := actuator_topic(rig, pto)):
            quantity = "pto_damping" if actuator.quantity == "damping" else "commanded_force"
            columns[f"{quantity}_{pto}"] = Column(commands, gain=1 / actuator.gain, held=True)
            if actuator.damping_field:
                columns[f"pto_damping_{pto}"] = Column(commands, 1, held=True)
    return columns


class AbsentTopicError(InputError):
    """The bag has no commands on an actuator's topic."""


def read_columns(path: Path, columns: dict[str, Column], leader: Column) -> tuple[Array, dict[str, Array]]:
    """The times in s from the first message of `leader`, at its rate, and each column. NaN is what is not known."""
    sources = {column.source.key: column.source for column in (leader, *columns.values())}
    with SeriesOfBag(path, list(sources.values())) as bag:
        for key, why in bag.absent.items():
            raise AbsentTopicError(f"{path}: {key}: {why}")
        for note in dict.fromkeys(bag.losses + bag.notes):
            _log.warning("%s: %s", path.name, note)
        lead = bag.series[leader.source.key]
        if not 1 <= (count := (lead.last - lead.first) / lead.interval) < MAX_ROWS:
            raise InputError(f"{path}: {lead.topic} gives {count + 1:.0f} samples; give 2 to {MAX_ROWS}")
        times, read = np.linspace(lead.first, lead.last, round(count) + 1), {}
        for name, column in columns.items():
            series = bag.series[column.source.key]
            at, values = series.whole()
            raw = values[:, column.input]
            # A topic with no header that is sent only on change is a command, whatever it is called.
            if column.held or (not series.clock.marks and series.interval > _SPARSE * lead.interval):
                raw = np.append(np.nan, raw)[np.searchsorted(at, times, side="right")]
            else:
                raw[Channel.saturated(name, raw, column.full_scale)] = np.nan
                raw = resample(at, raw, times, series.interval)
            read[name] = column.gain * raw + column.offset
    return times - times[0], read
