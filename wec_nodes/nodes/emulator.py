"""The plant behind an emulated board or a lab's topics, in real time. The drivers cannot tell it from a rig."""

import json
import math
import time
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import RunError
from wec_nodes.core.signals import GroundTruth, SampleBlock, Tick
from wec_nodes.device.ptos import Ptos
from wec_nodes.nodes.emulated_topics import LabTopics
from wec_nodes.nodes.rig_node import RigNode
from wec_nodes.nodes.viewers import publish_description, publish_truth
from wec_nodes.rig.relay import relays_of
from wec_nodes.rig.rig_file import RigFile
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.simulated_plant import build_plant
from wec_nodes.scenario.simulated_sensors import build_gauge, build_motion_sensors
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.board_inputs import BoardInputs
from wec_nodes.simulator.emulated_board import EmulatedBoard
from wec_nodes.simulator.plant import Plant
from wec_nodes.simulator.wavemaker import Wavemaker
from wec_nodes.srv import InjectFault

_LONGEST_TURN = 0.02
"""s for which it works without a break while it catches up, since others may share its process."""
_NOTABLE_LAG, _HOPELESS_AFTER = 0.25, 60.0
"""s behind the clock at which it is overloaded, and s for which it may then go on without gaining on the clock.
A shared machine can be short of time for many seconds, and recover."""
_TRUTHS = [field.name for field in fields(GroundTruth)[1:]]


class _Board:
    """Turns simulated readings into volts on the board, and its duty into damping."""

    safe_state = "relay_safe"

    def __init__(self, rig: RigFile, scenario: Scenario, exerting: Ptos) -> None:
        (self._relay,), self._extra = relays_of(scenario.plant_device.ptos), rig.extra_channels
        self._gauge, self._motion = build_gauge(scenario), build_motion_sensors(scenario)
        self._board = board = EmulatedBoard(Path(*rig.ports()), scenario.seed)
        self._inputs = BoardInputs(rig, exerting, float(np.max(scenario.motion.voltage_noise)), scenario.seed)
        self.deliver, self.set_fault, self.close = board.deliver, board.set_fault, board.close

    def take(self, truth: GroundTruth, commanded: SampleBlock) -> None:
        """The plant's newest sample."""
        self._inputs.take(truth, [self._gauge.measure(truth), self._motion.measure(truth, commanded)])

    def set_extra(self, name: str, value: float) -> None:
        """Hold an extra channel at a value, in its own unit."""
        channel = self._extra[name]
        self._inputs.volts[channel.input] = (value - channel.offset) / channel.gain

    def step(self, moment: float) -> tuple[Array, None]:
        """Work up to this moment, and give the PTOs' damping and force from then on."""
        return np.array([self._relay.damping_of(self._board.step(moment, self._inputs.volts))]), None

    def states(self) -> list[str]:
        return [self.safe_state] * self._board.safe + ["bootloader"] * self._board.in_bootloader


class Emulator(RigNode):
    """Runs the plant behind whichever hardware the rig file names. `~/inject` makes faults."""

    own_parameters: ClassVar = RigNode.own_parameters | {
        "wavemaker": ("", "Holds the waves for a campaign to start. JSON: their lead in s, and the trigger or null.")
    }

    def __init__(self, name: str) -> None:
        super().__init__(name)
        # Every fault ends in the safe state, and reaction times are measured from its onsets.
        self.conditions.exact_onsets *= 3
        # The plant and its sensors go a sample at a time, and the only latency is the real one.
        self._rate = rate = self.scenario.timing.sample_rate
        by_sample = self.scenario.timing.model_copy(update={"control_rate": rate, "latency": 0.0})
        undelayed = {
            key: getattr(self.scenario, key).model_copy(update={"latency": 0.0}) for key in ("gauge", "motion")
        }
        scenario = self.scenario.model_copy(update={"timing": by_sample, **undelayed})
        waves, rig = build_waves(scenario), self.read_rig()
        self._wavemaker = Wavemaker(waves) if self.setting("wavemaker") else None
        self._lead, self._trigger = json.loads(self.setting("wavemaker") or "[0, null]")
        self._plant = build_plant(scenario, self._wavemaker or waves)
        self._hardware = (
            LabTopics(self, rig, scenario, Plant(self.device, waves, by_sample).step())
            if rig.topics()
            else _Board(rig, scenario, self._plant.exerting)
        )
        if self._trigger:
            self._hardware.set_extra(*self._trigger[:2])
        self._injected: set[str] = set()
        self._block: list[GroundTruth] = []
        self._sample = math.floor(time.monotonic() * rate)
        self._least_lag, self._gained_at = math.inf, math.inf
        self._alarm = self.alarm(self._catch_up, due=0.0)
        self.create_service(InjectFault, "~/inject", self._on_inject)
        publish_description(self)

    def _catch_up(self) -> None:
        """Run the hardware and the plant through each sample that is due."""
        began = time.monotonic()
        # A real board's samples fall anywhere between the ticks' grid; these fall half-way.
        while (moment := (self._sample + 0.5) / self._rate) <= (now := time.monotonic()) < began + _LONGEST_TURN:
            if self.origin is not None and moment > self.origin + 1 / self._rate:
                self._move(self.origin)
            self._plant.actuate(*self._hardware.step(moment))
            safe = self._hardware.safe_state
            changed = (safe in self._hardware.states()) != (safe in self.conditions.active)
            if changed or self._sample % self.scenario.timing.block == 0:
                self._tell()
            self._sample += 1
        self._alarm.due = min(moment, self._hardware.deliver(now))
        self._watch_lag(now - moment, now)

    def _watch_lag(self, lag: float, now: float) -> None:
        """A plant cannot skip time. So it catches up after a stall, and if it cannot, the run means nothing."""
        if lag < _NOTABLE_LAG or self.origin is None:
            self._least_lag = math.inf
            return
        self.note_overload(f"is {lag:.2g} s behind the clock")
        if lag < self._least_lag:
            self._least_lag, self._gained_at = lag, now
        elif now > self._gained_at + _HOPELESS_AFTER:
            raise RunError(
                "this machine cannot emulate the rig in real time; lower timing.sample_rate, or use --rig sim"
            )

    def _tell(self) -> None:
        self.announce(self.this_tick(), [*self._hardware.states(), *sorted(self._injected)])

    def _move(self, origin: float) -> None:
        """Step the plant by one sample, and publish the truth once a tick. `origin` is time zero of the run."""
        truth, timing = self._plant.step(), self.scenario.timing
        self._hardware.take(truth, self._plant.commanded())
        self._block.append(truth)
        if len(self._block) == timing.block:
            number = truth.tick.number // timing.block
            tick = Tick(0, number, self.stamp_of(origin + number * timing.period))
            parts = [np.concatenate([getattr(t, name) for t in self._block]) for name in _TRUTHS]
            publish_truth(self, GroundTruth(tick, *parts))
            self._block.clear()
            self._start_waves(truth.tick.number)

    def _start_waves(self, sample: int) -> None:
        """If they are being held, and have been asked for."""
        if self._wavemaker and not self._wavemaker.started and self.memory.recall("waves"):
            self._wavemaker.start(sample + round(self._lead * self._rate))
            if self._trigger:
                self._hardware.set_extra(self._trigger[0], self._trigger[2])

    def _on_inject(self, request: Any, response: Any) -> Any:
        try:
            self._hardware.set_fault(request.name, request.active)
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
        self._hardware.close()
        super().close()
