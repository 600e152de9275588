"""The figures of summary.json, from a run's tables."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.version import VERSION
from wec_nodes.device.device import Device
from wec_nodes.results.baseline import Powers, Waves, best_passive
from wec_nodes.results.columns import readings_of
from wec_nodes.results.folder import FORMAT
from wec_nodes.results.model_updates import mismatch_figures
from wec_nodes.results.names import TICKS, TIMESERIES
from wec_nodes.results.operation import read_operation
from wec_nodes.results.reader import Columns, extent_of, read_header, read_pieces, read_whole, stack
from wec_nodes.results.remembering import remembering
from wec_nodes.results.score import ScoreAudit
from wec_nodes.results.segments import SampleAudit, averaged_stretch, find_segments, segment_keys
from wec_nodes.results.sources import sources_of
from wec_nodes.results.writer import forecast_lead
from wec_nodes.scenario.schema import Scenario

_RELEASE_FADES = 10  # natural periods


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


class _Figures(NamedTuple):
    keys: dict[str, Any]
    hindsight: Powers | None
    """The samples behind a mean electrical power that is not the table's."""
    waves: Callable[[], Waves] | None
    """The force behind the baseline, if there is one."""


def slack(rig: str) -> float:
    """s by which whole tables of one run may differ at their end: in real time the last ticks may lack messages."""
    return 1e-6 if rig == "sim" else 1.0


@remembering()
def summarise(folder: Path, scenario: Scenario) -> dict[str, Any] | None:
    """The summary of the time that both the ticks and the samples cover. None if there is none."""
    samples = extent_of(folder / TIMESERIES)
    if not samples or not samples.rows:
        return None
    ticks = read_whole(folder / TICKS, until=samples.end + slack(scenario.rig.type))
    if not ticks:
        return None
    device, end = scenario.plant_device, float(ticks["time"][-1])
    operation = read_operation(folder, scenario, ticks)
    settle, until = averaged_stretch(find_segments(operation, scenario, end), scenario.settle or 0.0)
    figures, hindsight, waves = _from_samples(folder, scenario, device, ticks, settle, until)
    wall_time = float(ticks["wall_time"][-1])
    summary = {
        "format": FORMAT,
        **figures,
        **_from_ticks(ticks),
        **mismatch_figures(folder, ticks),
        **(_real_time(ticks, scenario) if scenario.rig.on_serial_port else {}),
        "simulated_time": end,
        "averaged_from": settle,
        "averaged_until": until,
        "complete": scenario.timing.ticks(end) >= scenario.last_tick,
        "real_time_factor": (end - float(ticks["time"][0])) / wall_time if wall_time > 0 else None,
        "device": device.name,
        "controller": "external" if "controller" in (scenario.external or ()) else scenario.controller.type,
        "rig": scenario.rig.type,
        "natural_period": device.period,
        "forecast_lead": forecast_lead(scenario) / scenario.timing.control_rate,
        "dofs": list(device.dofs),
        "stroke_limit": dict(zip(device.ptos.names, device.ptos.stroke.tolist(), strict=True)),
        "version": VERSION,
    }
    return summary | segment_keys(folder, scenario, operation, ticks, summary, hindsight, waves)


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


def _real_time(ticks: Columns, scenario: Scenario) -> dict[str, Any]:
    latency = ticks["latency"][np.isfinite(ticks["latency"])]
    median, tail = np.percentile(latency, [50, 99]).tolist() if len(latency) else (None, None)
    missed = scenario.timing.ticks(float(ticks["time"][-1])) - int((latency < scenario.timing.period).sum())
    return {"latency_p50": median, "latency_p99": tail, "missed_ticks": missed}


def _excitation(piece: Columns, device: Device) -> Array:
    """The true one, or on a rig the estimate."""
    known = f"excitation_{device.dofs[0]}" in piece
    return np.nan_to_num(stack(piece, "excitation" if known else "excitation_estimate", device.dofs))


