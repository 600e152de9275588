"""The plant behind an emulated board, in real time. The drivers cannot tell it from a rig."""

import math
import time
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.core.signals import GroundTruth, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.nodes.rig_node import RigNode
from wec_nodes.nodes.viewers import publish_description, publish_truth
from wec_nodes.rig.protocol import SAMPLE_RATE
from wec_nodes.rig.relay import damping_of
from wec_nodes.scenario.simulated_sensors import build_gauge, build_motion_sensors
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.board_inputs import BoardInputs
from wec_nodes.simulator.emulated_board import EmulatedBoard
from wec_nodes.simulator.plant import Plant
from wec_nodes.srv import InjectFault


class Emulator(RigNode):
    """Turns simulated readings into volts on the board, and its duty into damping. `~/inject` makes faults."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        # Every fault ends in `relay_safe`, and reaction times are measured from its onsets.
        self.conditions.exact_onsets *= 3
        # The plant and its sensors go a sample at a time, and the only latency is the real one.
        by_sample = Timing(sample_rate=SAMPLE_RATE, control_rate=SAMPLE_RATE, latency=0)
        undelayed = {
            key: getattr(self.scenario, key).model_copy(update={"latency": 0.0}) for key in ("gauge", "motion")
        }
        scenario = self.scenario.model_copy(update={"timing": by_sample, **undelayed})
        self._plant = Plant(self.device, build_waves(scenario), by_sample, errors=scenario.pto)
        self._gauge, self._motion = build_gauge(scenario), build_motion_sensors(scenario)
        rig = self.read_rig()
        self._board = EmulatedBoard(Path(*rig.ports()), scenario.seed)
        voltage_noise = float(np.max(scenario.motion.voltage_noise))
        self._board_inputs = BoardInputs(rig, self._plant.exerting, voltage_noise, scenario.seed)
        self._injected: set[str] = set()
        self._block: list[GroundTruth] = []
        self._sample = math.floor(time.monotonic() * SAMPLE_RATE)
        self.wall_timer(0.25 / SAMPLE_RATE, self._catch_up)
        self.create_service(InjectFault, "~/inject", self._on_inject)
        publish_description(self)

    def _catch_up(self) -> None:
        """Run the board and the plant through each sample that is due."""
        # A real board's samples fall anywhere between the ticks' grid; these fall half-way.
        while (moment := (self._sample + 0.5) / SAMPLE_RATE) <= time.monotonic():
            if self.origin is not None and moment > self.origin + 1 / SAMPLE_RATE:
                self._move(self.origin)
            duty = self._board.step(moment, self._board_inputs.volts)
            self._plant.actuate(damping_of(self.device.ptos, np.array([duty])))
            changed = self._board.safe != ("relay_safe" in self.conditions.active)
            if changed or self._sample % self.scenario.timing.block == 0:
                self._tell()
            self._sample += 1
        self._board.deliver(time.monotonic())

    def _tell(self) -> None:
        states = ["relay_safe" if self._board.safe else "", "bootloader" if self._board.in_bootloader else ""]
        self.announce(self.this_tick(), [*states, *sorted(self._injected)])

    def _move(self, origin: float) -> None:
        """Step the plant by one sample, and publish the truth once a tick. `origin` is time zero of the run."""
        truth, timing = self._plant.step(), self.scenario.timing
        blocks = [self._gauge.measure(truth), self._motion.measure(truth, self._plant.commanded())]
        self._board_inputs.take(truth, blocks)
        self._block.append(truth)
        if len(self._block) == timing.block:
            number = truth.tick.number // timing.block
            tick = Tick(0, number, self.stamp_of(origin + number * timing.period))
            parts = [np.concatenate([getattr(t, field.name) for t in self._block]) for field in fields(GroundTruth)[1:]]
            publish_truth(self, GroundTruth(tick, *parts))
            self._block.clear()

    def _on_inject(self, request: Any, response: Any) -> Any:
        try:
            self._board.set_fault(request.name, request.active)
            if request.active:
                self._injected.add(f"injected_{request.name}")
            else:
                self._injected.discard(f"injected_{request.name}")
            self._tell()
            response.success = True
        except ValueError as error:
            response.message = str(error)
        return response

    def close(self) -> None:
        self._board.close()
        super().close()
