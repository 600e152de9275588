"""The control nodes, which are the same for every rig."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from wec_nodes.core.signals import Estimate, Forecast, PtoCommand, ReplayCue, SampleBlock, Snapshot
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.cued_join import CuedJoin
from wec_nodes.nodes.join import TickJoin
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.scenario import wiring
from wec_nodes.scenario.true_sea import true_excitation
from wec_nodes.srv import SwitchController


def _connect(node: GraphNode, inputs: tuple[str, ...], output: str, step: Callable[..., None]) -> None:
    """Call `step` once a tick with a signal of each input, or in a replay as the recorded run's cues say."""

    def once_connected(*signals: Any) -> None:
        if not node.rejoining:
            step(*signals)

    if node.scenario.rig.type == "replay":
        CuedJoin(node, inputs, output, step)
    elif len(inputs) == 1:
        node.listen(inputs[0], once_connected)
    else:
        TickJoin(node, inputs[0], inputs[1], once_connected)


def _restarts(cue: ReplayCue | None, topic: str) -> bool:
    """Whether the recorded node that published `topic` began afresh at this tick."""
    return cue is not None and topic in cue.fresh


class EstimatorNode(GraphNode):
    """From each block of motion to an estimate of the state and the excitation."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._estimator = PerEpoch(wiring.Observer, self.scenario)
        _connect(self, ("motion",), "estimate", self._step)

    def _step(self, motion: SampleBlock, cue: ReplayCue | None = None) -> None:
        estimate = self._estimator.at(motion.tick, restart=_restarts(cue, "estimate")).update(motion)
        self.send("estimate", replace(estimate, fresh=self._estimator.fresh))
        self.announce(motion.tick, [])


class PredictorNode(GraphNode):
    """From each estimate, and the same tick's waves, to a forecast of the excitation."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._predictor = PerEpoch(partial(wiring.Predictor, true_excitation=true_excitation), self.scenario)
        _connect(self, ("estimate", self.scenario.wave_topic), "forecast", self._step)
        self.listen("waves" if self.scenario.wave_topic == "snapshot" else "snapshot", lambda _: None)

    def _step(self, estimate: Estimate, waves: SampleBlock | Snapshot | None, cue: ReplayCue | None = None) -> None:
        forecast = self._predictor.at(estimate.tick, restart=_restarts(cue, "forecast")).update(estimate, waves)
        self.send("forecast", replace(forecast, fresh=self._predictor.fresh))
        self.announce(estimate.tick, [])


class ControllerNode(GraphNode):
    """From each estimate and its forecast to a command. The service `~/switch` changes the controller."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._controller = PerEpoch(partial(wiring.TimedController, switchable=True), self.scenario)
        self._wanted = self.memory.recall("controller_type") or self.scenario.controller.type
        self._last: PtoCommand | None = None
        self._slowest = 0.0
        self._fallbacks: Counter[str] = Counter()
        _connect(self, ("estimate", "forecast"), "command", self._step)
        self.create_service(SwitchController, "~/switch", self._on_switch)

    def _step(self, estimate: Estimate, forecast: Forecast | None, cue: ReplayCue | None = None) -> None:
        controller = self._controller.at(estimate.tick, restart=_restarts(cue, "command"))
        controller.supervisor.wanted = (cue and cue.controller) or self._wanted
        command = controller.step(estimate, forecast, late=cue.late if cue else None)
        self.send("command", replace(command, fresh=self._controller.fresh))
        switched = command.controller != self.scenario.controller.type
        self.announce(command.tick, [command.fallback, f"switched_to_{command.controller}" if switched else ""])
        if cue and cue.last:
            self.announce_held_back()
        self._last, self._slowest = command, max(self._slowest, command.solve_time)
        self._fallbacks[command.fallback] += 1

    def _on_switch(self, request: Any, response: Any) -> Any:
        available = self._controller.current.supervisor.controllers
        response.success = request.type in available
        if response.success:
            self._wanted = request.type
            self.memory.store("controller_type", request.type)
        response.message = (
            f"the controller is {self._wanted}" if response.success else f"use one of {', '.join(available)}"
        )
        return response

    def health(self) -> dict[str, float | str]:
        slowest, self._slowest = self._slowest, 0.0
        if self._last is None:
            return {}
        return {
            "controller": self._last.controller,
            "solver": self._last.fallback or "solved",
            "iterations": self._last.iterations,
            "slowest step (s)": slowest,
            "failed solves": self._fallbacks["solve_failed"],
            "missed deadlines": self._fallbacks["solve_late"],
            "forecast skill (R2)": self._last.forecast_skill,
        }
