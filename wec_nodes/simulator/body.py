"""Integrates a device's motion, a sample at a time."""

import math
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.simulator.drives import NonlinearForces


class Forces(NamedTuple):
    """At each sample of an advance."""

    generator: Array
    pto: Array
    """The generator's, with friction and the brake."""
    acceleration: Array


class Body:
    """The linear part is exact. The other forces are taken to be linear between samples, to second order in the
    interval, but for the end stops: while one is touched, the step is split for Runge-Kutta."""

    def __init__(self, device: Device, interval: float) -> None:
        self.dynamics = dynamics = LinearDynamics(device)
        self.state: Array = np.zeros(dynamics.order)
        self._ptos = ptos = device.ptos
        self._interval = interval
        self._nonlinear = NonlinearForces(device, interval)
        stiffness = device.pto_inertia * (10 * 2 * np.pi / device.period) ** 2
        self._stop_stiffness = np.where(np.isnan(ptos.end_stop_stiffness), stiffness, ptos.end_stop_stiffness)
        critical = 2 * np.sqrt(self._stop_stiffness * device.pto_inertia)
        self._stop_damping = np.where(np.isnan(ptos.end_stop_damping), critical / 5, ptos.end_stop_damping)
        self._watched = np.vstack([np.eye(dynamics.order)[dynamics.velocity], dynamics.pto_velocity])
        self._linear_damping: Array = np.full(len(ptos.names), np.nan)
        self.set_damping(ptos.max_damping)

    def set_damping(self, damping: Array, force: Array | None = None, ramp: int = 1) -> None:
        """A total damping for each PTO and, for reactive ones, a force that is reached in `ramp` samples."""
        self.damping, linear = damping, damping
        if self._nonlinear.exist:
            linear = self._ptos.linear_damping(damping)
            velocity = self.dynamics.pto_velocity @ self.state
            self._nonlinear.command(damping, np.zeros(len(damping)) if force is None else force, velocity, ramp)
        if (linear != self._linear_damping).any():
            self._linear_damping, self._system = linear, self.dynamics.system(linear)
            self._exact = discretise(self._system, self.dynamics.input, self._interval)
            self._stepwise: tuple[Array, Array] | None = None
            self._substeps = 0

    def advance(self, force: Array) -> Array:
        """The state at each later sample, given the excitation now and at those samples."""
        transition, at_start, at_end = self._exact
        states: Array = force[:-1] @ at_start.T + force[1:] @ at_end.T
        if not self._nonlinear.exist:
            state, forced = self.state, states.copy()
            for row in states:
                row += transition @ state
                state = row
            extra = None
            if self._touches(self.state) or self._touches(states):
                states, extra = self._advance_stepwise(force, forced)
        else:
            states, extra = self._advance_stepwise(force, states)
        self.state, self._advanced = states[-1], (force[1:], states, extra)
        return states

    def forces(self) -> Forces:
        """Over the last advance."""
        (force, states, extra), dynamics = self._advanced, self.dynamics
        velocity = states @ dynamics.pto_velocity.T
        pto = -self._linear_damping * velocity
        generator = -self._ptos.generating_damping(self._linear_damping) * velocity
        if extra is not None:
            drive, friction = np.split(extra[:, force.shape[1] :], 2, axis=1)
            generator, pto = generator + drive, pto + drive + friction
            stops = self._stop_force(states @ dynamics.pto_position.T, velocity)
            force = force + extra @ self._nonlinear.onto_dofs.T + stops @ self._ptos.mapping
        rows = dynamics.velocity
        return Forces(generator, pto, states @ self._system[rows].T + force @ dynamics.input[rows].T)

    def _touches(self, states: Array) -> bool:
        return bool((np.abs(states @ self.dynamics.pto_position.T) > self._ptos.stroke).any())

    def _advance_stepwise(self, force: Array, forced: Array) -> tuple[Array, Array]:
        """The states, and the nonlinear forces, at each sample."""
        nonlinear, order = self._nonlinear, len(self.state)
        # From the state and the forces: the state if they fell to nothing, and the motion if they stayed.
        watched = np.vstack([self._watched, self.dynamics.pto_position / self._ptos.stroke[:, None]])
        if self._stepwise is None:
            transition, at_start, at_end = self._exact
            at_start, at_end = at_start @ nonlinear.onto_dofs, at_end @ nonlinear.onto_dofs
            staying = watched @ np.hstack([transition, at_start + at_end])
            self._stepwise = np.vstack([np.hstack([transition, at_start]), staying]), at_end
        onward, at_end = self._stepwise
        forced = np.hstack([forced, forced @ watched.T])
        rows = np.empty((len(forced) + 1, order + len(nonlinear.force)))
        rows[0, :order], rows[0, order:] = self.state, nonlinear.force
        touched, first_stroke = self._touches(self.state), len(self._watched)
        for index, (before, row, ahead) in enumerate(zip(rows, rows[1:], forced, strict=False)):
            ahead += onward @ before
            motion = ahead[order:].tolist()
            row[order:] = nonlinear.advance(motion)
            if touched or max(map(abs, motion[first_stroke:])) > 1:
                ends = force[index : index + 2] + rows[index : index + 2, order:] @ nonlinear.onto_dofs.T
                row[:order] = self._runge_kutta(before[:order], ends[0], ends[1])
                touched = self._touches(row[:order])
            else:
                row[:order] = ahead[:order] + at_end @ row[order:]
        return rows[1:, :order], rows[1:, order:]

    def _stop_force(self, extension: Array, velocity: Array) -> Array:
        """Along each PTO. A stop pushes and never pulls."""
        side, depth = np.sign(extension), np.abs(extension) - self._ptos.stroke
        push = np.maximum(self._stop_stiffness * depth + self._stop_damping * side * velocity, 0)
        return np.where(depth > 0, -side * push, 0.0)

    def _runge_kutta(self, state: Array, start: Array, end: Array) -> Array:
        dynamics = self.dynamics
        if not self._substeps:
            stopped = dynamics.system(self._linear_damping + self._stop_damping)
            poles = np.linalg.eigvals(stopped - (dynamics.pto_input * self._stop_stiffness) @ dynamics.pto_position)
            # Short enough that the jump in force on meeting a stop costs little accuracy.
            self._substeps = math.ceil(self._interval * max(np.abs(poles.imag).max() / 0.015, np.abs(poles).max()))
        step = self._interval / self._substeps

        def slope(state: Array, substep: float) -> Array:
            stop = self._stop_force(dynamics.pto_position @ state, dynamics.pto_velocity @ state)
            force = start + (end - start) * (substep / self._substeps)
            rate: Array = self._system @ state + dynamics.input @ force + dynamics.pto_input @ stop
            return rate

        for substep in range(self._substeps):
            first = slope(state, substep)
            second = slope(state + step / 2 * first, substep + 0.5)
            third = slope(state + step / 2 * second, substep + 0.5)
            fourth = slope(state + step * third, substep + 1)
            state = state + step / 6 * (first + 2 * second + 2 * third + fourth)
        return state
