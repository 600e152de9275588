"""The `sea` section of a scenario: each type's keys, and the sea that they describe."""

import math
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator, model_validator

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.settings import SettingError, Settings, suggest, validate
from wec_nodes.waves.records import read_record
from wec_nodes.waves.sea import ComponentSea, RecordedSea
from wec_nodes.waves.spectra import draw, draw_components, draw_cos2_headings, energy_period_ratio
from wec_nodes.waves.spectrum_files import Spectrum, read_ndbc, read_spectrum


class SeaSettings(Settings):
    type: str
    """Which kind of sea."""
    depth: float | None = Field(None, gt=0, allow_inf_nan=True)
    """m of water at the device's own scale; `.inf` is deep water. Absent, the device's."""


class BeachSettings(Settings):
    reflection: float = Field(ge=0, le=1)
    """The height of the reflected waves over that of the incident ones."""
    distance: float = Field(gt=0, le=100_000)
    """m down-wave of the device, along x."""


class StillSea(SeaSettings):
    def components(self) -> ComponentSea:
        return ComponentSea(np.zeros(0), np.zeros(0, dtype=complex))


class _DirectedSea(StillSea):
    direction: float = Field(0.0, ge=-6.2832, le=6.2832)
    """rad from x towards y in which the waves travel."""


class RegularSea(_DirectedSea):
    amplitude: float = Field(ge=0, le=50)
    """m, half the wave height."""
    period: float = Field(gt=0, le=1000)
    """s."""

    def components(self) -> ComponentSea:
        return ComponentSea(np.array([2 * np.pi / self.period]), np.array([self.amplitude + 0j]), self.direction)


class _IrregularSea(_DirectedSea):
    seed: int = Field(1, ge=0, lt=2**63)
    """Chooses the waves."""
    spreading: Literal["none", "cos2"] = "none"
    """`cos2` spreads the waves over a right angle to either side of `direction`."""

    @property
    def _finer(self) -> int:
        """Each component has one heading, so a spread sea needs more of them to fill its directions."""
        return 1 if self.spreading == "none" else 5

    def _spread(self, omega: Array, phasors: ComplexArray) -> ComponentSea:
        about = draw_cos2_headings(len(omega), self.seed) if self.spreading == "cos2" else 0.0
        return ComponentSea(omega, phasors, self.direction + about)


class PiersonMoskowitzSea(_IrregularSea):
    hs: float = Field(ge=0, le=50)
    """m, the significant wave height."""
    tp: float | None = Field(None, gt=0, le=1000)
    """s, the peak period."""
    te: float | None = Field(None, gt=0, le=1000)
    """s, the energy period, in place of `tp`."""
    band: list[float] | None = Field(None, min_length=2, max_length=2)
    """rad/s: the lowest and highest frequency. Absent, 0.5 to 5 times the peak's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.tp is None) == (self.te is None):
            both = "" if self.tp is None else ", and set the other to null"
            raise ValueError(f"give one of tp (the peak period) and te (the energy period){both}")
        if self.band and not 0 < self.band[0] < 2 * np.pi / self.peak_period < self.band[1]:
            raise ValueError(f"band must rise through the peak, at {2 * np.pi / self.peak_period:.3g} rad/s")
        return self

    @property
    def peak_period(self) -> float:
        return self.tp or (self.te or 0) / energy_period_ratio(getattr(self, "gamma", 1.0))

    def components(self) -> ComponentSea:
        band = (self.band[0], self.band[1]) if self.band else None
        return self._spread(
            *draw_components(self.hs, self.peak_period, getattr(self, "gamma", 1.0), self.seed, band, self._finer)
        )


class JonswapSea(PiersonMoskowitzSea):
    gamma: float = Field(3.3, ge=1, le=20)
    """The peak enhancement."""


class _FileSea(SeaSettings):
    file: str
    """A path from the scenario's folder or the working one."""
    froude_scale: float = Field(1.0, ge=1e-4, le=1e4)
    """Lengths are divided by this and times by its root: 36 shrinks the file's sea to 1:36."""


