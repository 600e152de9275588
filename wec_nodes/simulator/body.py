"""Integrates a device's motion, a sample at a time."""

import math
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.damping_table import DampingTable
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.simulator.drives import NonlinearForces
from wec_nodes.simulator.stepping import Rows, Stepping


class Forces(NamedTuple):
    """At each sample of an advance."""

    generator: Array
    """N or N m on the body, along each PTO: samples x PTOs."""
    pto: Array
    """The generator's, with friction and the brake."""
    acceleration: Array
    """samples x dofs."""


def _end_stops(device: Device) -> tuple[Array, Array]:
    """Each PTO's stiffness and damping. Unless given, a stop rings ten times as fast as the device, 20% damped."""
    ptos = device.ptos
    usual_stiffness = device.pto_inertia * (10 * 2 * np.pi / device.period) ** 2
    stiffness = np.where(np.isnan(ptos.end_stop_stiffness), usual_stiffness, ptos.end_stop_stiffness)
    critical = 2 * np.sqrt(stiffness * device.pto_inertia)
    return stiffness, np.where(np.isnan(ptos.end_stop_damping), critical / 5, ptos.end_stop_damping)


def _is_beyond_stroke(travel: Array) -> bool:
    """`travel` is extension over stroke."""
    return bool(max(map(abs, travel.ravel().tolist())) > 1)


