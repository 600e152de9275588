"""The last check before the relays. It holds them in the safe state, full damping, unless all is well."""

import numpy as np
from pydantic import Field

from wec_nodes.arrays import Array
from wec_nodes.plant.device import Device
from wec_nodes.rig.relay import damping_of, duty_for
from wec_nodes.settings import Settings
from wec_nodes.signals import Actuation, PtoCommand, SampleBlock, Tick
from wec_nodes.timing import Timing


class GuardSettings(Settings):
    stroke_fraction: float = Field(0.95, gt=0, le=1)
    """The share of the stroke at which a PTO is braked, judged two ticks ahead."""


class Guard:
    def __init__(self, settings: GuardSettings, device: Device, timing: Timing) -> None:
        self._device, self._ptos = device, device.ptos
        self._limit = settings.stroke_fraction * device.ptos.stroke
        self._lookahead = 2 * timing.period
        self._command: PtoCommand | None = None
        self._command_fault = "no_command"
        self._motion_faults: tuple[str, ...] = ()
        self._last_extension: tuple[float, Array] | None = None

    def take_command(self, command: PtoCommand) -> None:
        self._command, self._command_fault = command, ""
        damping = command.damping
        if damping.shape != self._ptos.stroke.shape or not np.isfinite(damping).all():
            self._command_fault = "command_invalid"
        elif (damping < self._ptos.min_damping).any() or (damping > self._ptos.max_damping).any():
            self._command_fault = "command_out_of_range"

    def take_motion(self, block: SampleBlock) -> None:
        extension = self._ptos.extension(block.select("position", self._device.dofs)[-1])
        if not np.isfinite(extension).all():
            self._motion_faults = ("sensor_invalid",)
            return
        ahead = extension
        if self._last_extension and block.tick.time > self._last_extension[0]:
            time, before = self._last_extension
            ahead = extension + (extension - before) * (self._lookahead + block.age) / (block.tick.time - time)
        self._last_extension = (block.tick.time, extension)
        beyond = np.maximum(np.abs(extension), np.abs(ahead)) > self._limit
        self._motion_faults = ("stroke_limit",) if beyond.any() else ()

    def decide(self, now: int) -> Actuation:
        """What the relays do at the stamp `now`."""
        command, faults = self._command, self._motion_faults
        if self._command_fault:
            faults += (self._command_fault,)
        elif command and now >= command.expires:
            faults += ("command_stale",)
        duty = duty_for(self._ptos, command.damping if command and not faults else self._ptos.max_damping)
        epoch, number, _ = command.tick if command else (0, 0, 0)
        return Actuation(Tick(epoch, number, now), duty, damping_of(self._ptos, duty), faults)