class _SpectrumFileSea(_FileSea, _IrregularSea):
    def _draw(self, spectrum: Spectrum) -> ComponentSea:
        lively = np.flatnonzero(spectrum.density > 1e-5 * spectrum.density.max())
        first, last = (max(lively[0] - 1, 0), min(lively[-1] + 1, len(spectrum.omega) - 1)) if len(lively) else (0, -1)
        omega, phasors = draw(
            lambda omega: np.interp(omega, spectrum.omega, spectrum.density),
            spectrum.omega[first],
            spectrum.omega[last],
            self.seed,
            self._finer,
        )
        return self._spread(omega * math.sqrt(self.froude_scale), phasors / self.froude_scale)


class SpectrumSea(_SpectrumFileSea):
    column: int | str | None = None
    """The spectral density: a header name or a 0-based index. Absent, the only column beside the frequency."""
    frequency_unit: Literal["Hz", "rad/s", "s"] | None = None
    """Of the first column, where the header has none."""

    def components(self) -> ComponentSea:
        return self._draw(read_spectrum(Path(self.file), frequency_unit=self.frequency_unit, column=self.column))


class NdbcSea(_SpectrumFileSea):
    time: str | None = None
    """Which row of an NDBC file of spectral density, such as `1996-01-01 03:00`."""

    @field_validator("time", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return value.isoformat() if hasattr(value, "isoformat") else value  # YAML reads a date as a date

    def components(self) -> ComponentSea:
        return self._draw(read_ndbc(Path(self.file)).at(self.time))


class MixedSea(StillSea):
    systems: list[SerializeAsAny[StillSea]] = Field(min_length=1, max_length=16)
    """Seas of the other types but `record`, which are added. A missing `seed` is the place in the list, from 1."""

    def components(self) -> ComponentSea:
        seas = [system.components() for system in self.systems]
        headings = [np.broadcast_to(sea.heading, sea.omega.shape) for sea in seas]
        omega, phasors = np.concatenate([sea.omega for sea in seas]), np.concatenate([sea.phasors for sea in seas])
        return ComponentSea(omega, phasors, np.concatenate(headings))


class RecordSea(_FileSea):
    column: int | str | None = None
    """The elevation at the device: a header name or a 0-based index. Absent, the only column of data."""
    rate: float | None = Field(None, gt=0)
    """Hz as recorded, where there is no time column."""
    unit: str | None = None
    """Of the elevation, where the header has none. Absent, metres."""
    start: float = Field(0.0, ge=0)
    """s of the file to skip."""

    def read(self, gauge_columns: list[int | str]) -> tuple[list[RecordedSea], tuple[str, ...]]:
        """The surface at the device and at each measured gauge; and notes on what was mended."""
        options: dict[str, Any] = {"start": self.start} if self.start else {}
        record = read_record(Path(self.file), [self.column, *gauge_columns], rate=self.rate, unit=self.unit, **options)
        elevation = (record.values - record.values.mean(axis=0)) / self.froude_scale
        if len(elevation) < 8:
            raise SettingError("sea.file", f"{self.file} has only {len(elevation)} samples; give a longer record")
        return [RecordedSea(column, record.rate * math.sqrt(self.froude_scale)) for column in elevation.T], record.notes


SEA_TYPES: dict[str, type[SeaSettings]] = {
    "regular": RegularSea,
    "pierson_moskowitz": PiersonMoskowitzSea,
    "jonswap": JonswapSea,
    "spectrum": SpectrumSea,
    "ndbc": NdbcSea,
    "mixed": MixedSea,
    "record": RecordSea,
    "still": StillSea,
}


def parse_systems(systems: Any) -> Any:
    """The members of a mixed sea, each by its own type."""
    if not isinstance(systems, list):
        return systems
    kinds = {name: kind for name, kind in SEA_TYPES.items() if name not in ("mixed", "record")}
    parsed = []
    for index, keys in enumerate(systems):
        where = f"sea.systems.{index}"
        keys = {str(key).lower(): value for key, value in keys.items()} if isinstance(keys, dict) else {}
        name = str(keys.get("type")).lower()
        if name not in kinds:
            raise SettingError(f"{where}.type", f"'{keys.get('type')}' cannot be a system; {suggest(name, kinds)}")
        if keys.get("depth") is not None:
            raise SettingError(f"{where}.depth", "belongs to the whole sea; move it to sea.depth")
        seed = {"seed": index + 1} if "seed" in kinds[name].model_fields else {}
        parsed.append(validate(kinds[name], seed | keys | {"type": name}, where))
    return parsed
