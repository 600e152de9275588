"""The `sea` section of a scenario: each type's keys, and the sea that they describe."""

import math
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import Field

from wec_nodes.settings import SettingError, Settings
from wec_nodes.waves.records import read_record
from wec_nodes.waves.sea import ComponentSea, RecordedSea
from wec_nodes.waves.spectra import draw_components


class SeaSettings(Settings):
    type: str
    """Which kind of sea."""
    depth: float | None = Field(None, gt=0, allow_inf_nan=True)
    """m of water at the device's own scale; `.inf` is deep water. Absent, the device's."""


class StillSea(SeaSettings):
    period_key: ClassVar[str | None] = None

    def components(self) -> ComponentSea:
        return ComponentSea(np.zeros(0), np.zeros(0, dtype=complex))


class RegularSea(StillSea):
    period_key = "period"
    amplitude: float = Field(ge=0, le=50)
    """m, half the wave height."""
    period: float = Field(gt=0, le=1000)
    """s."""

    def components(self) -> ComponentSea:
        return ComponentSea(np.array([2 * np.pi / self.period]), np.array([self.amplitude + 0j]))


class PiersonMoskowitzSea(StillSea):
    period_key = "tp"
    hs: float = Field(ge=0, le=50)
    """m, the significant wave height."""
    tp: float = Field(gt=0, le=1000)
    """s, the peak period."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Chooses the waves."""

    def components(self) -> ComponentSea:
        return ComponentSea(*draw_components(self.hs, self.tp, 1.0, self.seed))


class JonswapSea(PiersonMoskowitzSea):
    gamma: float = Field(3.3, ge=1, le=20)
    """The peak enhancement."""

    def components(self) -> ComponentSea:
        return ComponentSea(*draw_components(self.hs, self.tp, self.gamma, self.seed))


class RecordSea(SeaSettings):
    file: str
    """The measured record; a path from the scenario's folder or the working one."""
    column: int | str | None = None
    """The elevation at the device: a header name or a 0-based index. Absent, the only column of data."""
    rate: float | None = Field(None, gt=0)
    """Hz as recorded, where there is no time column."""
    unit: str | None = None
    """Of the elevation, where the header has none. Absent, metres."""
    froude_scale: float = Field(1.0, ge=1e-4, le=1e4)
    """Lengths are divided by this and times by its root: 36 shrinks a record to 1:36."""

    def read(self, gauge_column: int | str | None) -> tuple[list[RecordedSea], tuple[str, ...]]:
        """The surface at the device and, if it has a column, at the gauge; and notes on what was mended."""
        columns = [self.column] if gauge_column is None else [self.column, gauge_column]
        record = read_record(Path(self.file), columns, rate=self.rate, unit=self.unit)
        elevation = (record.values - record.values.mean(axis=0)) / self.froude_scale
        if len(elevation) < 8:
            raise SettingError("sea.file", f"{self.file} has only {len(elevation)} samples; give a longer record")
        return [RecordedSea(column, record.rate * math.sqrt(self.froude_scale)) for column in elevation.T], record.notes


SEA_TYPES: dict[str, type[SeaSettings]] = {
    "regular": RegularSea,
    "pierson_moskowitz": PiersonMoskowitzSea,
    "jonswap": JonswapSea,
    "record": RecordSea,
    "still": StillSea,
}
