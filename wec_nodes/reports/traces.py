"""What the report plots of a run: every series from start to end, thinned if it is long."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.reports.chart import Range, thinned, with_gaps
from wec_nodes.reports.sea import GaugeRecord, SeaState
from wec_nodes.results.keeping import stored_scenario
from wec_nodes.results.names import EVENTS, MODEL_UPDATES, TICKS, TIMESERIES, UNITS
from wec_nodes.results.reader import Columns, extent_of, read_pieces, read_units, read_whole
from wec_nodes.results.sources import SIMULATED
from wec_nodes.scenario.schema import Scenario

ENERGY = " energy"
"""The series of J of electrical energy since the start. No column can have this name."""
_DETAIL = 12  # natural periods
_GROUPS = 30_000
"""Of samples in a series, of each of which the lowest and the highest are kept."""
_PLOTTED = ("elevation", "gauge", "electrical_power", "excitation_", "position_", "pto_force_", "pto_damping_")


@dataclass(frozen=True)
class Traces:
    """One run, reduced to what is drawn. Columns of a table that has no rows are absent."""

    name: str
    summary: dict[str, Any]
    scenario: Scenario | None
    """None if it no longer loads, as when an old folder's device is gone."""
    series: dict[str, tuple[Array, Array]]
    """Times and values by column, with NaN in each gap."""
    detail: Range
    """s, the stretch after settling of which every sample is kept."""
    sea: SeaState | str
    """As measured, or why it was not."""
    ticks: Columns
    events: Columns
    updates: Columns
    """Of the model."""
    units: dict[str, str]
    """Of the columns. Empty if their file is lost and there are no updates, which would need it."""

    def pto_units(self, pto: str) -> tuple[str, str]:
        """Of a PTO's stroke and of its force."""
        unit = self.units.get(f"pto_force_{pto}")
        return stroke_and_force(turns=unit != "N" if unit else is_rotation(pto))

    def peak_units(self) -> tuple[str, str]:
        """Of the largest stroke and the largest force among all the PTOs, which may be of both kinds."""
        strokes, forces = zip(*dict.fromkeys(map(self.pto_units, self.summary["stroke_limit"])), strict=True)
        return " or ".join(strokes), " or ".join(forces)

    def mark(self, key: str) -> str:
        """Where a figure or a column of a rig came from, in brackets, to follow it. A simulation's need none."""
        source = self.summary.get("sources", {}).get(key, SIMULATED)
        return "" if source == SIMULATED else f" ({source})"

    def of_ticks(self, values: Array) -> tuple[Array, Array]:
        """The series of a value for each tick."""
        time = self.ticks["time"]
        return thinned(*with_gaps(time, values, _interval(time)), -(-len(time) // _GROUPS))


def stroke_and_force(*, turns: bool) -> tuple[str, str]:
    """Their units."""
    return ("rad", "N m") if turns else ("m", "N")


def read_traces(folder: Path, name: str, summary: dict[str, Any], scenario: Scenario | None = None) -> Traces:
    """Read the tables once, in bounded memory. `name` is what the report calls the run.

    A `scenario` that is at hand spares reading the folder's.
    """
    end, span = summary["simulated_time"], _DETAIL * summary["natural_period"]
    samples = extent_of(folder / TIMESERIES)
    rows, last_sample = (samples.rows, min(end, samples.end)) if samples else (0, 0.0)
    start = max(min(summary["averaged_from"], last_sample - span), 0.0)
    gauge = GaugeRecord(summary["averaged_from"], summary["natural_period"], rows)
    parts: dict[str, list[tuple[Array, Array]]] = defaultdict(list)
    harvested = 0.0
    for piece, interval in _with_gaps(read_pieces(folder / TIMESERIES)):
        time, power = piece["time"], piece["electrical_power"]
        gauge.add(piece, interval)
        energy = harvested + interval * np.cumsum(np.where(np.isfinite(power), power, 0))
        harvested = energy[-1]
        plotted = {c: piece[c] for c in piece if c.startswith(_PLOTTED) or c in summary.get("extra_channels", ())}
        first, last = np.searchsorted(time, [start, start + span])
        group = -(-rows // _GROUPS)
        for column, values in (plotted | {ENERGY: np.where(np.isfinite(power), energy, np.nan)}).items():
            for stretch, size in ((slice(first), group), (slice(first, last), 1), (slice(last, None), group)):
                x, y = thinned(time[stretch], values[stretch], size)
                parts[column].append((x.copy(), y.copy()))  # a view would keep the whole piece in memory
    with suppress(InputError):
        scenario = scenario or stored_scenario(folder)
    updates = read_whole(folder / MODEL_UPDATES, until=end)
    return Traces(
        name=name,
        summary=summary,
        scenario=scenario,
        series={column: _joined(parts.pop(column)) for column in list(parts)},
        detail=(start, min(start + span, last_sample) if last_sample > start else start + span),
        sea=gauge.sea_state(),
        ticks=read_whole(folder / TICKS),
        events=read_whole(folder / EVENTS),
        updates=updates,
        units=read_units(folder) if updates or (folder / UNITS).exists() else {},
    )


def _joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([x for x, _ in parts]), np.concatenate([y for _, y in parts])


def _interval(time: Array) -> float:
    return float(np.median(np.diff(time))) if len(time) > 1 else 0.0


def _with_gaps(pieces: Iterator[Columns]) -> Iterator[tuple[Columns, float]]:
    """Each piece with a row of NaN wherever rows are missing, also before its first; and the s between samples."""
    before, interval = None, 0.0
    for piece in pieces:
        interval = interval or _interval(piece["time"])
        time = np.insert(piece["time"], 0, piece["time"][0] if before is None else before)
        before = time[-1]
        if len(with_gaps(time, time, interval)[0]) == len(time):
            yield piece, interval
            continue
        filled = {column: with_gaps(time, np.insert(values, 0, 0), interval) for column, values in piece.items()}
        yield {column: y[1:] for column, (_, y) in filled.items()} | {"time": filled["time"][0][1:]}, interval