def _from_samples(
    folder: Path, scenario: Scenario, device: Device, ticks: Columns, settle: float, until: float
) -> _Figures:
    """The means and scores are of the time from `settle` to `until` s."""
    timing, audit, estimate = scenario.timing, SampleAudit(device, scenario), _Score(device.dofs)
    delay, competition = timing.samples(scenario.motion.latency), ScoreAudit(device)
    forecast, filled = _Score(device.dofs), set[str]()
    end = float(ticks["time"][-1]) + timing.interval / 2
    until += timing.interval / 2
    for piece in read_pieces(folder / TIMESERIES, end):
        settled = (piece["time"] > settle) & (piece["time"] < until)
        filled |= {name for name, column in piece.items() if name not in filled and np.isfinite(column).any()}
        excitation = _excitation(piece, device)
        audit.add(piece, settled)
        competition.add(piece, settled)
        # The estimate in a row is the newest there was, which lags by the sensors' latency.
        guess = stack(piece, "excitation_estimate", device.dofs)[delay:]
        if "elevation" in piece:
            estimate.add(guess[settled[delay:]], excitation[: len(guess)][settled[delay:]])
        on_tick = np.rint(piece["time"] * timing.sample_rate) % timing.block == 0
        scored = np.flatnonzero(on_tick & settled)
        first, last = np.searchsorted(ticks["time"], [piece["time"].min(), piece["time"].max() + timing.interval])
        _, rows, places = np.intersect1d(ticks["time"][first:last], piece["time"][scored], return_indices=True)
        guess = np.column_stack([ticks[f"forecast_{dof}"][first + rows] for dof in device.dofs])
        forecast.add(guess, excitation[scored[places]])

    powers = audit.powers.figures()
    # The oldest results do not say where their power came from, so it is left as it is.
    is_measured = "measured_electrical_power" in filled or not filled & readings_of(device).keys()
    compared = _against_best_passive(folder, scenario, settle, until, powers, is_measured)
    keys = {
        **powers,
        **compared.keys,
        **audit.peaks(unknown=0.0),
        **competition.figures(withheld=powers["mean_electrical_power"] is None),
        "excitation_r2": estimate.result(),
        "forecast_r2": forecast.result(),
        # Without the readings' own columns, which the oldest results lack, there is no telling.
        "sources": sources_of(device, filled) if filled & {"elevation", *readings_of(device)} else {},
    }
    return compared._replace(keys=keys)


def _against_best_passive(
    folder: Path, scenario: Scenario, settle: float, end: float, powers: dict[str, Any], is_measured: bool
) -> _Figures:
    """`powers` are the summary's. Where they were not measured, hindsight gives better ones, which are returned too."""
    device, doubt, uncertainty, better = scenario.plant_device, None, None, {}
    power = powers["mean_electrical_power"]

    def true_waves() -> Waves:
        for piece in read_pieces(folder / TIMESERIES, end):
            surface = [np.nan_to_num(piece["elevation"])] if device.profile else []
            yield piece["time"], np.column_stack([_excitation(piece, device), *surface])

    waves: Callable[[], Waves] | None = true_waves
    hindsight = None
    if "elevation" in read_header(folder / TIMESERIES):
        baseline = best_passive(scenario, true_waves, settle)
        if np.any(scenario.start.position) and settle < _RELEASE_FADES * device.period and baseline.power > 0:
            doubt = f"the release's energy is in the mean; raise settle to {_RELEASE_FADES} natural periods"
    else:
        from wec_nodes.results.rig_baseline import rig_baseline  # a simulation does without its imports

        found = rig_baseline(folder, scenario, settle, end, power, is_measured=is_measured)
        baseline, doubt, uncertainty, inferred, waves, hindsight = found
        if inferred is not None:
            losses, power = powers["mean_mechanical_power"] - power, inferred
            better = {"mean_electrical_power": power, "mean_mechanical_power": power + losses}
    keys = {
        **better,
        "best_passive_power": None if doubt else baseline.power,
        "best_passive_damping": dict(zip(device.ptos.names, baseline.damping.tolist(), strict=True)),
        "ratio_to_best_passive": None if doubt or power is None or baseline.power <= 0 else power / baseline.power,
        "ratio_uncertainty": uncertainty,
        "ratio_withheld": doubt or ("there were no waves to harvest" if baseline.power <= 0 else None),
    }
    return _Figures(keys, hindsight, None if doubt else waves)


def with_segments(folder: Path, scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    """A summary from before there were segments, with them. Its own figures stay, and theirs have no baseline."""
    if not (ticks := read_whole(folder / TICKS, until=summary["simulated_time"])):
        return summary
    return summary | segment_keys(folder, scenario, read_operation(folder, scenario, ticks), ticks, summary)
