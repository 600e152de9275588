"""An instrument that prints one line of numbers for each sample."""

import math
import re
from typing import Literal, Self

from pydantic import Field, model_validator

from wec_nodes.rig.drivers.base import DriverSettings, Instrument, Reading
from wec_nodes.rig.drivers.board_clock import rising
from wec_nodes.rig.drivers.link import Link

LINE_LIMIT = 4096
"""Bytes beyond which a line is garbage."""
SILENCE = 0.1
"""s without a good line that make a link silent, unless three samples take longer."""
LOSS_HOLD = 1.0
"""s for which a bad line is a condition."""

_SEPARATORS = {",": b",", ";": b";", "tab": b"\t", "space": None}


class LinesSettings(DriverSettings):
    port: str = Field(min_length=1)
    """The serial port, best by its name in /dev/serial/by-id."""
    baud: int = Field(gt=0, le=12_000_000)
    """Bits per second."""
    rate: float = Field(ge=0.1, le=10_000)
    """Lines per second, in Hz."""
    columns: int = Field(ge=1, le=128)
    """How many numbers a line holds; a line with more or fewer is bad."""
    delay: float = Field(default=0.0, ge=0, le=10)
    """s from the taking of a sample to the arrival of its line."""
    separator: Literal[",", ";", "tab", "space"] = ","
    """What stands between the numbers; `space` is any run of blanks."""
    decimal_mark: Literal[".", ","] = "."
    """What stands before the fraction of a number."""
    full_scale: tuple[float, float] | None = None
    """The lowest and highest values that it can print, in its own unit, at which it counts as saturated."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.separator == self.decimal_mark:
            raise ValueError("separator and decimal_mark cannot both be a comma")
        if self.full_scale is not None and self.full_scale[0] >= self.full_scale[1]:
            raise ValueError("full_scale must be the lowest value and then the highest")
        return self


class LinesInstrument(Instrument):
    """Lines carry no time, so a sample is dated by its arrival."""

    settings_type = LinesSettings

    def __init__(self, settings: LinesSettings) -> None:
        self.interval = 1 / settings.rate
        self.full_scale = settings.full_scale
        self._settings = settings
        # Stricter than float(), which takes `1_0` and `infinity`.
        mark = re.escape(settings.decimal_mark)
        self._number = re.compile(rf"[+-]?((\d+({mark}\d*)?|{mark}\d+)(e[+-]?\d+)?|nan)".encode(), re.IGNORECASE)
        self._link = Link(settings.port, settings.baud)
        self._connection = 0
        self._unfinished = b""
        self._start_seen = False
        self._latest = -math.inf
        self._heard = -math.inf
        self._last_bad = -math.inf
        self._counts = dict.fromkeys(("lines", "bad_lines", "partial_lines"), 0)

    def read(self, now: float) -> list[Reading]:
        newest = now - self._settings.delay
        if newest <= self._latest:
            return []
        data = self._link.read(now)
        if self._connection != self._link.connections:
            self._connection, self._heard = self._link.connections, now
            self._unfinished, self._start_seen = b"", False

        rows = [self._parse(line) for line in self._split(data)]
        if not rows:
            return []
        if None in rows:
            self._counts["bad_lines"] += rows.count(None)
            self._last_bad = now
        # A bad line keeps its place in the burst, as it is most often a damaged sample.
        spacing = min(self.interval, (newest - self._latest) / len(rows))
        times = rising([newest - spacing * age for age in reversed(range(len(rows)))], self._latest, newest)
        readings = [Reading(time, row) for time, row in zip(times, rows, strict=True) if row is not None]
        if readings:
            self._counts["lines"] += len(readings)
            self._latest, self._heard = readings[-1].time, now
        return readings

    def conditions(self, now: float) -> tuple[str, ...]:
        present = {
            "link_lost": not self._link.connected,
            "link_silent": self._link.connected and now - self._heard > max(SILENCE, 3 * self.interval),
            "frames_lost": now - self._last_bad < LOSS_HOLD,
        }
        return tuple(name for name, active in present.items() if active)

    def statistics(self) -> dict[str, float]:
        counts = self._counts | {"reconnections": self._link.reconnections}
        return {name: float(count) for name, count in counts.items()}

    def close(self) -> None:
        self._link.close()

    def _split(self, data: bytes) -> list[bytes]:
        *lines, unfinished = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        # One byte over the limit is enough for the line to be refused when it ends.
        self._unfinished = unfinished[: LINE_LIMIT + 1]
        if lines and not self._start_seen:
            # The port may have opened within a number, and the tail of 12.5 reads as well as the whole.
            self._start_seen = True
            self._counts["partial_lines"] += bool(lines.pop(0))
        return [line for line in lines if line]

    def _parse(self, line: bytes) -> tuple[float, ...] | None:
        if len(line) > LINE_LIMIT:
            return None
        fields = [field.strip() for field in line.split(_SEPARATORS[self._settings.separator])]
        if len(fields) != self._settings.columns or not all(self._number.fullmatch(field) for field in fields):
            return None
        values = tuple(float(field.replace(b",", b".")) for field in fields)
        return None if any(math.isinf(value) for value in values) else values
