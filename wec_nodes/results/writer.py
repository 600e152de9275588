"""Writes a run's tables as it goes, so that whatever ends it leaves the results so far."""

import csv
import io
import json
import math
import sys
import time
from collections import deque
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np
from tqdm import tqdm

from wec_nodes.core.arrays import Array
from wec_nodes.core.events import split_count
from wec_nodes.core.signals import SECOND, Event, ModelUpdate, PtoCommand, SampleBlock, Tick, TickRecord
from wec_nodes.files.spool import Spool
from wec_nodes.results.columns import SampleColumns, each
from wec_nodes.results.digits import as_read, csv_lines, plain_lines
from wec_nodes.results.model_updates import update_row, update_units
from wec_nodes.results.names import COMMANDS, EVENTS, MODEL_UPDATES, TICKS, TIMESERIES, UNITS
from wec_nodes.results.remembering import new_copy
from wec_nodes.results.units import unit_of
from wec_nodes.scenario.provenance import Provenance
from wec_nodes.scenario.schema import Scenario

_FLUSH_EVERY = 0.25  # s of wall time
_BATCH = 20_000
"""Numbers of the time series that are gathered and then written at once. More would not fit the processor's cache."""
_SMALL_BATCH, _SMALL_BATCH_TICKS = 600, 8
"""The same in real time, and the most ticks, so that no call takes over about 1 ms."""


def forecast_lead(scenario: Scenario) -> int:
    """The lead, in ticks, whose forecast is kept: one natural period, or the horizon if that is less."""
    period = scenario.model_device.period
    return scenario.timing.ticks(min(period, scenario.forecast.horizon or period))


def progress_bar(scenario: Scenario, *, shown: bool) -> "tqdm[None]":
    """A bar on stderr that counts ticks and shows seconds of the run."""
    timed = "{percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
    return tqdm(  # type: ignore[return-value]
        total=None if scenario.until_stopped else scenario.ticks,
        unit_scale=scenario.timing.period,
        bar_format="{n:.0f} s [{elapsed}], until Ctrl-C" if scenario.until_stopped else timed,
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
        disable=not shown,
    )


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell[:1] in tuple("=+-@\t\r") else cell


