"""The recent past of a run, as the live page wants it."""

import math
import threading
import time
from collections import deque
from typing import Any

from wec_nodes.control.supervisor import MODEL_MISMATCH
from wec_nodes.core.signals import Event, Forecast, ModelUpdate
from wec_nodes.prediction.bands import NORMAL_HALF_WIDTH
from wec_nodes.results.collector import TickCollector
from wec_nodes.results.columns import SampleColumns
from wec_nodes.results.electrical import unknown_load
from wec_nodes.results.sources import sources_of
from wec_nodes.results.units import unit_of
from wec_nodes.scenario.schema import Scenario

_WINDOW = 16  # natural periods
_STALE = 3.0  # s


def _plain(values: list[float]) -> list[float | None]:
    """JSON has no NaN."""
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]


class LiveView:
    """One thread adds to it, and the server's threads read it. It shows what a real rig could know, and no truth."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._device = scenario, scenario.plant_device
        self._columns = SampleColumns(self._device, scenario.timing, has_truth=False)
        turning = self._device.ptos.turning(self._device.dofs)
        self._units = {name: unit_of(name, turning) for name in self._columns.names}
        self._collector = TickCollector(("motion", "estimate"), patience=3)
        self._rows: deque[list[float | None]] = deque(maxlen=scenario.timing.ticks(_WINDOW * self._device.period))
        self._events: deque[dict[str, Any]] = deque(maxlen=30)
        self._health: dict[str, tuple[float, dict[str, Any]]] = {}
        self._forecast: Forecast | None = None
        self._power_withheld: str | None = None
        self._update: ModelUpdate | None = None
        self._backed_off_at: float | None = None
        self._epoch = 0
        self._lock = threading.Lock()

    def add(self, topic: str, signal: Any) -> None:
        """Take a signal of `waves`, `motion`, `estimate` or `forecast`. Each tick's samples are averaged to one row."""
        if topic == "forecast":
            self._forecast = signal
            return
        if topic == "motion":
            self._power_withheld = unknown_load(self._device.ptos, signal.channels)
        self._collector.add(topic, signal, 0.0)
        for record, _ in self._collector.release():
            if (rows := self._columns.rows(record)) is not None:
                with self._lock:
                    if record.tick.epoch != self._epoch:
                        self._rows.clear()
                    self._epoch = record.tick.epoch
                    self._rows.append([float(rows[:, 0].mean()), *_plain(rows[:, 1:].mean(axis=0).tolist())])

    def add_event(self, event: Event) -> None:
        when = event.tick.number * self._scenario.timing.period
        with self._lock:
            self._events.append({"time": when, "source": event.source, "name": event.name, "active": event.active})
        if (event.source, event.name) == ("controller", MODEL_MISMATCH):
            self._backed_off_at = when if event.active else None

    def add_update(self, update: ModelUpdate) -> None:
        self._update = update

    def _mismatch(self) -> str | None:
        """The learner's verdict in words, while it is that the model is wrong."""
        update, since = self._update, self._backed_off_at
        if not (update and update.mismatch and update.tick.epoch >= self._epoch):
            return None
        action = "is not backed off" if since is None else f"has been backed off to passive damping since {since:g} s"
        return f"{update.mismatch}. The controller {action}."

    def add_health(self, node: str, level: int, message: str, values: dict[str, str]) -> None:
        """Take a node's report on /diagnostics, with its diagnostic `level`."""
        with self._lock:
            self._health[node] = time.monotonic(), {"level": level, "message": message, "values": values}

    def state(self) -> dict[str, Any]:
        """All that the page draws, ready for JSON."""
        with self._lock:
            rows, events, health = list(self._rows), list(self._events), dict(self._health)
        device, names, forecast = self._device, self._columns.names, self._forecast
        columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
        silent = {"level": 3, "message": "silent", "values": {}}
        ahead: dict[str, Any] = {}
        if forecast and forecast.available:
            ahead["time"] = [
                (forecast.tick.number + lead) * forecast.interval for lead in range(len(forecast.excitation))
            ]
            for dof, mean, deviation in zip(device.dofs, forecast.excitation.T, forecast.deviation.T, strict=True):
                ahead[dof] = [_plain((mean + side * NORMAL_HALF_WIDTH * deviation).tolist()) for side in (-1, 0, 1)]
        return {
            "device": device.name,
            "rig": self._scenario.rig.type,
            "dofs": device.dofs,
            "strokes": dict(zip(device.ptos.names, device.ptos.stroke.tolist(), strict=True)),
            "reactive": bool(device.ptos.reactive.any()),
            "controllers": list(dict.fromkeys([self._scenario.controller.type, "mpc", "passive"])),
            "units": self._units,
            "columns": columns,
            "sources": sources_of(device, [name for name, values in columns.items() if set(values) - {None}]),
            "power_withheld": self._power_withheld,
            "model_mismatch": self._mismatch(),
            "forecast": ahead,
            "events": events[::-1],
            "health": {
                n: silent if time.monotonic() - at > _STALE else status for n, (at, status) in sorted(health.items())
            },
        }
