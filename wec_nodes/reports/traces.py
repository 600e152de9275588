"""What the report plots of a run: a stretch in full detail, and an outline of the whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.results.names import EVENTS, MODEL_UPDATES, TICKS, TIMESERIES
from wec_nodes.results.reader import Columns, extent_of, read_pieces, read_units, read_whole
from wec_nodes.results.sources import SIMULATED

_DETAIL = 12  # natural periods
_OUTLINE = 600  # points


@dataclass(frozen=True)
class Traces:
    """One run, reduced to what is drawn. Columns of a table that has no rows are absent."""

    name: str
    summary: dict[str, Any]
    detail: Columns
    """The samples that follow settling."""
    ticks: Columns
    events: Columns
    updates: Columns
    """Of the model."""
    units: dict[str, str]
    """Of the columns, if there are updates."""
    outline_time: Array
    """s, at most 600 times that span the run; `energy` and `reach` have a value for each."""
    energy: Array
    """J of electrical energy since the start."""
    reach: dict[str, Array]
    """The largest excursion of each degree of freedom around each time of the outline."""
    extra: dict[str, Array]
    """The lowest and the highest value of each extra channel in each of 600 equal parts of the run: 2 x 600."""

    def mark(self, key: str) -> str:
        """Where a figure or a column of a rig came from, in brackets, to follow it. A simulation's need none."""
        source = self.summary.get("sources", {}).get(key, SIMULATED)
        return "" if source == SIMULATED else f" ({source})"


def read_traces(folder: Path, name: str, summary: dict[str, Any]) -> Traces:
    """Read the tables once, in bounded memory. `name` is what the report calls the run."""
    end, span = summary["simulated_time"], _DETAIL * summary["natural_period"]
    samples = extent_of(folder / TIMESERIES)
    last_sample = min(end, samples.end) if samples else 0.0
    start = max(min(summary["averaged_from"], last_sample - span), 0.0)
    detail: list[Columns] = []
    power, count = np.zeros(_OUTLINE), np.zeros(_OUTLINE)
    reach: dict[str, Array] = {dof: np.full(_OUTLINE, np.nan) for dof in summary["dofs"]}
    extra = {channel: np.full((2, _OUTLINE), np.nan) for channel in summary.get("extra_channels", ())}
    for piece in read_pieces(folder / TIMESERIES):
        shown = (piece["time"] >= start) & (piece["time"] <= start + span)
        detail.append({column: values[shown] for column, values in piece.items()})
        bins = np.clip((piece["time"] / end * _OUTLINE).astype(int), 0, _OUTLINE - 1)
        known = np.isfinite(piece["electrical_power"])
        power += np.bincount(bins[known], piece["electrical_power"][known], _OUTLINE)
        count += np.bincount(bins[known], minlength=_OUTLINE)
        for dof, largest in reach.items():
            np.fmax.at(largest, bins, np.abs(piece[f"position_{dof}"]))
        for channel, (lowest, highest) in extra.items():
            np.fmin.at(lowest, bins, piece[channel])
            np.fmax.at(highest, bins, piece[channel])
    filled = count > 0
    times = (np.flatnonzero(filled) + 1) * end / _OUTLINE
    updates = read_whole(folder / MODEL_UPDATES, until=end)
    return Traces(
        name=name,
        summary=summary,
        detail={column: np.concatenate([piece[column] for piece in detail]) for column in next(iter(detail), ())},
        ticks=read_whole(folder / TICKS),
        events=read_whole(folder / EVENTS),
        updates=updates,
        units=read_units(folder) if updates else {},
        outline_time=times,
        energy=np.cumsum(power[filled] / count[filled] * np.diff(times, prepend=0)),
        reach={dof: largest[filled] for dof, largest in reach.items()},
        extra=extra,
    )
