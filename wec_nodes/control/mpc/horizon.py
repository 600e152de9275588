"""The motion and the energy over the horizon, as linear and quadratic functions of all that acts on the device."""

from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.spline import spline_weights
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.device.setup import Setup

TERMINAL_CREDIT = 0.7
"""The share of the mechanical energy left at the horizon that counts as harvested. Up to 1, the problem is convex."""
_LEAST_LOSS = 2e-4
"""Of the PTO's greatest mobility. With no loss at all, fast changes of force would be free, and the plan ill-posed."""
_LEAST_MOBILITY = 0.1
"""Of the bare mass's at the natural frequency. It stands in for the greatest mobility of a body with no damping."""
_KNOTS = 12
"""Values of the forecast that are read in each natural period. A spline through them is within 0.03% there."""


def step_edges(ticks: int, steps: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """The ticks at which `steps` steps begin and end. The first is one tick long, and the later ones grow."""
    if steps >= ticks:
        return np.arange(ticks + 1)
    position = np.linspace(0, 1, steps)
    growth = np.log(ticks)
    for _ in range(12):  # Newton's method on the logarithm of the total length, which is convex and nearly straight
        grown = np.exp(growth * position)
        growth -= np.log(grown.sum() / ticks) * grown.sum() / grown.dot(position)
    lengths = np.sort(np.diff(np.rint(np.cumsum(np.exp(growth * position))), prepend=0)).astype(np.intp)
    return np.concatenate([[0], np.cumsum(lengths)])


class _Response(NamedTuple):
    """Maps to the motion at the edges of the ticks (ticks + 1 x dofs x columns), and to the state at the last."""

    position: Array
    velocity: Array
    final_state: Array


class Horizon:
    """Maps to the motion over `ticks` ticks, cut into `steps` steps, from when this tick's command takes effect.

    Viscous friction is part of the dynamics. A map is a matrix. Each has these columns, the last three row-major:

    - `known`: the state, each generator's present force, and the forecast (ticks x dofs);
    - `forces`: the generators' forces against their motion (steps x PTOs). A reactive one goes in a straight line to
      this value at the step's end, as its drive does; a damping-only one holds it over the step;
    - `resistances`: drag, dry friction and a profile's force against the motion, held over each step
      (steps x `elements`).

    Its rows are steps x PTOs, unless it says otherwise.
    """

    def __init__(self, setup: Setup, ticks: int, steps: int, plan_every: int = 1) -> None:
        self.lives = sorted({1, plan_every})
        """The numbers of ticks that may pass from one plan to the next."""
        self._setup, model, period = setup, setup.model, setup.timing.period
        self.dynamics = LinearDynamics(model)
        self.edges = edges = step_edges(ticks, steps)
        self.steps = len(edges) - 1
        self.lengths: Array = np.diff(edges) * period
        """Of the steps, s."""
        self.step_of_tick = np.repeat(np.arange(self.steps), np.diff(edges))
        ptos, dofs = len(model.ptos.names), len(model.dofs)
        buoyant = [model.profile.dof] if model.profile else []
        self.elements: Array = np.vstack(
            [np.eye(dofs)[model.quadratic_drag > 0], model.ptos.mapping[model.ptos.friction > 0], np.eye(dofs)[buoyant]]
        )
        """The directions in which drag, then dry friction, and then a profile's force act: elements x dofs."""

        self._forecast_column = self.dynamics.order + ptos
        self.known = slice(self._forecast_column + (ticks + 1) * dofs)
        self.forces = slice(self.known.stop, self.known.stop + self.steps * ptos)
        self.resistances = slice(self.forces.stop, self.forces.stop + self.steps * len(self.elements))

        self._force_before = self._generator_force(at_end=False)
        self._force_after = self._generator_force(at_end=True)
        position, velocity, self.final_state = self._simulate()
        self._tick_extension, self._tick_velocity = model.ptos.mapping @ position, model.ptos.mapping @ velocity

        first_ticks, last_ticks = edges[:-1], edges[1:] - 1
        mean_velocity = np.diff(position[edges], axis=0) / self.lengths[:, None, None]
        self.mean_position: Array = np.add.reduceat(position[1:] + position[:-1], first_ticks)
        """Over each step: steps x dofs x columns."""
        self.mean_position /= 2 * np.diff(edges)[:, None, None]
        self.extension: Array = np.concatenate(self._tick_extension[edges[1:]])
        """At the end of each step, as is the next."""
        self.end_velocity: Array = np.concatenate(self._tick_velocity[edges[1:]])
        self.velocity: Array = np.concatenate(model.ptos.mapping @ mean_velocity)
        """The mean over each step, as are the next two."""
        self.element_velocity: Array = np.concatenate(self.elements @ mean_velocity)
        self.force: Array = np.concatenate((self._force_before[first_ticks] + self._force_after[last_ticks]) / 2)
        self.force_rate: Array = np.concatenate((self._force_after - self._force_before)[first_ticks]) / period

    def _generator_force(self, *, at_end: bool) -> Array:
        """The map to each generator's force at the start or the end of each tick: ticks x PTOs x columns."""
        reactive, step = self._setup.model.ptos.reactive, self.step_of_tick
        tick, count = np.arange(len(step)), len(reactive)
        through_step = (tick + at_end - self.edges[step]) / np.diff(self.edges)[step]
        force = np.zeros((len(tick), count, self.resistances.stop))
        for pto in range(count):
            this_step = self.forces.start + step * count + pto
            step_before = np.where(step > 0, this_step - count, self.dynamics.order + pto)  # or the present force
            share = through_step if reactive[pto] else 1.0
            force[tick, pto, step_before] = 1 - share
            force[tick, pto, this_step] = share
        return force

    def _simulate(self) -> _Response:
        """Step the dynamics through the horizon, with a map in place of each value."""
        model, timing, dynamics = self._setup.model, self._setup.timing, self.dynamics
        ticks, dofs, elements = len(self.step_of_tick), len(model.dofs), len(self.elements)
        system = dynamics.system(model.ptos.min_damping)
        transition, at_start, at_end = discretise(system, dynamics.input, timing.period)
        # The horizon starts so many ticks after the forecast does, so it takes its excitation from later leads.
        whole, late = divmod(self._setup.actuation_delay / timing.period, 1)
        state = np.eye(dynamics.order, self.resistances.stop)
        motion = np.empty((ticks + 1, 2 * dofs, self.resistances.stop))
        motion[0] = state[: 2 * dofs]
        for tick, step in enumerate(self.step_of_tick.tolist()):
            state = transition @ state
            for lead, force, effect in ((tick, self._force_before, at_start), (tick + 1, self._force_after, at_end)):
                state -= effect @ model.ptos.mapping.T @ force[tick]
                for source, share in ((lead + int(whole), 1 - late), (lead + int(whole) + 1, late)):
                    column = self._forecast_column + min(source, ticks) * dofs
                    state[:, column : column + dofs] += share * effect
            column = self.resistances.start + step * elements
            state[:, column : column + elements] -= (at_start + at_end) @ self.elements.T
            motion[tick + 1] = state[: 2 * dofs]
        return _Response(motion[:, dynamics.position], motion[:, dynamics.velocity], state)

    def least_loss(self) -> Array:
        """W/N^2 that are added to each PTO's loss, also on its rate of change over the natural frequency."""
        model = self._setup.model
        mobility = model.ptos.mapping @ model.mobility(2 * np.pi / model.period * np.geomspace(0.5, 2, 41))
        peak = np.einsum("wpd,pd->wp", mobility, model.ptos.mapping).real.max(axis=0)
        peak = np.maximum(peak, _LEAST_MOBILITY * model.period / (2 * np.pi * model.pto_inertia))
        added: Array = np.maximum(_LEAST_LOSS * peak - model.ptos.quadratic_loss, 0)
        return added

    def cost(self) -> Array:
        """Minus the energy harvested (J), with quadratic losses alone, is z Q z / 2, for z the columns' values.

        These are Q's rows for the forces and the resistances. Over a tick of length h, in which a force has the mean
        F and changes by dF while its PTO moves by dx and speeds up by dv, that cost is

            F (loss h F - dx) + dF (loss h dF - h dv) / 12
        """
        period, model = self._setup.timing.period, self._setup.model
        least, omega = self.least_loss()[:, None], 2 * np.pi / model.period
        loss = model.ptos.quadratic_loss[:, None] + least
        loss_of_change = loss * period / 12 + least / (omega**2 * period)
        mean, change = (self._force_before + self._force_after) / 2, self._force_after - self._force_before
        cost_per_mean = loss * period * mean - np.diff(self._tick_extension, axis=0)
        cost_per_change = loss_of_change * change - np.diff(self._tick_velocity, axis=0) * period / 12

        unknown = slice(self.known.stop, None)
        rows: Array = -TERMINAL_CREDIT * self.final_state[:, unknown].T @ self.dynamics.energy @ self.final_state
        for force, cost_per_force in ((mean, cost_per_mean), (change, cost_per_change)):
            left, right = np.concatenate(force), np.concatenate(cost_per_force)
            rows += left[:, unknown].T @ right + right[:, unknown].T @ left
        return rows

    def penalty(self, on_force: Array, on_travel: Array) -> Array:
        """As `cost`, for so many W/N^2 of each PTO's force and W/m^2 of its extension."""
        period, unknown = self._setup.timing.period, slice(self.known.stop, None)
        force, extension = (self._force_before + self._force_after) / 2, self._tick_extension[1:]
        weighed = np.concatenate([*(np.sqrt(on_force)[:, None] * force), *(np.sqrt(on_travel)[:, None] * extension)])
        rows: Array = 2 * period * weighed[:, unknown].T @ weighed
        return rows

    def thinned(self, from_known: Array) -> tuple[Array, int]:
        """A map from the known columns, made to take only every so many ticks of the forecast; and how many that is.

        It gives what `from_known` gives for a cubic spline through those ticks, in a shorter product.
        """
        model, ticks = self._setup.model, int(self.edges[-1])
        stride = min(self._setup.timing.ticks(model.period) // _KNOTS, ticks // _KNOTS)
        if stride < 2:
            return from_known, 1
        knots, first = np.arange(0, ticks + 1, stride), self._forecast_column
        spline = spline_weights(knots, np.arange(ticks + 1))
        by_knot = spline.T @ from_known[:, first:].reshape(len(from_known), ticks + 1, -1)
        return np.hstack([from_known[:, :first], by_knot.reshape(len(from_known), -1)]), stride

    def shift(self, ticks: int = 1, *, at_ends: bool = False) -> Array:
        """Moves values of the steps, or of their ends, on by so many ticks: steps x steps."""
        times = self.edges[1:] if at_ends else (self.edges[1:] + self.edges[:-1]) / 2
        return np.array([np.interp(times + ticks, times, column) for column in np.eye(self.steps)]).T

    def shift_of_ptos(self, ticks: int = 1, *, at_ends: bool = False) -> Array:
        """`shift`, for a vector of steps x PTOs."""
        return np.kron(self.shift(ticks, at_ends=at_ends), np.eye(len(self._setup.model.ptos.names)))
