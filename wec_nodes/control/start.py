"""The state when this tick's command takes effect, from the estimate, which is of an earlier moment."""

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.device.setup import Setup


class StartState:
    def __init__(self, setup: Setup, dynamics: LinearDynamics, ahead: float = 0.0) -> None:
        """`ahead` s later still, with the forces held."""
        self._setup, self._dynamics, self._ptos = setup, dynamics, setup.model.ptos
        self._delay = setup.motion_latency + setup.timing.latency + ahead
        radiation, dofs, block = setup.model.radiation, len(setup.model.dofs), setup.timing.block
        # It keeps: the radiation states, the block's velocities, position, excitation, and the generators' forces.
        edges = np.cumsum([0, radiation.order, block * dofs, dofs, dofs, len(self._ptos.names)])
        self._known = np.zeros(edges[-1])
        self._radiation, velocity, self._position, self._excitation, self._force = np.split(self._known, edges[1:-1])
        self._velocity = velocity.reshape(block, dofs)
        self._last_velocity = self._velocity[-1]
        rows = np.split(np.eye(edges[-1]), edges[1:-1])
        # Estimators give no radiation states, so that they are free to model radiation in their own way.
        transition, at_start, at_end = discretise(radiation.dynamics, radiation.ports, setup.timing.interval)
        remembered = rows[0]
        for sample in np.split(rows[1], block):
            remembered = transition @ remembered + (at_start + at_end) @ sample
        self._now = np.vstack([rows[2], rows[1][-dofs:], remembered])
        self._inputs = np.vstack([rows[3], rows[4]])
        self._simple = not (self._ptos.driven.any() or np.isfinite(self._ptos.latch_damping).any())
        self._maps: dict[bytes, Array] = {}
        self._unlatched = self._map(self._ptos.min_damping)
        self._last_tick = -1

    def _map(self, damping: Array) -> Array:
        if damping.tobytes() not in self._maps:
            dynamics = self._dynamics
            inputs = np.hstack([dynamics.input, dynamics.pto_input])
            transition, at_start, at_end = discretise(dynamics.system(damping), inputs, self._delay)
            start = transition @ self._now + (at_start + at_end) @ self._inputs
            self._maps[damping.tobytes()] = np.vstack([start, self._now[dynamics.radiation]])
        return self._maps[damping.tobytes()]

    def update(self, estimate: Estimate) -> Array:
        ptos, order, onward = self._ptos, self._dynamics.order, self._unlatched
        if self._last_tick != estimate.tick.number - 1:
            self._radiation[:] = 0
        self._last_tick = estimate.tick.number
        self._velocity[...], self._position[...] = estimate.velocity, estimate.position[-1]
        self._excitation[...] = estimate.excitation[-1]
        speed = ptos.mapping.dot(self._last_velocity)
        if self._simple:
            np.multiply(ptos.min_damping - estimate.pto_damping, speed, self._force)
        else:
            damped = -ptos.generating_damping(estimate.pto_damping) * speed
            self._force[:] = np.where(ptos.driven, estimate.drive_force, damped)
            onward = self._map(np.where(estimate.pto_damping > ptos.max_damping, ptos.latch_damping, ptos.min_damping))
        result: Array = onward.dot(self._known)
        self._radiation[...] = result[order:]
        return result[:order]
