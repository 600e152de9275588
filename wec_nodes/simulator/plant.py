"""The simulated device, stepped one control period at a time."""

import math
from collections import deque

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import GroundTruth
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.simulator.body import Body
from wec_nodes.waves.sea import Signal


class Plant:
    """A body in waves. It starts at rest, with its PTOs in the safe state."""

    def __init__(self, device: Device, waves: Signal, timing: Timing, epoch: int = 0) -> None:
        """`waves` has the channels: elevation at the device, elevation at each gauge, excitation of each dof."""
        self._body = Body(device, timing.interval)
        self._waves, self._timing, self._dofs = waves, timing, len(device.dofs)
        self._pending: deque[tuple[int, Array, Array | None]] = deque()
        """The sample at which each actuation takes effect, its damping and its force."""
        self.tick = timing.tick(0, epoch)

    def actuate(self, damping: Array, force: Array | None = None, delay: float = 0.0) -> None:
        """Act `delay` seconds after the last tick, or after the scenario's latency if that is more."""
        samples = max(self._timing.samples(self._timing.latency), math.ceil(delay * self._timing.sample_rate))
        self._pending.append((self.tick.number * self._timing.block + samples, damping, force))

    def step(self) -> GroundTruth:
        """Move on by one tick, and return the truth at each of its samples."""
        block, body = self._timing.block, self._body
        first = self.tick.number * block
        waves = self._waves(first, block + 1)
        excitation = waves[:, -self._dofs :]
        parts, done = [], 0
        while done < block:
            while self._pending and self._pending[0][0] <= first + done:
                _, damping, force = self._pending.popleft()
                body.set_damping(damping, force, ramp=block)
            until = min(block, self._pending[0][0] - first) if self._pending else block
            states = body.advance(excitation[done : until + 1])
            parts.append((states, body.damping[None].repeat(until - done, axis=0), *body.forces()))
            done = until
        states, damping, generator, pto, acceleration = map(np.concatenate, zip(*parts, strict=True))
        self.tick = self._timing.tick(self.tick.number + 1, self.tick.epoch)
        motion = states[:, body.dynamics.position], states[:, body.dynamics.velocity], acceleration
        surface = waves[1:, 0], waves[1:, 1 : -self._dofs]
        return GroundTruth(self.tick, *surface, excitation[1:], *motion, damping, pto, generator)
