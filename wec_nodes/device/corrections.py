"""Between a rig's readings and commands and the true motion and forces, for the errors that a device file states.

Estimators and controllers then work on an ideal rig, whose PTOs exert what is asked and whose sensors read true.
"""

from dataclasses import replace

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SampleBlock
from wec_nodes.core.timing import Timing
from wec_nodes.device.actuator import Departure
from wec_nodes.device.device import Device
from wec_nodes.device.ptos import Ptos

_EASING = 2.0
"""Natural periods over which a new offset is brought in. A jump in the position would look like a blow."""


def in_true_forces(model: Device) -> Device:
    """The model with the PTOs' ranges as forces that are exerted, and not as commands. It keeps their delay."""
    ptos = model.ptos
    if not ptos.any_gain:
        return model
    # A strong PTO still saturates where it does; a weak one is still commanded no further.
    within = np.minimum(ptos.gain, 1)
    true = replace(
        ptos,
        gain=np.ones_like(ptos.gain),
        max_damping=exerted_damping(ptos, ptos.max_damping),
        max_force=ptos.max_force * within,
        max_force_rate=ptos.max_force_rate * within,
    )
    return replace(model, ptos=true, stated_period=model.period)


def compensated(model: Device, tick: float) -> Device:
    """The model with the delay that `Compensation` leaves of its actuators' dynamics, for ticks of `tick` s."""
    left = np.array([each.inverse(tick)[1] if each else 0.0 for each in model.ptos.dynamics])
    if not left.any():
        return model
    return replace(model, ptos=replace(model.ptos, delay=model.ptos.delay + left), stated_period=model.period)


def exerted_damping(ptos: Ptos, commanded: Array) -> Array:
    """The total damping that a commanded one gives. The gain is the generator's, and not its friction's or brake's."""
    return commanded + (ptos.gain - 1) * ptos.generating_damping(commanded)


def as_commands(ptos: Ptos, damping: Array, force: Array) -> tuple[Array, Array]:
    """The total damping and the force to command, so that the PTOs exert these."""
    if not ptos.any_gain:
        return damping, force
    generating = np.minimum((damping - ptos.min_damping) / ptos.gain, ptos.max_damping - ptos.min_damping)
    commanded = np.minimum(ptos.min_damping + generating, ptos.max_damping)
    return np.where(damping == ptos.latch_damping, damping, commanded), np.clip(
        force / ptos.gain, -ptos.max_force, ptos.max_force
    )


class MotionCorrection:
    """Takes the sensors' offset off each block of motion, and turns its commands into what the PTOs exert."""

    def __init__(self, model: Device, timing: Timing) -> None:
        self._timing = timing
        self._offset = self._offset_change = model.position_offset
        self._past: Array | None = None
        self._departure = Departure(model.ptos, timing.interval) if model.ptos.with_dynamics else None
        self.adopt(model)

    def adopt(self, model: Device) -> None:
        """Follow another model of the same device from the next block on."""
        self._model, ptos = model, model.ptos
        self._easing = max(self._timing.samples(_EASING * model.period), 1)
        self._offset_change = (model.position_offset - self._offset) / self._easing
        self._lags = [self._timing.samples(delay) for delay in ptos.delay.tolist()]
        self._is_needed = bool(
            self._offset.any() or model.position_offset.any() or ptos.any_gain or any(self._lags) or self._departure
        )

    def corrected(self, motion: SampleBlock) -> SampleBlock:
        """Call it with each block in order."""
        if not self._is_needed:
            return motion
        model, count = self._model, len(motion.values)
        values, index_of = motion.values.copy(), {name: index for index, name in enumerate(motion.channels)}
        offsets = self._offset + np.minimum(np.arange(1, count + 1), self._easing)[:, None] * self._offset_change
        self._offset, self._easing = offsets[-1], max(self._easing - count, 0)
        positions = [index_of[f"position_{dof}"] for dof in model.dofs]
        values[:, positions] -= offsets

        recent = self._with_past(motion.values)
        for pto, (name, lag) in enumerate(zip(model.ptos.names, self._lags, strict=True)):
            delayed = recent[len(recent) - count - lag : len(recent) - lag]
            values[:, index_of[f"pto_damping_{name}"]] = delayed[:, index_of[f"pto_damping_{name}"]]
            for channel in (f"commanded_force_{name}", f"drive_force_{name}"):
                if channel in index_of:
                    values[:, index_of[channel]] = model.ptos.gain[pto] * delayed[:, index_of[channel]]
        dampings = [index_of[f"pto_damping_{name}"] for name in model.ptos.names]
        values[:, dampings] = exerted_damping(model.ptos, values[:, dampings])
        if self._departure:
            forces = [index_of[f"commanded_force_{name}"] for name in model.ptos.names]
            values[:, forces] += self._departure.of(values[:, positions], values[:, dampings], values[:, forces])
        return replace(motion, values=values)

    def _with_past(self, block: Array) -> Array:
        """The block, after as many earlier samples as the longest delay. Those not seen are taken to be its first."""
        longest = max(self._lags)
        past = self._past if self._past is not None and self._past.shape[1] == block.shape[1] else block[:1]
        recent = np.concatenate([past[:1].repeat(max(longest - len(past), 0), axis=0), past, block])
        self._past = recent[-longest - 1 :]
        return recent
