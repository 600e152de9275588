"""The motion and the energy over the horizon, as linear and quadratic functions of all that acts on the device."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from wec_nodes.core.arrays import Array
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.device.setup import Setup

TERMINAL_CREDIT = 0.7
"""The share of the mechanical energy left at the horizon that counts as harvested. Up to 1, the problem is convex."""
_LEAST_LOSS = 2e-4
"""Of the PTO's greatest mobility. With no loss at all, fast changes of force would be free, and the plan ill-posed."""
_KNOTS = 12
"""Values of the forecast that are read in each natural period. A spline through them is within 0.03% there."""


def step_edges(ticks: int, steps: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """The ticks at which `steps` steps begin and end. The first is one tick long, and the later ones grow."""
    if steps >= ticks:
        return np.arange(ticks + 1)
    position = np.linspace(0, 1, steps)
    growth = brentq(lambda rate: np.exp(rate * position).sum() - ticks, 0, np.log(ticks))
    lengths = np.sort(np.diff(np.rint(np.cumsum(np.exp(growth * position))), prepend=0)).astype(np.intp)
    return np.concatenate([[0], np.cumsum(lengths)])


class Horizon:
    """It starts when this tick's command takes effect. Viscous friction is part of the dynamics.

    Each map has these columns, the last three row-major:

    - `known`: the state, each generator's present force, and the forecast (ticks x dofs);
    - `forces`: the generators' forces against their motion (steps x PTOs). A reactive one goes in a straight line to
      this value at the step's end, as its drive does; a damping-only one holds it over the step;
    - `resistances`: drag and dry friction against the motion, held over each step (steps x `elements`).

    Its rows are steps x PTOs, unless it says otherwise.
    """

    def __init__(self, setup: Setup, ticks: int, steps: int) -> None:
        self._setup, model, period = setup, setup.model, setup.timing.period
        self.dynamics = dynamics = LinearDynamics(model)
        self.edges = edges = step_edges(ticks, steps)
        self.steps, ptos, dofs, order = len(edges) - 1, len(model.ptos.names), len(model.dofs), dynamics.order
        self.lengths: Array = np.diff(edges) * period
        self.elements: Array = np.vstack(
            [np.eye(dofs)[model.quadratic_drag > 0], model.ptos.mapping[model.ptos.friction > 0]]
        )
        """The directions in which drag, and then dry friction, act: elements x dofs."""
        ends = np.cumsum([order + ptos + (ticks + 1) * dofs, self.steps * ptos, self.steps * len(self.elements)])
        self.known, self.forces, self.resistances = slice(ends[0]), slice(ends[0], ends[1]), slice(ends[1], ends[2])

        # Each generator's force at the start and the end of each tick: ticks x PTOs x columns.
        step = np.repeat(np.arange(self.steps), np.diff(edges))
        self._before, self._after = np.zeros((2, ticks, ptos, ends[2]))
        tick = np.arange(ticks)
        for pto, reactive in enumerate(model.ptos.reactive):
            own = ends[0] + step * ptos + pto
            for force, moment in ((self._before, tick), (self._after, tick + 1)):
                share = (moment - edges[step]) / np.diff(edges)[step] if reactive else 1.0
                force[tick, pto, np.where(step > 0, own - ptos, order + pto)] = 1 - share
                force[tick, pto, own] = share

        transition, at_start, at_end = discretise(dynamics.system(model.ptos.min_damping), dynamics.input, period)
        late, state = setup.timing.latency / period, np.eye(order, ends[2])
        motion = np.empty((ticks + 1, 2 * dofs, ends[2]))
        motion[0] = state[: 2 * dofs]
        for now in range(ticks):
            state = transition @ state
            for row, force, matrix in ((now, self._before, at_start), (now + 1, self._after, at_end)):
                state -= matrix @ model.ptos.mapping.T @ force[now]
                for source, share in ((row, 1 - late), (min(row + 1, ticks), late)):
                    state[:, order + ptos + source * dofs :][:, :dofs] += share * matrix
            first = ends[1] + step[now] * len(self.elements)
            state[:, first : first + len(self.elements)] -= (at_start + at_end) @ self.elements.T
            motion[now + 1] = state[: 2 * dofs]
        self._extension, self._speed = model.ptos.mapping @ motion[:, :dofs], model.ptos.mapping @ motion[:, dofs:]
        self.final_state: Array = state

        mean_velocity = np.diff(motion[edges, :dofs], axis=0) / self.lengths[:, None, None]
        self.extension: Array = np.concatenate(self._extension[edges[1:]])
        """At the end of each step."""
        self.end_velocity: Array = np.concatenate(self._speed[edges[1:]])
        self.velocity: Array = np.concatenate(model.ptos.mapping @ mean_velocity)
        """The mean over each step, as are the next two."""
        self.element_velocity: Array = np.concatenate(self.elements @ mean_velocity)
        self.force: Array = np.concatenate((self._before[edges[:-1]] + self._after[edges[1:] - 1]) / 2)
        self.force_rate: Array = np.concatenate((self._after - self._before)[edges[:-1]]) / period

    def least_loss(self) -> Array:
        """W/N^2 that are added to each PTO's loss, also on its rate of change over the natural frequency."""
        model = self._setup.model
        mobility = model.ptos.mapping @ model.mobility(2 * np.pi / model.period * np.geomspace(0.5, 2, 41))
        peak = np.einsum("wpd,pd->wp", mobility, model.ptos.mapping).real.max(axis=0)
        added: Array = np.maximum(_LEAST_LOSS * peak - model.ptos.quadratic_loss, 0)
        return added

    def cost(self) -> Array:
        """Minus the energy harvested, with quadratic losses alone, is z Q z / 2. These are Q's rows but the known."""
        period, model = self._setup.timing.period, self._setup.model
        mean, change = (self._before + self._after) / 2, self._after - self._before
        least, omega = self.least_loss()[:, None], 2 * np.pi / model.period
        loss = model.ptos.quadratic_loss[:, None] + least
        products = [
            (mean, loss * period * mean - np.diff(self._extension, axis=0)),
            # What a force that changes within a tick adds to the work, and to the loss.
            (
                change,
                (loss * period / 12 + least / (omega**2 * period)) * change
                - np.diff(self._speed, axis=0) * period / 12,
            ),
        ]
        rest = slice(self.known.stop, None)
        rows: Array = -TERMINAL_CREDIT * self.final_state[:, rest].T @ self.dynamics.energy @ self.final_state
        for left, right in ((np.concatenate(left), np.concatenate(right)) for left, right in products):
            rows += left[:, rest].T @ right + right[:, rest].T @ left
        return rows

    def thinned(self, from_known: Array) -> tuple[Array, int]:
        """The same map from a spline through every so many ticks of the forecast, and how many that is."""
        model, ticks = self._setup.model, int(self.edges[-1])
        stride = min(self._setup.timing.ticks(model.period) // _KNOTS, ticks // _KNOTS)
        if stride < 2:
            return from_known, 1
        knots, first = np.arange(0, ticks + 1, stride), self.dynamics.order + len(model.ptos.names)
        spline = CubicSpline(knots, np.eye(len(knots)))(np.arange(ticks + 1))
        by_knot = spline.T @ from_known[:, first:].reshape(len(from_known), ticks + 1, -1)
        return np.hstack([from_known[:, :first], by_knot.reshape(len(from_known), -1)]), stride

    def shift(self, *, at_ends: bool = False) -> Array:
        """Moves values of the steps, or of their ends, on by one tick: steps x steps."""
        times = self.edges[1:] if at_ends else (self.edges[1:] + self.edges[:-1]) / 2
        return np.array([np.interp(times + 1, times, column) for column in np.eye(self.steps)]).T