@lru_cache(maxsize=256)
def _text_cells(*cells: str) -> str:
    """The end of a line of CSV."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(as_text, cells))
    return line.getvalue()


class _Table:
    """A CSV file that is appended to. A line that a killed writer left unfinished is cut off first."""

    def __init__(self, path: Path, header: list[str]) -> None:
        size, self.last_row = path.stat().st_size if path.exists() else 0, list[str]()
        if size:
            with path.open("r+b") as file:
                start = file.seek(max(size - 65_536, 0))
                whole = file.read().rpartition(b"\n")[0]
                size = file.truncate(start + len(whole) + bool(whole))
            self.last_row = whole.rpartition(b"\n")[2].decode().split(",") if start or b"\n" in whole else []
        self.spool, self.is_new = Spool(path), not size
        self.add = csv.writer(self, lineterminator="\n").writerow
        if not size:
            self.add(header)

    def write(self, text: str) -> None:
        self.spool.write(text.encode())


def _headers(scenario: Scenario, *, has_truth: bool) -> dict[str, list[str]]:
    device = scenario.plant_device
    dofs, ptos = device.dofs, device.ptos.names
    ticks = ["time", "wall_time", "solve_time", "iterations", "forecast_skill", "latency"]
    return {
        TIMESERIES: SampleColumns(device, scenario.timing, has_truth=has_truth).names,
        COMMANDS: ["time", *each(ptos, "pto_damping"), *each(ptos, "pto_force") * bool(device.ptos.reactive.any())],
        TICKS: [*ticks, *each(dofs, "forecast"), *each(ptos, "duty"), "fallback", "guard"],
        EVENTS: ["time", "stamp", "source", "name", "active", "count"],
    }


def own_columns(scenario: Scenario) -> set[str]:
    """The names that the tables have on any rig, which an extra channel cannot take."""
    return {name for truth in (True, False) for row in _headers(scenario, has_truth=truth).values() for name in row}


class ResultWriter:
    """Writes the tables and their units. On a folder that has tables, it goes on where they end.

    It keeps the signals that it is given until it has a batch, or is flushed, so their arrays must not change.
    """

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        *,
        has_truth: bool,
        extra: Mapping[str, str] | None = None,
        kept: bool = True,
    ) -> None:
        """`extra` has the unit of each extra channel. They are the last columns of the time series.

        A folder that is not `kept` is read only within the present `remembering()`, so its time series needs no text.
        """
        self._device = device = scenario.plant_device
        self._timing, self._lead = scenario.timing, forecast_lead(scenario)
        self._columns = SampleColumns(device, scenario.timing, has_truth=has_truth)
        assumed = Provenance.read(folder).assumed if scenario.rig.type == "replay" else []
        unfounded = [*each(tuple(assumed), "pto_force"), *["electrical_power"] * bool(assumed)]
        self._only_measured = [[self._columns.names.index(of + name) for name in unfounded] for of in ("", "measured_")]
        """Columns that cannot be inferred from an assumed damping, and those of their readings."""
        self._reactive = bool(device.ptos.reactive.any())
        taken = own_columns(scenario)
        self._extra = {name: unit for name, unit in (extra or {}).items() if name not in taken}
        headers = _headers(scenario, has_truth=has_truth)
        headers[TIMESERIES] += self._extra
        per_tick = len(headers[TIMESERIES]) * self._timing.block
        batch = _BATCH // per_tick if scenario.lock_step else min(_SMALL_BATCH // per_tick, _SMALL_BATCH_TICKS)
        self._batch = max(batch, 1)
        self._records: list[TickRecord] = []
        self._wall_times: list[float] = []
        self._commands: list[PtoCommand] = []
        self._tick_format = "%.10g,%.4f" + ",%.6g" * (len(headers[TICKS]) - 4) + ",%s"
        self._command_format = "%.10g" + ",%r" * (len(headers[COMMANDS]) - 1) + "\n"
        turning = device.ptos.turning(device.dofs)
        units = {column: unit_of(column, turning) for header in headers.values() for column in header}
        units |= update_units(device)
        headers[MODEL_UPDATES] = list(update_units(device))
        if not (folder / UNITS).exists():
            (folder / UNITS).write_text(json.dumps(units | self._extra, indent=2) + "\n", encoding="utf-8")
        self._tables = {name: _Table(folder / name, header) for name, header in headers.items()}
        self._path = folder / TIMESERIES
        is_new = self._tables[TIMESERIES].is_new
        self._copy = new_copy(headers[TIMESERIES], None if kept else folder) if is_new else None
        self._scenario, last_update = scenario, self._tables[MODEL_UPDATES].last_row
        self._last_review = self._timing.ticks(float(last_update[0])) if last_update else 0
        if not last_update:
            self._tables[MODEL_UPDATES].add(update_row(scenario, None))
        self._forecasts: deque[tuple[int, list[float]]] = deque()
        self._began: float | None = None
        # Events are latched, so a recorder that starts again is told the old ones once more.
        with (folder / EVENTS).open(encoding="utf-8", newline="") as file:
            self._earlier_events = {tuple(row) for row in csv.reader(file)}
        self.error: OSError | None = None
        """Why the disk refused the last flush."""
        self.flush()

    def _time(self, tick: Tick) -> str:
        return f"{tick.number / self._timing.control_rate:.10g}"

    def add(self, record: TickRecord, wall_time: float) -> None:
        """`wall_time` is that of any steady clock when the tick happened."""
        if self._began is None:
            resumed = bool(self._tables[TICKS].last_row)
            self._began = wall_time - resumed * (record.tick.number - 1) * self._timing.period
        self._records.append(record)
        self._wall_times.append(wall_time - self._began)
        if time.monotonic() - self._flushed > _FLUSH_EVERY:
            self.flush()
        elif len(self._records) >= self._batch:
            self._write_batch()

    def _write_batch(self) -> None:
        records, wall_times, commands = self._records, self._wall_times, self._commands
        self._records, self._wall_times, self._commands = [], [], []
        self._write_samples(records)
        self._tables[TICKS].write("".join(map(self._tick_line, records, wall_times)))
        self._tables[COMMANDS].write("".join(map(self._command_line, commands)))

    def _write_samples(self, records: list[TickRecord]) -> None:
        if (rows := self._columns.rows(*records)) is None:
            return
        if self._only_measured[0]:
            rows[:, self._only_measured[0]] = rows[:, self._only_measured[1]]
        if self._extra:
            extra = [self._extra_columns(record.extra) for record in records if self._columns.has_rows(record)]
            rows = np.hstack([rows, np.concatenate(extra)])
        spool, copy = self._tables[TIMESERIES].spool, self._copy
        if not copy:
            spool.write(csv_lines(rows).text if rows.size > _SMALL_BATCH else plain_lines(rows))
        elif copy.sole_in:
            copy.add(as_read(rows))
        else:
            text, values = csv_lines(rows)
            spool.write(text)
            copy.add(values)

    def _extra_columns(self, block: SampleBlock | None) -> Array:
        """Samples x extra channels, with NaN for what did not come."""
        values = np.full((self._timing.block, len(self._extra)), np.nan)
        for index, name in enumerate(self._extra):
            if block and name in block.channels and len(block.values) == len(values):
                values[:, index] = block.values[:, block.channels.index(name)]
        return values

    def add_command(self, command: PtoCommand) -> None:
        """Apart from its tick, because one that came too late to act is still what the controller did."""
        self._commands.append(command)

    def _command_line(self, command: PtoCommand) -> str:
        force = command.force.tolist() if self._reactive else ()
        when = command.tick.number / self._timing.control_rate
        return self._command_format % (when, *command.damping.tolist(), *force)

    def add_update(self, update: ModelUpdate) -> None:
        """Updates are latched too, and one that has been written is passed over."""
        if update.tick.number > self._last_review:
            self._last_review = update.tick.number
            *figures, words = update_row(self._scenario, update)
            self._tables[MODEL_UPDATES].add([*figures, as_text(words)])

    def add_event(self, event: Event) -> None:
        """The count of a merged event, which its message carries in the name, gets a column of its own."""
        name, count = split_count(event.name)
        when = (self._time(event.tick), f"{event.tick.time:.6f}")
        row = (*when, as_text(event.source), as_text(name), str(int(event.active)), str(count))
        if row not in self._earlier_events:
            self._tables[EVENTS].add(row)

    def _tick_line(self, record: TickRecord, wall_time: float) -> str:
        command, actuation, number = record.command, record.actuation, record.tick.number
        dofs = len(self._device.dofs)
        if record.forecast and len(ahead := record.forecast.excitation) > self._lead and ahead.shape[1] == dofs:
            self._forecasts.append((number + self._lead, ahead[self._lead].tolist()))
        forecast = [math.nan] * dofs
        while self._forecasts and self._forecasts[0][0] <= number:
            due, values = self._forecasts.popleft()
            forecast = values if due == number else forecast
        solve = (command.solve_time, command.iterations, command.forecast_skill) if command else (math.nan,) * 3
        latency = (actuation.tick.stamp - command.tick.stamp) / SECOND if command and actuation else math.nan
        duty = actuation.duty.tolist() if actuation else [math.nan] * len(self._device.ptos.names)
        faults = " ".join(actuation.faults) if actuation else ""
        texts = _text_cells(command.fallback if command else "no_command", faults)
        when = number / self._timing.control_rate
        return self._tick_format % (when, wall_time, *solve, latency, *forecast, *duty, texts)

    def flush(self) -> None:
        """Hand all that has been added to the operating system. A refusal raises nothing; see `error`."""
        self._write_batch()
        self._flushed = time.monotonic()
        for table in self._tables.values():
            table.spool.flush()
        errors = [table.spool.error for table in self._tables.values()]
        errors += [self._copy.error] if self._copy and self._copy.sole_in else []
        self.error = next(filter(None, errors), None)

    def close(self) -> None:
        self.flush()
        for table in self._tables.values():
            table.spool.close()
        if self._copy and not (self.error or self._tables[TIMESERIES].spool.dropped):
            self._copy.finish(self._path)
