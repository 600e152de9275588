"""Fits a model's constants to a record of its motion in unknown waves.

With the right constants, the equation of motion leaves only the waves' force and the sensors' noise, and an
autoregression foretells nearly all of the former. A wrong constant leaves a trace of the controller's own moves, which
it cannot. So the fit makes small what the autoregression leaves. Where the controller is a constant damper and there is
no gauge, the motion is as foreseeable as the waves, and the fit rightly learns next to nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array
from wec_nodes.estimation.constants.belief import (
    OF_BODY,
    OF_GAUGE,
    OF_PTO,
    Belief,
    Changes,
    plausible_changes,
)
from wec_nodes.estimation.constants.equation import ROWS_PER_PERIOD, Equation
from wec_nodes.estimation.constants.regression import Errors, Evidence, solve

_LAGS = 4 * ROWS_PER_PERIOD
"""The stiffness shows below the waves' band, which a shorter autoregression cannot tell from the band."""
_FEWEST_FORETOLD = 6 * ROWS_PER_PERIOD
_LEAST_EXPLAINED = 0.7
"""The share of a signal's variance that the model must explain before a load cell or a gauge is believed."""
_FEWEST_LIVELY = 3  # natural periods
_MOSTLY = 0.85  # of the rows
_LITTLE_MOVED = 0.2  # of a plausible change
_VANISHED = -2.8
"""Plausible changes of a mass or a stiffness: 70% of it. Where the motion says next to nothing, the search can slide
towards a body with no constants at all, whose errors are small too. That is no evidence."""
_ROW_BIAS = 0.012
"""How far each row may err to one side, in the slope of the likelihood per plausible change. The rows are not quite
the exact sampled equation, and where they say little, this outweighs their noise."""
_LEAST_UNCERTAINTY = 0.02
"""Of a plausible change. It covers the smoothing's own errors, and those of the radiation model."""


@dataclass(frozen=True)
class Fit:
    """A belief after one record, and how the record is to be read under it."""

    belief: Belief
    equation: Equation
    measured: NDArray[np.bool_]
    """For each PTO, whether its load cell was believed, and stood in for its commands."""
    used_gauge: bool = False
    rows: int = 0
    """Of the equation that could be used."""
    lively_only: bool = False
    """Whether the rows under a constant damper are left out of `motion_errors`."""

    def pto_force(self, changes: Changes) -> Array:
        """N: rows x PTOs."""
        commanded, read = self.equation.pto_force(changes), self.equation.load_cell
        if not self.measured.any():
            return commanded
        # A load cell's zero drifts, so the mean is the commands'.
        beyond = (read - commanded).take(self._comparable_rows, axis=-2)
        zero = np.ones((1, beyond.shape[-2])) @ beyond / (beyond.shape[-2] or np.nan)
        return np.where(self.measured, read - zero, commanded)

    @cached_property
    def _comparable_rows(self) -> NDArray[np.intp]:
        """Those in which both the commands and the load cells that are believed tell the force."""
        beyond = self.equation.load_cell - self.equation.pto_force(plausible_changes(self.equation.model))
        return np.flatnonzero(np.isfinite(beyond[:, self.measured].sum(axis=1)))

    def excitation(self, changes: Changes) -> Array:
        """N that the waves must have exerted, if the model is right with these changes: rows x dofs."""
        return self.equation.excitation(changes, self.pto_force(changes))

    @cached_property
    def lags(self) -> int:
        """The order of the autoregression on `motion_errors`: the highest that leaves five rows for each coefficient.

        A row counts only if so many before it are known too, so gaps lower it.
        """
        known = np.isfinite(self.equation.position.sum(axis=1)) & (self.equation.near_lively | (not self.lively_only))
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
        unbroken, orders = edges[1::2] - edges[::2], np.arange(_LAGS + 1)
        rows = np.maximum(unbroken[:, None] - orders, 0).sum(axis=0)
        return int(orders[rows + orders >= 5 * len(self.equation.model.dofs) * orders].max())

    def motion_errors(self, changes: Changes) -> Array:
        """The force that neither the model nor the gauge accounts for, over the inertia: rows x dofs."""
        equation, force = self.equation, self.excitation(changes)
        if self.used_gauge:
            force -= (1 + changes.excitation) * equation.foretold_excitation(changes.gauge_distance)
            force[..., ~equation.foretold, :] = np.nan
        if self.lively_only:
            force[..., ~equation.near_lively, :] = np.nan
        force[..., :ROWS_PER_PERIOD, :] = np.nan  # radiation from before the record is not known
        return force @ np.linalg.inv(equation.newest_weight(changes)).swapaxes(-1, -2)

    def waves(self, changes: Changes, factor: int) -> tuple[Array, Array]:
        """Times (s), and the excitation about its mean, `factor` times as close as the rows. Gaps are bridged."""
        equation, rows = self.equation, self.excitation(changes)
        times, known = equation.times, np.isfinite(rows.sum(axis=1))
        rows = np.column_stack([np.interp(times, times[known], column[known]) for column in rows.T])
        samples = equation.unsmoothed(rows - rows.mean(axis=0), factor)
        return times[0] + np.arange(len(samples)) * equation.interval / factor, samples

    def position_offset(self, changes: Changes) -> Array:
        """m or rad that each sensor reads too high, beyond what the model says. Waves exert no mean force.

        It is zero for a degree of freedom that is too softly held for its mean to tell.
        """
        model, force = self.equation.model, self.excitation(changes)
        known = np.isfinite(force.sum(axis=1))
        stiffness = model.stiffness + np.diag(changes.stiffness)
        held = np.diag(stiffness) > 0.1 * np.diag(model.inertia) * (2 * np.pi / model.period) ** 2
        offset = np.zeros(len(held))
        if known.sum() >= _LAGS:
            # Under a taper, hardly any of the waves' own force is left in the mean.
            taper = np.hanning(len(force))
            mean = np.average(force[known], axis=0, weights=taper[known])
            # But some is where rows are missing, and at an end stop it is the largest that are.
            mean[np.abs(mean) < 0.5 * force[known].std(axis=0) * np.sqrt(taper[~known].sum() / taper.sum())] = 0
            offset[held] = np.linalg.lstsq(stiffness[np.ix_(held, held)], mean[held], rcond=1e-9)[0]
        return offset


