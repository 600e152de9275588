"""The simulated device, stepped one control period at a time."""

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import GroundTruth, SampleBlock
from wec_nodes.core.timing import Timing
from wec_nodes.device.commands import CommandLog, command_channels
from wec_nodes.device.corrections import exerted_damping
from wec_nodes.device.device import Device
from wec_nodes.device.pto_errors import PtoErrors, as_exerted
from wec_nodes.simulator.body import Body
from wec_nodes.waves.sea import Signal

_IDEAL = PtoErrors()


class _Effect(NamedTuple):
    """What an actuation does from a sample on, to those PTOs whose delay ends there."""

    sample: int
    ptos: list[int]
    damping: Array
    force: Array | None


class Plant:
    """A body in waves. It starts at rest, with its PTOs in the safe state."""

    def __init__(
        self, device: Device, waves: Signal, timing: Timing, epoch: int = 0, errors: PtoErrors = _IDEAL
    ) -> None:
        """`waves` has the channels: elevation at the device, elevation at each gauge, excitation of each dof."""
        self._ptos = ptos = errors.put_into(device.ptos)
        self.exerting = as_exerted(ptos)
        """The PTOs to which the dampings in the truth belong."""
        self._has_gain = self.exerting is not ptos
        if self._has_gain:
            device = replace(device, ptos=self.exerting, stated_period=device.period)
        self._body = Body(device, timing.interval, np.broadcast_to(errors.lag, len(ptos.names)))
        self._waves, self._timing, self._dofs = waves, timing, len(device.dofs)
        self._by_delay: dict[int, list[int]] = {}
        for index, delay in enumerate(ptos.delay.tolist()):
            self._by_delay.setdefault(timing.samples(delay), []).append(index)
        self._pending: list[_Effect] = []
        self._block, self._latency = timing.block, timing.samples(timing.latency)
        self._log, self._channels, self._actuated_at = CommandLog(ptos, timing.block), command_channels(ptos), 0
        self.tick = timing.tick(0, epoch)

    def release(self, position: Array, *, undamped: bool) -> None:
        """Before the first step: start from `position`, and if `undamped` with open circuits, not in the safe state."""
        self._body.state[self._body.dynamics.position] = position
        if undamped:
            self._body.set_damping(self._ptos.min_damping)
            self._log.add(0, self._ptos.min_damping, None)

    def actuate(self, damping: Array, force: Array | None = None, delay: float = 0.0) -> None:
        """Command the PTOs `delay` seconds after the last tick, or after the scenario's latency if that is more."""
        samples = max(self._latency, math.ceil(delay * self._timing.sample_rate))
        self._actuated_at = max(self.tick.number * self._block + samples, self._actuated_at)
        self._log.add(self._actuated_at, damping, force)
        if self._has_gain:
            damping, force = exerted_damping(self._ptos, damping), None if force is None else force * self._ptos.gain
        for late, ptos in self._by_delay.items():
            effect = _Effect(self._actuated_at + late, ptos, damping, force)
            bisect.insort(self._pending, effect, key=lambda each: each.sample)

    def commanded(self) -> SampleBlock:
        """What the PTOs were told over the last tick, whatever they did."""
        end = self.tick.number * self._block + 1
        values = self._log.read(range(end - self._block, end))
        return SampleBlock(self.tick, self._timing.interval, 0.0, self._channels, values)

    def step(self) -> GroundTruth:
        """Move on by one tick, and return the truth at each of its samples."""
        block, body = self._block, self._body
        first = self.tick.number * block
        waves = self._waves(first, block + 1)
        excitation = waves[:, -self._dofs :]
        parts, done = [], 0
        while done < block:
            while self._pending and self._pending[0].sample <= first + done:
                _, ptos, damping, force = self._pending.pop(0)
                body.set_damping(damping, force, ramp=block, only=ptos if len(self._by_delay) > 1 else None)
            until = min(block, self._pending[0].sample - first) if self._pending else block
            parts.append(body.move(excitation[done : until + 1], waves[done : until + 1, 0]))
            done = until
        outputs, layout = np.concatenate(parts), body.layout
        self.tick = self._timing.tick(self.tick.number + 1, self.tick.epoch)
        return GroundTruth(
            self.tick,
            waves[1:, 0],
            waves[1:, 1 : -self._dofs],
            excitation[1:],
            outputs[:, body.dynamics.position],
            outputs[:, body.dynamics.velocity],
            outputs[:, layout.acceleration],
            outputs[:, layout.damping],
            outputs[:, layout.pto_force],
            outputs[:, layout.generator_force],
        )
