"""The report's plots. Each draws one run on one pair of axes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.reports.traces import Traces

Panel = Callable[[Axes, Traces], None]
_TRUTH, _OURS, _THIRD = "#444444", "#0072b2", "#d55e00"


def _units(name: str) -> tuple[str, str]:
    """Of position and of force."""
    return ("rad", "N m") if is_rotation(name) else ("m", "N")


def _detail(axes: Axes, run: Traces, label: str, *lines: tuple[str, str, str]) -> None:
    """Each line is a column, a legend and a colour. A column that the run lacks is left out."""
    for column, legend, colour in lines:
        if column in run.detail:
            axes.plot(run.detail["time"], run.detail[column], color=colour, label=legend, linewidth=1)
    axes.set(xlabel="time (s)", ylabel=label + run.mark(lines[0][0]).replace(" ", "\n") * (len(lines) == 1))


def _waves(axes: Axes, run: Traces) -> None:
    _detail(axes, run, "elevation (m)", ("gauge", "up-wave gauge", "#aaaaaa"), ("elevation", "at the device", _OURS))


def _motion(dof: str, axes: Axes, run: Traces) -> None:
    _detail(axes, run, f"{dof} ({_units(dof)[0]})", (f"position_{dof}", "", _OURS))


def _damping(pto: str, axes: Axes, run: Traces) -> None:
    length, force = _units(pto)
    _detail(axes, run, f"damping ({force} s/{length})", (f"pto_damping_{pto}", "applied", _OURS))
    passive = (run.summary["best_passive_damping"] or {}).get(pto)
    if passive is not None and run.summary["best_passive_power"] != 0:  # in still water no damping is the best
        axes.axhline(passive, color=_THIRD, linestyle="--", linewidth=1, label="best passive")


def _force(pto: str, axes: Axes, run: Traces) -> None:
    _detail(axes, run, f"force ({_units(pto)[1]})", (f"pto_force_{pto}", "", _OURS))


def _power(axes: Axes, run: Traces) -> None:
    _detail(axes, run, "electrical power (W)", ("electrical_power", "", _OURS))


def _estimate(dof: str, axes: Axes, run: Traces) -> None:
    lines = (f"excitation_estimate_{dof}", "estimate", _OURS), (f"excitation_{dof}", "truth", _TRUTH)
    _detail(axes, run, f"excitation ({_units(dof)[1]})", *lines)


def _forecast(dof: str, axes: Axes, run: Traces) -> None:
    against = ("excitation", "truth") if f"excitation_{dof}" in run.detail else ("excitation_estimate", "estimate")
    _detail(axes, run, f"excitation ({_units(dof)[1]})", (f"{against[0]}_{dof}", against[1], _TRUTH))
    times = run.ticks["time"]
    shown = (times >= run.detail["time"].min(initial=np.inf)) & (times <= run.detail["time"].max(initial=0))
    if f"forecast_{dof}" in run.ticks:
        label = f"forecast {run.summary['forecast_lead']:g} s before"
        axes.plot(times[shown], run.ticks[f"forecast_{dof}"][shown], ".", color=_THIRD, markersize=2.5, label=label)


def _energy(axes: Axes, run: Traces) -> None:
    axes.plot(run.outline_time, run.energy, color=_OURS, label="harvested")
    start, end, passive = (run.summary[key] for key in ("averaged_from", "simulated_time", "best_passive_power"))
    if passive and len(run.energy):
        settled = np.interp(start, run.outline_time, run.energy, left=0.0)
        line = [settled, settled + passive * (end - start)]
        axes.plot([start, end], line, "--", color=_THIRD, linewidth=1, label="best passive, mean")
    axes.set(xlabel="time (s)", ylabel="electrical energy (J)")


def _reach(dof: str, axes: Axes, run: Traces) -> None:
    if dof in run.reach:
        axes.fill_between(run.outline_time, run.reach[dof], color=_OURS, linewidth=0)
    if dof in run.summary["stroke_limit"]:
        axes.axhline(run.summary["stroke_limit"][dof], color=_THIRD, linewidth=1, label="stroke")
    axes.set(xlabel="time (s)", ylabel=f"|{dof}| ({_units(dof)[0]})")


def _trust(axes: Axes, run: Traces) -> None:
    stride = max(1, len(run.ticks["time"]) // 3000)
    times, skill = run.ticks["time"][::stride], run.ticks["forecast_skill"][::stride]
    axes.plot(times, np.maximum(skill, 0), color=_OURS, linewidth=1, label="against the estimate")
    for column, colour, label in (("fallback", "#e69f00", "fallback"), ("guard", _THIRD, "safe state")):
        active = np.logical_or.reduceat(run.ticks[column] != "", np.arange(0, len(run.ticks["time"]), stride))
        if active.any():
            axes.fill_between(times, active, step="post", color=colour, alpha=0.4, linewidth=0, label=label)
    axes.set(xlabel="time (s)", ylabel="forecast R2", ylim=(0, 1.05))


def _solve_times(axes: Axes, run: Traces) -> None:
    times = 1e3 * run.ticks["solve_time"][run.ticks["solve_time"] > 0]
    if len(times):
        axes.hist(times, np.geomspace(times.min() / 1.2, times.max() * 1.2, 60).tolist(), color=_OURS, log=True)
        axes.set_xscale("log")
    axes.set(xlabel="the controller's whole step (ms)", ylabel="ticks")


def _label_extra(channel: str, axes: Axes, run: Traces) -> None:
    unit = run.summary.get("extra_channels", {}).get(channel)
    axes.set_ylabel(f"{channel} ({unit})" if unit else channel, parse_math=False)


def _extra(channel: str, axes: Axes, run: Traces) -> None:
    _detail(axes, run, "", (channel, "", _OURS))
    _label_extra(channel, axes, run)


def _extra_range(channel: str, axes: Axes, run: Traces) -> None:
    if channel in run.extra:
        lowest, highest = run.extra[channel]
        times = np.linspace(0, run.summary["simulated_time"], len(lowest))
        axes.fill_between(times, lowest, highest, color=_OURS, linewidth=1)
    axes.set_xlabel("time (s)")
    _label_extra(channel, axes, run)


def panels(runs: list[Traces]) -> Iterator[tuple[str, Panel]]:
    """Each plot's title, and what draws it."""
    dofs = dict.fromkeys(dof for run in runs for dof in run.summary["dofs"])
    ptos = dict.fromkeys(pto for run in runs for pto in run.summary["stroke_limit"])
    yield "Waves", _waves
    yield from ((f"Motion: {dof}", partial(_motion, dof)) for dof in dofs)
    yield from ((f"Damping: {pto}", partial(_damping, pto)) for pto in ptos)
    yield from ((f"PTO force: {pto}", partial(_force, pto)) for pto in ptos)
    yield "Power", _power
    yield from ((f"Excitation estimate: {dof}", partial(_estimate, dof)) for dof in dofs)
    yield from ((f"Excitation forecast: {dof}", partial(_forecast, dof)) for dof in dofs)
    yield "Energy over the whole run", _energy
    yield from ((f"Excursion over the whole run: {dof}", partial(_reach, dof)) for dof in dofs)
    for channel in dict.fromkeys(channel for run in runs for channel in run.extra):
        yield f"Extra channel: {channel}", partial(_extra, channel)
        yield f"Extra channel over the whole run: {channel}", partial(_extra_range, channel)
    yield "Forecast quality and fallback", _trust
    yield "Solve times", _solve_times