def fit_constants(equation: Equation, prior: Belief, like: Fit | None = None) -> Fit:
    """Add one record's evidence to a belief. For several records, hand each result's belief to the next.

    `like` is the fit of a record that overlaps this one. The search then starts where that ended, which is quicker.
    """
    fit = Fit(prior, equation, np.zeros(len(equation.model.ptos.names), dtype=bool))
    for pto in range(len(fit.measured)):
        fit = _with_load_cell(fit, pto)
    start = like.belief.mean if like else fit.belief.mean
    if like and like.used_gauge and equation.foretold.sum() > len(equation.times) / 2:
        sighted = _with_motion(replace(fit, used_gauge=True), start)
        if sighted.rows and np.abs(sighted.belief.mean - start).max() < _LITTLE_MOVED:
            return sighted
    blind = _with_motion(fit, start)
    at_gauge = _start_for_gauge(blind)
    if equation.lively_periods < _FEWEST_LIVELY:
        blind = replace(fit, rows=blind.rows)  # what it seems to learn under a damper is its own bias
    elif at_gauge is None and equation.near_lively.mean() < _MOSTLY:
        # That bias can outweigh all that the lively rows tell. Yet the others do help to foretell the waves.
        lively = _with_motion(replace(fit, lively_only=True), start)
        blind = replace(_surer(blind, lively), rows=blind.rows)
    if at_gauge is None:
        return blind
    # The gauge costs the first rows, whose waves it did not see. In a regular wave they are the ones that tell most.
    sighted = _with_motion(replace(fit, used_gauge=True), at_gauge)
    if sighted.belief.changes.excitation.max() < -_LEAST_EXPLAINED:
        return blind  # the fit has done best by ignoring the gauge
    return _surer(blind, sighted)


def _surer(*fits: Fit) -> Fit:
    """The one that knows the body's constants best."""
    body = fits[0].belief.indices(OF_BODY)
    return min(fits, key=lambda each: np.linalg.slogdet(each.belief.covariance[np.ix_(body, body)])[1])


def _explained(errors: Array, signal: Array) -> float:
    """The share of the signal's variance that is not left in the errors."""
    known = np.isfinite((errors + signal).sum(axis=1))
    if known.sum() < 2 * ROWS_PER_PERIOD:
        return 0.0
    return float(1 - errors[known].var(axis=0).sum() / (signal[known].var(axis=0).sum() + 1e-300))