class Body:
    """A device in motion, from rest and at full damping, with samples `interval` s apart.

    The linear part is exact. The other forces are taken to be linear between samples, to second order in the
    interval, but for the end stops: while one is touched, the step is split for Runge-Kutta.
    """

    def __init__(self, device: Device, interval: float, lag: Array | None = None) -> None:
        """`lag` is the time constant (s) of each generator's force. The PTOs' gain and delay are left to `Plant`."""
        self.dynamics = dynamics = LinearDynamics(device)
        self.state: Array = np.zeros(dynamics.order)
        self._ptos = ptos = device.ptos
        self._interval = interval
        self._nonlinear = NonlinearForces(device, interval, np.zeros(len(ptos.names)) if lag is None else lag)
        self._stop_stiffness, self._stop_damping = _end_stops(device)
        self.layout = Stepping(device, dynamics, self._nonlinear.onto_dofs, interval)
        self._steps = DampingTable(self.layout.matrix, device, interval)
        self._profile = device.profile
        self._is_linear = not (self._nonlinear.exist or device.profile)
        self._last_elevations: Array | None = None
        """m, at the two samples before the next advance's first."""
        self._linear_damping: tuple[float, ...] = ()
        self.set_damping(ptos.max_damping)

    def set_damping(
        self, damping: Array, force: Array | None = None, ramp: int = 1, only: list[int] | None = None
    ) -> None:
        """A total damping for each PTO and, for reactive ones, a force that is reached in `ramp` samples.

        With `only`, the PTOs that it does not list go on as they were.
        """
        if only is not None:
            damping = np.where(np.isin(range(len(damping)), only), damping, self.damping)
        self.damping: Array = damping
        linear = tuple(damping.tolist())
        if self._nonlinear.exist:
            velocity = self.dynamics.pto_velocity.dot(self.state).tolist()
            pushes = [0.0] * len(linear) if force is None else force.tolist()
            linear = self._nonlinear.command(linear, pushes, velocity, ramp, only)
        if linear != self._linear_damping:
            step, head = self._steps.at(linear), self.layout.head
            self._linear_damping, self._onward, self._readout = linear, step[:head], step[head:]
            self._substeps = 0

    def advance(self, force: Array, elevation: Array | None = None) -> Array:
        """The state at each later sample, samples x order, given the excitation now and at those samples.

        `force` is in N or N m: (1 + samples) x dofs. A profile also feels the `elevation` (m) at those times, which
        is otherwise that of calm water.
        """
        return self.move(force, elevation)[:, self.layout.state]

    def move(self, force: Array, elevation: Array | None = None) -> Array:
        """As `advance`, but it gives all the outputs at each sample, in the columns that `layout` names."""
        layout, rows = self.layout, self.layout.rows(len(force))
        rows.start[:], rows.excitation[:], rows.next_excitation[:] = self.state, force, force[1:]
        if self._is_linear:
            onward = self._onward.dot
            for row, head in rows.steps:
                onward(row, head)
        else:
            self._step_with_forces(rows, elevation)
        outputs = self._read(rows)
        if _is_beyond_stroke(outputs[:, layout.travel]):
            if self._is_linear:
                self._step_with_forces(rows, elevation)
                outputs = self._read(rows)
            self._add_stops(outputs)
        self._outputs: Array = outputs[1:]
        self._outputs[:, layout.damping] = self.damping
        self.state = outputs[-1, layout.state]
        return self._outputs

    def forces(self) -> Forces:
        """Over the last advance."""
        outputs, layout = self._outputs, self.layout
        return Forces(*(outputs[:, part] for part in (layout.generator_force, layout.pto_force, layout.acceleration)))

    def _read(self, rows: Rows) -> Array:
        """Samples x outputs, with each output's samples side by side in memory, where NumPy is quickest on them."""
        outputs: Array = self._readout.dot(rows.all.T).T
        return outputs

    def _add_stops(self, outputs: Array) -> None:
        dynamics, states = self.dynamics, outputs[:, self.layout.state]
        stops = self._stop_force(states @ dynamics.pto_position.T, states @ dynamics.pto_velocity.T)
        outputs[:, self.layout.acceleration] += stops @ dynamics.pto_input[dynamics.velocity].T

    def _surface(self, elevation: Array) -> list[list[float]]:
        """The elevation at each of these samples, and its acceleration, which is a sample late."""
        before = self._last_elevations
        if before is None:
            before = elevation[0] - (elevation[1] - elevation[0]) * np.array([2.0, 1.0])
        track = np.concatenate([before, elevation])
        self._last_elevations = track[-3:-1]
        surface: list[list[float]] = np.column_stack([elevation, np.diff(track, 2) / self._interval**2]).tolist()
        return surface

    def _step_with_forces(self, rows: Rows, elevation: Array | None) -> None:
        """Fill in rows that have their excitation, from the present state, with nonlinear forces and end stops."""
        layout, nonlinear, profile, forces = self.layout, self._nonlinear, self._profile, rows.nonlinear
        to_state = self._readout[layout.state].T
        from_forces = to_state[layout.nonlinear]
        forces[0] = nonlinear.force
        if profile:  # its force goes with the drag on the same degree of freedom
            surface = self._surface(np.zeros(len(forces)) if elevation is None else elevation)
            forces[0, profile.dof] += profile.force_at(self.state.item(profile.dof), *surface[0])
        rows.start[:] = self.state - forces[0].dot(from_forces)
        touching = _is_beyond_stroke(layout.to_travel.dot(self.state))
        onward, first_travel = self._onward.dot, layout.head - len(self._ptos.names)
        for index, (row, head) in enumerate(rows.steps, start=1):
            values = onward(row, head).tolist()
            forces[index] = nonlinear.advance(values[layout.predicted])
            if profile:
                forces[index, profile.dof] += profile.force_at(values[profile.dof], *surface[index])
            if touching or max(map(abs, values[first_travel:])) > 1:
                both = slice(index - 1, index + 1)
                start, end = rows.excitation[both] + forces[both] @ nonlinear.onto_dofs.T
                state = self._runge_kutta(row @ to_state, start, end)
                head[layout.begun] = state - forces[index] @ from_forces
                touching = _is_beyond_stroke(layout.to_travel @ state)

    def _stop_force(self, extension: Array, velocity: Array) -> Array:
        """Along each PTO. A stop pushes and never pulls."""
        side, depth = np.sign(extension), np.abs(extension) - self._ptos.stroke
        push = np.maximum(self._stop_stiffness * depth + self._stop_damping * side * velocity, 0)
        return np.where(depth > 0, -side * push, 0.0)

    def _runge_kutta(self, state: Array, start: Array, end: Array) -> Array:
        """The state one sample on, with the end stops, while the other forces go from `start` to `end`."""
        dynamics = self.dynamics
        if not self._substeps:
            self._system = dynamics.system(np.array(self._linear_damping))
            stopped = dynamics.system(self._stop_damping + self._linear_damping)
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
