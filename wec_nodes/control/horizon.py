"""The motion over the horizon as a linear function of the state, the excitation and the PTO forces."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from wec_nodes.arrays import Array
from wec_nodes.plant.dynamics import LinearDynamics, discretise
from wec_nodes.plant.setup import Setup
from wec_nodes.signals import Estimate


def step_edges(ticks: int, steps: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """The ticks at which `steps` steps begin and end. The first is one tick long, and the later ones grow."""
    if steps >= ticks:
        return np.arange(ticks + 1)
    position = np.linspace(0, 1, steps)
    growth = brentq(lambda rate: np.exp(rate * position).sum() - ticks, 0, np.log(ticks))
    lengths = np.sort(np.diff(np.rint(np.cumsum(np.exp(growth * position))), prepend=0)).astype(np.intp)
    return np.concatenate([[0], np.cumsum(lengths)])


class Horizon:
    """Starts when this tick's command takes effect. The generators' forces are constant over each step.

    Each map has the columns: state, then the forecast (ticks x dofs, row-major), then the generators' forces against
    their motion (steps x PTOs, row-major). Friction is part of the dynamics.
    """

    def __init__(self, setup: Setup, ticks: int, steps: int) -> None:
        self.dynamics = dynamics = LinearDynamics(setup.model)
        timing, ptos = setup.timing, len(setup.model.ptos.names)
        dofs, order = len(setup.model.dofs), dynamics.order
        self.edges = step_edges(ticks, steps)
        self.durations: Array = np.repeat(np.diff(self.edges) * timing.period, ptos)
        self.known = order + (ticks + 1) * dofs
        """The number of columns before the forces."""
        system = dynamics.system(setup.model.ptos.min_damping)
        transition, at_start, at_end = discretise(system, dynamics.input, timing.period)
        by_force = -(at_start + at_end) @ setup.model.ptos.mapping.T
        late = timing.latency / timing.period

        state = np.eye(order, self.known + len(self.durations))
        extensions = [dynamics.pto_position @ state]
        for step in range(len(self.edges) - 1):
            for tick in range(self.edges[step], self.edges[step + 1]):
                state = transition @ state
                state[:, self.known + step * ptos : self.known + (step + 1) * ptos] += by_force
                for row, matrix in ((tick, at_start), (tick + 1, at_end)):
                    for source, share in ((row, 1 - late), (min(row + 1, ticks), late)):
                        state[:, order + source * dofs : order + (source + 1) * dofs] += share * matrix
            extensions.append(dynamics.pto_position @ state)
        self.extension: Array = np.concatenate(extensions[1:])
        """Of each PTO at the end of each step."""
        self.velocity: Array = (self.extension - np.concatenate(extensions[:-1])) / self.durations[:, None]
        """Of each PTO, the mean over each step."""
        self.final_state: Array = state

    def shift(self) -> Array:
        """The matrix that moves a plan (steps x PTOs, row-major) on by one tick."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        shift = np.array([np.interp(middles + 1, middles, column) for column in np.eye(len(middles))]).T
        return np.kron(shift, np.eye(len(self.durations) // len(middles)))


class StartState:
    """The state when this tick's command takes effect, from the estimate, which is of an earlier moment."""

    def __init__(self, setup: Setup, dynamics: LinearDynamics) -> None:
        self._setup, self._dynamics = setup, dynamics
        # Estimators give no radiation states, so that they are free to model radiation in their own way.
        radiation = setup.model.radiation
        transition, at_start, at_end = discretise(radiation.dynamics, radiation.ports, setup.timing.interval)
        powers = [np.linalg.matrix_power(transition, n) for n in range(setup.timing.block, -1, -1)]
        self._remembered = powers[0]
        self._from_velocity = np.hstack([power @ (at_start + at_end) for power in powers[1:]])
        self._radiation = np.zeros(radiation.order)
        self._ahead = lru_cache(maxsize=64)(self._over)

    def _over(self, samples: int) -> Array:
        """From [state, excitation, generator force] to the state so many samples later."""
        model, dynamics = self._setup.model, self._dynamics
        inputs = np.hstack([dynamics.input, -dynamics.pto_input])
        system = dynamics.system(model.ptos.min_damping)
        transition, at_start, at_end = discretise(system, inputs, samples * self._setup.timing.interval)
        return np.hstack([transition, at_start + at_end])

    def forget(self) -> None:
        self._radiation[:] = 0

    def update(self, estimate: Estimate) -> Array:
        timing, ptos = self._setup.timing, self._setup.model.ptos
        self._radiation = self._remembered @ self._radiation + self._from_velocity @ estimate.velocity.ravel()
        velocity = estimate.velocity[-1]
        force = (estimate.pto_damping - ptos.min_damping) * (ptos.mapping @ velocity)
        now = np.concatenate([estimate.position[-1], velocity, self._radiation, estimate.excitation[-1], force])
        start: Array = self._ahead(timing.samples(estimate.age + timing.latency)) @ now
        return start
