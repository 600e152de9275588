"""The simulated device, stepped one control period at a time."""

import math
from collections import deque

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.plant.device import Device
from wec_nodes.plant.dynamics import LinearDynamics, discretise
from wec_nodes.signals import GroundTruth
from wec_nodes.timing import Timing
from wec_nodes.waves.sea import Signal


class Body:
    """Integrates the motion from rest: exactly while it is linear, by Runge-Kutta while an end stop is touched."""

    def __init__(self, device: Device, interval: float) -> None:
        self.dynamics = dynamics = LinearDynamics(device)
        self.state: Array = np.zeros(dynamics.order)
        self._ptos, self._interval = device.ptos, interval
        self.set_damping(device.ptos.max_damping)
        stopped = dynamics.system(device.ptos.max_damping + device.ptos.end_stop_damping)
        stopped -= (dynamics.pto_input * device.ptos.end_stop_stiffness) @ dynamics.pto_position
        # Short enough that the jump in force on meeting a stop costs little accuracy.
        self._substeps = math.ceil(interval * np.abs(np.linalg.eigvals(stopped)).max() / 0.05)

    def set_damping(self, damping: Array) -> None:
        self.damping = damping
        self._system = self.dynamics.system(damping)
        self._exact = discretise(self._system, self.dynamics.input, self._interval)

    def advance(self, force: Array) -> Array:
        """The state at each later sample, given the excitation now and at those samples."""
        transition, at_start, at_end = self._exact
        states: Array = force[:-1] @ at_start.T + force[1:] @ at_end.T
        state = self.state
        for row in states:
            row += transition @ state
            state = row
        if self._touches(self.state) or self._touches(states):
            states = self._advance_with_stops(force)
        self.state = states[-1]
        return states

    def _touches(self, states: Array) -> bool:
        return bool((np.abs(states @ self.dynamics.pto_position.T) > self._ptos.stroke).any())

    def _advance_with_stops(self, force: Array) -> Array:
        transition, at_start, at_end = self._exact
        states = np.empty((len(force) - 1, len(self.state)))
        state = self.state
        for index in range(len(states)):
            start, end = force[index], force[index + 1]
            free = transition @ state + at_start @ start + at_end @ end
            touching = self._touches(state) or self._touches(free)
            states[index] = state = self._runge_kutta(state, start, end) if touching else free
        return states

    def _runge_kutta(self, state: Array, start: Array, end: Array) -> Array:
        dynamics, step = self.dynamics, self._interval / self._substeps

        def slope(state: Array, substep: float) -> Array:
            stop = self._ptos.end_stop_force(dynamics.pto_position @ state, dynamics.pto_velocity @ state)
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


class Plant:
    """A body in waves. It starts at rest, with its PTOs in the safe state."""

    def __init__(self, device: Device, waves: Signal, timing: Timing, epoch: int = 0) -> None:
        """`waves` has the channels: elevation at the device, elevation at the gauge, excitation of each dof."""
        self._body = Body(device, timing.interval)
        self._waves, self._timing = waves, timing
        self._pending: deque[tuple[int, Array]] = deque()
        self.tick = timing.tick(0, epoch)

    def actuate(self, damping: Array, delay: float = 0.0) -> None:
        """Change the damping `delay` seconds after the last tick, or after the scenario's latency if that is more."""
        samples = max(self._timing.samples(self._timing.latency), math.ceil(delay * self._timing.sample_rate))
        self._pending.append((self.tick.number * self._timing.block + samples, damping))

    def step(self) -> GroundTruth:
        block, body = self._timing.block, self._body
        first = self.tick.number * block
        waves = self._waves(first, block + 1)
        states = np.empty((block, body.dynamics.order))
        damping = np.empty((block, len(body.damping)))
        done = 0
        while done < block:
            while self._pending and self._pending[0][0] <= first + done:
                wanted = self._pending.popleft()[1]
                if (wanted != body.damping).any():
                    body.set_damping(wanted)
            until = min(block, self._pending[0][0] - first) if self._pending else block
            states[done:until] = body.advance(waves[done : until + 1, 2:])
            damping[done:until] = body.damping
            done = until
        self.tick = self._timing.tick(self.tick.number + 1, self.tick.epoch)
        position, velocity = states[:, body.dynamics.position], states[:, body.dynamics.velocity]
        return GroundTruth(self.tick, waves[1:, 0], waves[1:, 1], waves[1:, 2:], position, velocity, damping)
