"""Writes a run's tables as it goes, so that whatever ends it leaves the results so far."""

import csv
import math
import sys
import time
from collections import deque
from pathlib import Path

import numpy as np
from tqdm import tqdm

from wec_nodes.analysis.folder import COMMANDS, EVENTS, TABLES, TICKS, TIMESERIES
from wec_nodes.arrays import Array
from wec_nodes.plant.device_file import load_device
from wec_nodes.scenario.schema import Scenario
from wec_nodes.signals import SECOND, Event, TickRecord

_FLUSH_EVERY = 0.25  # s of wall time


def forecast_lead(scenario: Scenario) -> int:
    """The lead, in ticks, whose forecast is kept: one natural period, or the horizon if that is less."""
    period = load_device(scenario.model or scenario.device).period
    return scenario.timing.ticks(min(period, scenario.forecast.horizon or period))


def progress_bar(scenario: Scenario, *, shown: bool) -> "tqdm[None]":
    return tqdm(  # type: ignore[return-value]
        total=scenario.ticks,
        unit_scale=scenario.timing.period,
        bar_format="{percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]",
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
        disable=not shown,
    )


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell[:1] in tuple("=+-@\t\r") else cell


class ResultWriter:
    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._device = device = load_device(scenario.device)
        self._timing = scenario.timing
        self._files = {name: (folder / name).open("w", encoding="utf-8", newline="") for name in TABLES}
        self._tables = {name: csv.writer(file, lineterminator="\n") for name, file in self._files.items()}
        self._lead = forecast_lead(scenario)
        self._forecasts: deque[tuple[int, list[float]]] = deque()
        self._flushed = self._began = time.monotonic()
        self._first = True

        def each(names: tuple[str, ...], *quantities: str) -> list[str]:
            return [f"{quantity}_{name}" for quantity in quantities for name in names]

        dofs, ptos = device.dofs, device.ptos.names
        samples = ["time", "elevation", "gauge", "electrical_power"]
        samples += each(dofs, "excitation", "excitation_estimate", "position", "velocity")
        samples += each(ptos, "pto_force", "pto_damping")
        self._sample_format = (",".join(["%.10g"] + ["%.7g"] * (len(samples) - 1)) + "\n") * self._timing.block
        self._tables[TIMESERIES].writerow(samples)
        self._tables[COMMANDS].writerow(["time", *each(ptos, "pto_damping")])
        ticks = ["time", "wall_time", "solve_time", "iterations", "forecast_skill"]
        self._tables[TICKS].writerow([*ticks, *each(dofs, "forecast"), *each(ptos, "duty"), "fallback", "guard"])
        self._tables[EVENTS].writerow(["time", "source", "name", "active"])
        self.flush()

    def add(self, record: TickRecord, wall_time: float) -> None:
        """`wall_time` is that of the monotonic clock when the tick happened."""
        if self._first:
            self._began, self._first = wall_time, False
        now = record.tick.number / self._timing.control_rate
        if record.ground_truth:
            self._files[TIMESERIES].write(self._sample_format % tuple(self._samples(record).ravel().tolist()))
        if record.command:
            self._tables[COMMANDS].writerow([f"{now:.10g}", *record.command.damping.tolist()])
        self._add_tick(record, now, wall_time - self._began)
        if time.monotonic() - self._flushed > _FLUSH_EVERY:
            self.flush()

    def add_event(self, event: Event) -> None:
        row = [f"{event.stamp / SECOND:.10g}", as_text(event.source), as_text(event.name), int(event.active)]
        self._tables[EVENTS].writerow(row)

    def _samples(self, record: TickRecord) -> Array:
        truth, ptos, block = record.ground_truth, self._device.ptos, self._timing.block
        assert truth
        times = (record.tick.number * block + np.arange(1 - block, 1)) / self._timing.sample_rate
        speed = ptos.extension(truth.velocity)
        power = (ptos.yield_of(truth.pto_damping) * speed**2).sum(axis=1)
        estimate = record.estimate.excitation if record.estimate else np.full_like(truth.excitation, np.nan)
        of_dofs = [truth.excitation, estimate, truth.position, truth.velocity]
        of_ptos = [-truth.pto_damping * speed, truth.pto_damping]
        return np.column_stack([times, truth.elevation, truth.gauge, power, *of_dofs, *of_ptos])

    def _add_tick(self, record: TickRecord, now: float, wall_time: float) -> None:
        command, actuation, number = record.command, record.actuation, record.tick.number
        if record.forecast and len(record.forecast.excitation) > self._lead:
            self._forecasts.append((number + self._lead, record.forecast.excitation[self._lead].tolist()))
        forecast = [math.nan] * len(self._device.dofs)
        while self._forecasts and self._forecasts[0][0] <= number:
            due, values = self._forecasts.popleft()
            forecast = values if due == number else forecast
        solve = (command.solve_time, command.iterations, command.forecast_skill) if command else (math.nan,) * 3
        duty = actuation.duty.tolist() if actuation else [math.nan] * len(self._device.ptos.names)
        numbers = [f"{now:.10g}", f"{wall_time:.4f}", *(f"{value:.6g}" for value in (*solve, *forecast, *duty))]
        texts = [command.fallback if command else "no_command", " ".join(actuation.faults) if actuation else ""]
        self._tables[TICKS].writerow(numbers + [as_text(text) for text in texts])

    def flush(self) -> None:
        self._flushed = time.monotonic()
        for file in self._files.values():
            file.flush()

    def close(self) -> None:
        for file in self._files.values():
            file.close()
