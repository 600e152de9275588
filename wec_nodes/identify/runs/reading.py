"""The runs to identify from: the model to start with, and what the sensors read. The plant is never looked at."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from wec_nodes.core.errors import InputError
from wec_nodes.device.device import Device
from wec_nodes.device.device_file import ModelError
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.results.finished import read_summary
from wec_nodes.results.keeping import stored_scenario
from wec_nodes.results.names import BAG, TIMESERIES
from wec_nodes.results.reader import extent_of, read_header
from wec_nodes.results.readings import read_stretches
from wec_nodes.scenario.schema import Scenario

FEWEST_PERIODS = 8
"""Natural periods in the shortest piece that is fitted."""
_OF_PTO = ("damping", "drive", "load_cell")


class Run(NamedTuple):
    """One results folder."""

    name: str
    """As the user knows it."""
    folder: Path
    scenario: Scenario
    summary: dict[str, Any]
    length: float
    """s."""


class Piece(NamedTuple):
    """A stretch of one run."""

    start: float
    """s, with the runs laid end to end."""
    record: MotionRecord

    @property
    def length(self) -> float:
        return len(self.record.position) * self.record.interval

    def between(self, start: float, end: float) -> "Piece":
        """What lies between two times, which may be nothing.

        Some earlier samples stay, for the waves that were on their way from the gauge. They lose their PTO's force, so
        that none of them is fitted.
        """
        record = self.record
        first, last = np.clip((np.array([start, end]) - self.start) / record.interval, 0, len(record.gauge)).astype(int)
        lead = min(first, (last - first) // 3)
        cut = {key: getattr(record, key)[first - lead : last].copy() for key in ("position", "gauge", *_OF_PTO)}
        for key in _OF_PTO:
            cut[key][:lead] = np.nan
        return Piece(self.start + (first - lead) * record.interval, replace(record, **cut))


@dataclass(frozen=True)
class Runs:
    """Runs of one device, and the model to start from."""

    each: Sequence[Run]
    source: str
    """The name or the file of the model."""
    model: Device
    """At the runs' scale, with any `model_error`."""

    @classmethod
    def open(cls, folders: Sequence[Path], device: str | None = None, names: Sequence[str] | None = None) -> Self:
        """The model is `device`, or else the one that the first run's control nodes believed in."""
        runs = [_open(folder, name) for folder, name in zip(folders, names or map(str, folders), strict=True)]
        first = runs[0].scenario
        if device:
            first = first.model_copy(update={"model": device, "model_error": ModelError()})
        opened = cls(runs, first.model or first.device, first.model_device)
        for index, run in enumerate(runs):
            if any(run.folder.samefile(earlier.folder) for earlier in runs[:index]):
                raise InputError(f"{run.name}: is given twice; give each run once")
            opened._check_same_device(run, device)
        return opened

    @property
    def froude_scale(self) -> float:
        return self.each[0].scenario.froude_scale

    @property
    def length(self) -> float:
        """s, in all."""
        return sum(run.length for run in self.each)

    @property
    def gauge_distance(self) -> float:
        """m up-wave at which the gauge is said to be."""
        return self.model.gauge_distance or _stated_distance(self.each[0])

    def moved_gauge(self, run: Run) -> bool:
        """Whether a run has its gauge elsewhere than the first. One distance is fitted, so it is then passed over."""
        return not math.isclose(_stated_distance(run), _stated_distance(self.each[0]))

    def pieces(self) -> Iterator[Piece]:
        """All the runs in turn, read afresh, a stretch at a time."""
        elapsed = 0.0
        for run in self.each:
            of_model = run.scenario.model_copy(update={"device": self.source, "model": None})
            try:
                for start, record in read_stretches(run.folder, of_model):
                    gauge = record.gauge * np.nan if self.moved_gauge(run) else record.gauge
                    yield Piece(elapsed + start, replace(record, gauge=gauge))
            except KeyError as error:
                raise InputError(f"{run.name}: has no column {error}; give runs of {self.model.name}") from None
            elapsed += run.length

    def _check_same_device(self, run: Run, device: str | None) -> None:
        if run.scenario.froude_scale != self.froude_scale:
            raise InputError(
                f"{run.name}: froude_scale is {run.scenario.froude_scale:g}, and {self.froude_scale:g} in "
                f"{self.each[0].name}; give runs of one device"
            )
        try:
            own, model = run.scenario.model_device, self.model
        except InputError:
            if device:  # which stands in for the file that is lost
                return
            raise
        # The constants may differ, and the table may have been refined. The size of the waves' force tells the hull.
        omega = np.array([2 * np.pi / own.period])
        mine, theirs = (float(np.linalg.norm(each.coefficients.excitation_at(omega))) for each in (own, model))
        if (own.dofs, own.ptos.names) != (model.dofs, model.ptos.names) or not theirs / 2 <= mine <= 2 * theirs:
            mend = "check --device" if device else "give runs of one device"
            raise InputError(f"{run.name}: is a run of {own.name}, which is another device than {model.name}; {mend}")


def _stated_distance(run: Run) -> float:
    return float(-run.scenario.gauge.places[0, 0])


def _open(folder: Path, name: str) -> Run:
    summary, header = read_summary(folder, name), read_header(folder / TIMESERIES)
    if "elevation" in header and not any(column.startswith("measured_position") for column in header):
        mend = f"give its bag, {folder / BAG}" if (folder / BAG).is_dir() else "give its bag, or run it again"
        raise InputError(f"{name}: these older results hold the simulator's truth, and no sensor's readings; {mend}")
    extent = extent_of(folder / TIMESERIES)
    return Run(name, folder, stored_scenario(folder), summary, extent.end if extent else 0.0)
