"""A run's sensor readings and applied commands, without the simulator's truth, for fitting a model to them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.results.columns import MEASURED_GAUGE, readings_of
from wec_nodes.results.names import TIMESERIES
from wec_nodes.results.reader import read_header, read_pieces
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.wiring import build_setup

_STRETCH = 150
"""Natural periods in a stretch. The last may be up to twice as long."""


def read_stretches(folder: Path, scenario: Scenario, until: float = math.inf) -> Iterator[tuple[float, MotionRecord]]:
    """The run in stretches that fit in memory, each with the time (s) of its first row in timeseries.csv.

    Raises InputError for results that hold only the simulator's truth.
    """
    header, device = read_header(folder / TIMESERIES), scenario.plant_device
    names = {MEASURED_GAUGE: "gauge"} | readings_of(device)
    if MEASURED_GAUGE not in header:
        if "elevation" in header or device.ptos.driven.any():
            raise InputError(f"{folder}: these results lack the columns `measured_*`; give the run's bag")
        # Before there were such columns, a rig's plain ones held the readings. The force may have been inferred.
        names = {name: name for name in names.values() if not name.startswith("pto_force")}
    names = {column: channel for column, channel in names.items() if column in header or "_force_" not in column}
    size, held = scenario.timing.samples(_STRETCH * device.period), np.zeros((0, len(names) + 1))
    for piece in read_pieces(folder / TIMESERIES, until):
        held = np.concatenate([held, np.column_stack([piece[name] for name in ("time", *names)])])
        while len(held) >= 2 * size:
            yield _stretch(held[:size], list(names.values()), scenario)
            held = held[size:]
    if len(held):
        yield _stretch(held, list(names.values()), scenario)


def _stretch(rows: Array, channels: list[str], scenario: Scenario) -> tuple[float, MotionRecord]:
    """`rows` are the time and then the channels. Those of a tick that was lost become NaN."""
    timing, start = scenario.timing, float(rows[:, 0].min())
    places = np.rint((rows[:, 0] - start) * timing.sample_rate).astype(int)
    grid = np.full((places.max() + 1, len(channels)), np.nan)
    grid[places] = rows[:, 1:]
    setup = replace(build_setup(scenario), model=scenario.plant_device)
    return start, MotionRecord.of_channels(dict(zip(channels, grid.T, strict=True)), setup)
