"""The page of `wec identify run`."""

import numpy as np

from wec_nodes.estimation.constants.belief import Belief
from wec_nodes.estimation.constants.equation import ROWS_PER_PERIOD
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.identify.runs.findings import keys_of, unit_of
from wec_nodes.identify.runs.fitting import Identification
from wec_nodes.reports.page import Page

_PERIODS_SHOWN = 16
_FINER = 4  # points drawn for each row


def run_page(found: Identification) -> Page:
    """The constants, the check on data left out, and what the fit does to the model."""
    runs = found.runs
    page = Page(f"{runs.model.name}, fitted to {', '.join(run.name for run in runs.each)}")
    rows = [
        (key, f"{found.before[key]:.5g}", "not determined" if new.uncertainty is None else str(new))
        for key, new in found.findings.items()
    ]
    page.table("Constants", [("Quantity", "Before", "Fitted"), *rows])
    cut_short = [f"{run.name} is incomplete: {why}" for run in runs.each if (why := run.summary["incomplete_reason"])]
    page.table("Check and notes", [(found.verdict,), *((note,) for note in (*cut_short, *found.notes))])
    _plot_constants(page, found)
    _plot_response(page, found)
    _plot_force(page, found)
    return page


def _plot_constants(page: Page, found: Identification) -> None:
    keys, separated = keys_of(found.device), found.separated
    places = np.arange(len(keys))
    title = "Each constant's change, from all the data and from each third alone, with two standard deviations"
    with page.plots(title, 1, height=1.2 + 0.32 * len(keys)) as (axes,):
        axes.axvline(0, color="0.3", linewidth=0.8)
        axes.errorbar(separated.values, places - 0.27, xerr=2 * separated.uncertainty, fmt="ko", label="all")
        for index, part in enumerate(found.parts):
            spread, label = 2 * np.sqrt(np.diag(part.own.covariance)), f"{part.start:.0f} to {part.end:.0f} s"
            axes.errorbar(part.own.mean, places - 0.07 + 0.17 * index, xerr=spread, fmt=".", lw=0.8, label=label)
        axes.set_yticks(places, [key + " (held)" * (index in separated.held) for index, key in enumerate(keys)])
        axes.set(xlabel="change, over the uncertainty before any data", ylim=(len(keys) - 0.5, -0.6), xmargin=0.03)


def _plot_response(page: Page, found: Identification) -> None:
    model = found.runs.model
    omega = np.linspace(0.4, 1.8, 300) * 2 * np.pi / model.period
    with page.plots("The motion in small waves, with the PTOs taken out", len(model.dofs), same_scale=False) as row:
        for device, label, colour in ((model, "before", "0.6"), (found.device, "fitted", "C0")):
            velocity = np.einsum("wij,wj->wi", device.mobility(omega), device.coefficients.excitation_at(omega))
            for axes, dof, size in zip(row, model.dofs, np.abs(velocity).T / omega, strict=True):
                axes.plot(omega / (2 * np.pi), size, color=colour, label=label)
                axes.set(xlabel="frequency (Hz)", ylabel=f"{dof} ({unit_of(model, 'position_offset', dof)}/m)")


def _plot_force(page: Page, found: Identification) -> None:
    fit, model = found.first_fit, found.runs.model
    equation, in_si = fit.equation, Belief.before_data(model).in_si
    changes = in_si(found.separated.values)
    first = max(int(np.argmax(equation.foretold)) * fit.used_gauge, 2 * ROWS_PER_PERIOD)
    shown = slice(_FINER * first, _FINER * min(first + _PERIODS_SHOWN * ROWS_PER_PERIOD, len(equation.times) - 4))
    (times, before), (_, after) = fit.waves(in_si(0 * found.separated.values), _FINER), fit.waves(changes, _FINER)
    foretold = (1 + changes.excitation) * equation.foretold_excitation(changes.gauge_distance[0])
    for index, dof in enumerate(model.dofs):
        with page.plots(f"The waves' force in {dof}, worked back from the motion", 1) as (axes,):
            axes.plot(times[shown], before[shown, index], color="0.6", linewidth=1, label="before")
            axes.plot(times[shown], after[shown, index], label="fitted")
            if fit.used_gauge:
                axes.plot(times[shown], equation.unsmoothed(foretold, _FINER)[shown, index], "C1--", label="gauge's")
            axes.set(xlabel="time (s)", ylabel="moment (N m)" if is_rotation(dof) else "force (N)")
