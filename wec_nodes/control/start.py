"""The state when this tick's command takes effect, from the estimate, which is of an earlier moment."""

import math
from typing import NamedTuple

import numpy as np

from wec_nodes.control.mpc.shortcuts import any_true
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.device.setup import Setup


class _Known(NamedTuple):
    """The parts of one vector that holds all that the start state depends on."""

    radiation: Array
    """The radiation states at the end of the previous tick's block."""
    velocity: Array
    """Of each sample in this tick's block: samples x dofs, flattened."""
    position: Array
    """At the block's last sample, as are the next two."""
    excitation: Array
    generator_force: Array
    """On the body, for each PTO."""


class StartState:
    """Carries each estimate across the latency of the sensors and of the command, in two steps.

    1. The radiation states follow the estimated velocity v, sample by sample: r <- A r + B v. Estimators give none, so
       that they are free to model radiation in their own way.
    2. The state x = [position, velocity, r] runs on for the delay, with the excitation and the generators' forces
       held: x' = system @ x + input @ excitation + pto_input @ generator_force.

    Both are linear, so they are multiplied out in advance, and a tick costs one product of a matrix and a vector.
    """

    def __init__(self, setup: Setup, dynamics: LinearDynamics, ahead: float = 0.0) -> None:
        """The state is for `ahead` s after the command takes effect."""
        model, ptos = setup.model, setup.model.ptos
        self._dynamics, self._ptos = dynamics, ptos
        self._delay = setup.motion_latency + setup.actuation_delay + ahead
        self._only_plain_dampers = not (ptos.driven | ptos.chopped | np.isfinite(ptos.latch_damping)).any()
        self._all_driven = bool(ptos.driven.all())

        dofs, samples = len(model.dofs), setup.timing.block
        ends = np.cumsum([model.radiation.order, samples * dofs, dofs, dofs, len(model.ptos.names)])
        self._vector = np.zeros(ends[-1])
        self._known = _Known(*np.split(self._vector, ends[:-1]))  # views: writing to one fills the vector
        self._velocities = self._known.velocity.reshape(samples, dofs)
        self._last_velocity = self._velocities[-1]

        # Each of these matrices picks its part from the vector, so a formula on them gives that formula's matrix.
        pick = _Known(*np.split(np.eye(ends[-1]), ends[:-1]))
        self._to_state = np.vstack([pick.position, pick.velocity[-dofs:], _radiation_after_block(setup, pick)])
        self._memory = self._vector[: ends[1]]  # all that the next radiation states depend on
        self._to_radiation = np.ascontiguousarray(self._to_state[dynamics.radiation, : ends[1]])
        self._to_held_forces = np.vstack([pick.excitation, pick.generator_force])
        self._matrices: dict[bytes, Array] = {}
        self._unbraked_matrix = self._matrix(model.ptos.min_damping)
        self._last_tick = -1

    def follow(self, estimate: Estimate) -> None:
        """In place of `update`, on a tick whose state is not wanted."""
        self._take_velocities(estimate)
        self._known.radiation[...] = self._to_radiation.dot(self._memory)

    def _take_velocities(self, estimate: Estimate) -> None:
        if self._last_tick != estimate.tick.number - 1:
            self._known.radiation[:] = 0
        self._last_tick = estimate.tick.number
        self._velocities[...] = estimate.velocity

    def update(self, estimate: Estimate) -> Array:
        """The state of `LinearDynamics`. Call it on every tick: after a gap, the radiation starts again from rest."""
        ptos, known = self._ptos, self._known
        self._take_velocities(estimate)
        known.position[...] = estimate.position[-1]
        known.excitation[...] = estimate.excitation[-1]
        known.generator_force[...] = self._generator_force(estimate)

        matrix = self._unbraked_matrix
        # A brake is too stiff for its force to be held, so it goes into the dynamics.
        if not self._only_plain_dampers and any_true(braked := estimate.pto_damping > ptos.max_damping):
            matrix = self._matrix(np.where(braked, ptos.latch_damping, ptos.min_damping))

        result: Array = matrix.dot(self._vector)
        order = self._dynamics.order
        # Otherwise one estimate that is no number would spoil every later state.
        known.radiation[...] = result[order:] if math.isfinite(result.item(0)) else 0
        return result[:order]

    def _generator_force(self, estimate: Estimate) -> Array:
        """N on the body. The first two cases are the last one, made quicker."""
        ptos = self._ptos
        if self._all_driven:
            return estimate.drive_force
        velocity: Array = ptos.mapping.dot(self._last_velocity)
        if self._only_plain_dampers:
            return (ptos.min_damping - estimate.pto_damping) * velocity
        return np.where(ptos.driven, estimate.drive_force, ptos.generator_force(estimate.pto_damping, velocity))

    def _matrix(self, damping: Array) -> Array:
        """From the known vector to the start state, and below it the radiation states to keep for the next tick."""
        key = damping.tobytes()
        if key not in self._matrices:
            dynamics = self._dynamics
            inputs = np.hstack([dynamics.input, dynamics.pto_input])
            transition, at_start, at_end = discretise(dynamics.system(damping), inputs, self._delay)
            to_start = transition @ self._to_state + (at_start + at_end) @ self._to_held_forces
            self._matrices[key] = np.vstack([to_start, self._to_state[dynamics.radiation]])
        return self._matrices[key]


def _radiation_after_block(setup: Setup, known: _Known) -> Array:
    """The radiation states at the block's last sample, with each sample's velocity held over the interval before it."""
    radiation = setup.model.radiation
    transition, at_start, at_end = discretise(radiation.dynamics, radiation.ports, setup.timing.interval)
    states = known.radiation
    for velocity in np.split(known.velocity, setup.timing.block):
        states = transition @ states + (at_start + at_end) @ velocity
    return states