def _with_load_cell(fit: Fit, pto: int) -> Fit:
    """A PTO's gain, delay and friction, from its force against its commands."""
    equation, prior, scale = fit.equation, fit.belief, plausible_changes(fit.belief.model).vector
    read = equation.load_cell[:, [pto]]

    def errors(at: Array) -> Array:
        return read - equation.pto_force(Changes.of(at * scale, prior.model))[..., pto : pto + 1]

    free = prior.indices(OF_PTO, (prior.model.ptos.names[pto],))
    group = Errors(errors, lags=0, rows_per_independent=ROWS_PER_PERIOD / 2)
    belief = _updated(prior, solve([group], free, prior.mean, prior.mean, np.linalg.inv(prior.covariance)), 0.0)
    # One that is unplugged, or wired the wrong way round, is no use.
    if _explained(errors(belief.mean), read) < _LEAST_EXPLAINED or abs(belief.changes.gain[pto]) > 0.6:
        return fit
    return replace(fit, belief=belief, measured=fit.measured | (np.arange(len(fit.measured)) == pto))


def _motion_errors(fit: Fit, scale: Array, at: Array) -> Array:
    return fit.motion_errors(Changes.of(at * scale, fit.belief.model))


def _with_motion(fit: Fit, start: Array) -> Fit:
    prior, model = fit.belief, fit.belief.model
    unmeasured = tuple(name for name, known in zip(model.ptos.names, fit.measured, strict=True) if not known)
    free = prior.indices(OF_BODY + OF_GAUGE * fit.used_gauge) + prior.indices(OF_PTO, unmeasured)
    errors = partial(_motion_errors, fit, plausible_changes(model).vector)
    # What a short autoregression leaves of the waves is still correlated. With a gauge, less of them is left.
    group = Errors(errors, fit.lags, rows_per_independent=(_LAGS / max(fit.lags, 1)) ** (1 if fit.used_gauge else 2))
    evidence = solve([group], free, start, prior.mean, np.linalg.inv(prior.covariance))
    if evidence.at[prior.indices(("mass", "stiffness"))].min() < _VANISHED:
        return replace(fit, rows=evidence.rows)
    return replace(fit, belief=_updated(prior, evidence, _ROW_BIAS), rows=evidence.rows)


def _start_for_gauge(blind: Fit) -> Array | None:
    """The blind fit, with the distance at which the gauge best foretells its excitation. None if it does not."""
    equation, belief = blind.equation, blind.belief
    if equation.foretold.sum() < _FEWEST_FORETOLD:
        return None
    weights = 1 / np.sqrt(np.diag(belief.model.inertia))
    found = (blind.excitation(belief.changes) * weights)[equation.foretold]
    known = np.isfinite(found.sum(axis=1))
    if known.sum() < _FEWEST_FORETOLD:
        return None
    found = found[known] - found[known].mean(axis=0)
    (index,) = belief.indices(("gauge_distance",))
    unit = plausible_changes(belief.model).gauge_distance[0]

    # A regular wave looks alike a wavelength further on, so of equals the nearest is taken.
    candidates = belief.mean[index] + np.linspace(-2.4, 2.4, 25) * min(np.sqrt(belief.covariance[index, index]), 1)
    foretold = equation.foretold_excitation(unit * candidates[:, None, None])[:, equation.foretold][:, known]
    foretold = (foretold * weights).reshape(len(candidates), -1)
    likeness = foretold @ found.ravel() / (np.linalg.norm(foretold, axis=1) * np.linalg.norm(found) + 1e-300)
    best = np.argmax(likeness - 0.02 * np.abs(candidates - belief.mean[index]))
    if likeness[best] < _LEAST_EXPLAINED:
        return None
    start = belief.mean.copy()
    start[index] = candidates[best]
    return start


def _updated(prior: Belief, evidence: Evidence, row_bias: float) -> Belief:
    """Bayes's rule, with the evidence discounted for errors that more rows do not average out.

    In a direction with the information h, noise gives the estimate a variance of 1 / h, and the rows' bias an error
    of rows x row_bias / h. A direction in which the second is the larger is left out, or record after record would
    add up to certainty about it. The others are discounted for it, and for the least uncertainty.
    """
    sizes, directions = np.linalg.eigh(evidence.information)
    sizes = np.maximum(sizes, 1e-12)
    believed = np.maximum(1 - (evidence.rows * row_bias) ** 2 / sizes, 0) / (1 + _LEAST_UNCERTAINTY**2 * sizes)
    information = (directions * believed * sizes) @ directions.T
    pull = (directions * believed) @ directions.T @ (evidence.information @ evidence.at - evidence.slope)
    precision = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(precision + information)
    return Belief(prior.model, covariance @ (precision @ prior.mean + pull), covariance)
