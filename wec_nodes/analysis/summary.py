"""The figures of summary.json, from a run's tables."""

from collections import Counter
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.analysis.folder import FORMAT, TICKS, TIMESERIES
from wec_nodes.analysis.reader import Columns, read_pieces, read_whole, stack
from wec_nodes.analysis.writer import forecast_lead
from wec_nodes.arrays import Array
from wec_nodes.control.tuning import best_damping
from wec_nodes.plant.device import Device
from wec_nodes.plant.device_file import load_device
from wec_nodes.plant.plant import Body
from wec_nodes.scenario.schema import Scenario


class _Score:
    """R2 of a guess against the truth, by column, from pieces."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._sums = names, np.zeros((4, len(names)))

    def add(self, guess: Array, truth: Array) -> None:
        known = np.isfinite(guess) & np.isfinite(truth)
        self._sums += np.where(known, [known, truth, truth**2, (guess - truth) ** 2], 0).sum(axis=1)

    def result(self) -> dict[str, float | None]:
        count, total, squares, error = self._sums
        spread = squares - total**2 / np.maximum(count, 1)
        return {
            name: float(1 - e / s) if s > 0 else None for name, e, s in zip(self._names, error, spread, strict=True)
        }


def summarise(folder: Path, scenario: Scenario) -> dict[str, Any] | None:
    """None if the run wrote nothing."""
    ticks = read_whole(folder / TICKS)
    if not ticks or next(read_pieces(folder / TIMESERIES), None) is None:
        return None
    device, end = load_device(scenario.device), float(ticks["time"][-1])
    # A run that was cut short before it settled still gets means, over all that there is.
    settle = scenario.settle if scenario.settle and scenario.settle < end else 0.0
    wall_time = float(ticks["wall_time"][-1])
    return {
        "format": FORMAT,
        **_from_samples(folder, scenario, device, ticks, settle),
        **_from_ticks(ticks),
        "simulated_time": end,
        "averaged_from": settle,
        "complete": scenario.timing.ticks(end) >= scenario.ticks,
        "real_time_factor": (end - float(ticks["time"][0])) / wall_time if wall_time > 0 else None,
        "device": device.name,
        "controller": scenario.controller.type,
        "natural_period": device.period,
        "forecast_lead": forecast_lead(scenario) / scenario.timing.control_rate,
        "dofs": list(device.dofs),
        "stroke_limit": dict(zip(device.ptos.names, device.ptos.stroke.tolist(), strict=True)),
        "version": _version(),
    }


def _version() -> str | None:
    try:
        return version("wec_nodes")
    except PackageNotFoundError:  # colcon installs no Python metadata
        return None


def _from_ticks(ticks: Columns) -> dict[str, Any]:
    reasons = Counter(reason for reason in ticks["fallback"] if reason)
    # Ticks on which the controller was not asked would flatter its speed.
    asked = np.isin(ticks["fallback"], ["", "solve_failed", "solve_late"])
    times = ticks["solve_time"][asked if asked.any() else np.isfinite(ticks["solve_time"])]
    median, tail = np.percentile(times, [50, 99]).tolist() if len(times) else (None, None)
    return {
        "solve_time_p50": median,
        "solve_time_p99": tail,
        "steps": len(ticks["time"]),
        "fallback_steps": reasons.total(),
        "fallback_reasons": dict(reasons),
        "guard_steps": dict(Counter(name for names in ticks["guard"] for name in names.split())),
    }


def _from_samples(folder: Path, scenario: Scenario, device: Device, ticks: Columns, settle: float) -> dict[str, Any]:
    ptos, timing = device.ptos, scenario.timing
    electrical = mechanical = stroke = force = 0.0
    count, estimate = 0, _Score(device.dofs)
    delay = timing.samples(scenario.motion.latency)
    on_ticks, tick_excitation = [], []
    for piece in read_pieces(folder / TIMESERIES):
        settled = piece["time"] > settle
        pto_force, excitation = stack(piece, "pto_force", ptos.names), stack(piece, "excitation", device.dofs)
        count += int(settled.sum())
        electrical += piece["electrical_power"][settled].sum()
        mechanical -= (pto_force * ptos.extension(stack(piece, "velocity", device.dofs)))[settled].sum()
        stroke = max(stroke, np.abs(ptos.extension(stack(piece, "position", device.dofs))).max())
        force = max(force, np.abs(pto_force).max())
        # The estimate in a row is the newest there was, which lags by the sensors' latency.
        guess = stack(piece, "excitation_estimate", device.dofs)[delay:]
        estimate.add(guess[settled[delay:]], excitation[: len(guess)][settled[delay:]])
        on_tick = np.rint(piece["time"] * timing.sample_rate) % timing.block == 0
        on_ticks.append(piece["time"][on_tick])
        tick_excitation.append(excitation[on_tick])

    truth, forecast = np.concatenate(tick_excitation), _Score(device.dofs)
    times, rows, truth_rows = np.intersect1d(ticks["time"], np.concatenate(on_ticks), return_indices=True)
    forecast.add(stack(ticks, "forecast", device.dofs)[rows[times > settle]], truth[truth_rows[times > settle]])
    damping = best_damping(device, truth, timing.control_rate, settle, scenario.guard.stroke_fraction)
    power, passive = electrical / max(count, 1), _passive_power(folder, device, timing.interval, damping, settle)
    return {
        "mean_electrical_power": float(power),
        "mean_mechanical_power": float(mechanical / max(count, 1)),
        "best_passive_power": passive,
        "best_passive_damping": dict(zip(ptos.names, damping.tolist(), strict=True)),
        "ratio_to_best_passive": float(power / passive) if passive > 0 else None,
        "max_stroke": float(stroke),
        "max_pto_force": float(force),
        "excitation_r2": estimate.result(),
        "forecast_r2": forecast.result(),
    }


def _passive_power(folder: Path, device: Device, interval: float, damping: Array, settle: float) -> float:
    """The same plant in the same waves, at a constant damping."""
    body = Body(device, interval)
    body.set_damping(damping)
    total, count, last = 0.0, 0, None
    for piece in read_pieces(folder / TIMESERIES):
        force = stack(piece, "excitation", device.dofs)
        states = body.advance(np.concatenate([force[:1] if last is None else last, force]))
        speed = states[piece["time"] > settle] @ body.dynamics.pto_velocity.T
        total, count, last = total + (speed**2 @ device.ptos.yield_of(damping)).sum(), count + len(speed), force[-1:]
    return float(total / max(count, 1))
