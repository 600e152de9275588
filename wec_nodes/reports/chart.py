"""What a figure shows, as plain data. A page's script draws it, and so does `wec figures`."""

from dataclasses import dataclass, field

import numpy as np

from wec_nodes.core.arrays import Array

TIME = "time (s)"
Range = tuple[float, float]


@dataclass
class Mark:
    """A line, its points, the area within it, or a text at its one point. NaN breaks it."""

    x: Array
    y: Array
    colour: str
    """#rrggbb."""
    label: str = ""
    """For the legend."""
    width: float = 1.0
    """Of the line, in points. 0 draws none."""
    dashed: bool = False
    dots: float = 0.0
    """The size of a marker at each point, in points."""
    crosses: bool = False
    """The markers are crosses."""
    filled: bool = False
    opacity: float = 1.0
    text: str = ""
    centred: bool = True
    """Whether the text has its middle at the point, or its start."""
    relative: str = ""
    """Which of "x" and "y" run from 0 to 1 across the plot, however it is zoomed."""


@dataclass
class Scale:
    """One axis of a plot."""

    label: str
    """With the unit."""
    limits: Range | None = None
    """As the page opens. Absent, they fit the marks."""
    log: bool = False
    ticks: list[tuple[float, str]] | None = None
    """Places and their names, where the axis is not one of plain numbers."""

    @property
    def is_time(self) -> bool:
        """The plots of a page that are against time zoom together. layout.js has the same test."""
        return self.label.startswith("time ") and self.label.endswith("(s)")


@dataclass
class Plot:
    """Marks on a pair of axes."""

    x: Scale
    y: Scale
    marks: list[Mark] = field(default_factory=list)
    title: str = ""
    is_key: bool = False
    """A narrow bar that tells what the colours of the plot before it mean."""


@dataclass
class Chart:
    """One figure: a row of plots, `height` inches high."""

    title: str
    plots: list[Plot]
    height: float = 2.3


def level(y: float, colour: str, label: str = "", *, dashed: bool = False) -> Mark:
    """A line across the whole plot."""
    return Mark(np.array([0.0, 1.0]), np.array([y, y], dtype=float), colour, label, dashed=dashed, relative="x")


def with_gaps(time: Array, values: Array, interval: float) -> tuple[Array, Array]:
    """With a NaN wherever a sample is missing from a series that has one every `interval` (s)."""
    after = np.flatnonzero(np.diff(time) > 1.5 * interval) + 1
    if not len(after):
        return time, values
    return np.insert(time, after, time[after - 1] + interval), np.insert(values, after, np.nan)


def thinned(x: Array, y: Array, group: int) -> tuple[Array, Array]:
    """The ends, and the lowest and highest of each `group` of points, in order. No two are joined across a NaN."""
    if group <= 2 or len(y) <= 2:
        return x, y
    missing = ~np.isfinite(y)
    starts, kept = np.arange(0, len(y), group), np.zeros(len(y), dtype=bool)
    padded = np.empty(len(starts) * group)
    for never, find in ((np.inf, np.argmin), (-np.inf, np.argmax)):
        padded[: len(y)], padded[len(y) :] = y, never
        padded[: len(y)][missing] = never
        kept[starts + find(padded.reshape(-1, group), axis=1)] = True
    kept[0] = kept[-1] = True
    if len(gaps := np.flatnonzero(missing)):
        _, first_since_kept = np.unique(np.cumsum(kept)[gaps], return_index=True)
        kept[gaps[first_since_kept]] = True
    places = np.flatnonzero(kept)
    return x[places], y[places]
