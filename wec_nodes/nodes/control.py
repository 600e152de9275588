"""The control nodes, which are the same for every rig."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

from rcl_interfaces.msg import SetParametersResult

from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import Estimate, Forecast, PtoCommand, ReplayCue, SampleBlock, Snapshot
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.cued_join import AS_RECORDED
from wec_nodes.nodes.follower import Follower
from wec_nodes.nodes.gains import Gains
from wec_nodes.scenario import wiring
from wec_nodes.scenario.gains import gains_of
from wec_nodes.scenario.true_sea import true_excitation
from wec_nodes.srv import SwitchController

_Signal = TypeVar("_Signal", Estimate, Forecast, PtoCommand)


def _marked(signal: _Signal, *, fresh: bool) -> _Signal:
    """It is copied only if it must be, which is on an algorithm's first tick."""
    return signal if signal.fresh == fresh else replace(signal, fresh=fresh)


class EstimatorNode(GraphNode):
    """From each block of motion to an estimate of the state and the excitation."""

    own_parameters: ClassVar = AS_RECORDED

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._estimator = Follower(self, wiring.Observer, ("motion",), "estimate", self._step).algorithm

    def _step(self, estimator: wiring.Observer, motion: SampleBlock, cue: ReplayCue | None) -> None:
        self.send("estimate", _marked(estimator.update(motion), fresh=self._estimator.fresh))
        self.announce(motion.tick, [])


class PredictorNode(GraphNode):
    """From each estimate, and the same tick's waves, to a forecast of the excitation."""

    own_parameters: ClassVar = AS_RECORDED

    def __init__(self, name: str) -> None:
        super().__init__(name)
        build, inputs = (
            partial(wiring.Predictor, true_excitation=true_excitation),
            ("estimate", self.scenario.wave_topic),
        )
        self._predictor = Follower(self, build, inputs, "forecast", self._step).algorithm
        self.listen("waves" if self.scenario.wave_topic == "snapshot" else "snapshot", lambda _: None)

    def _step(
        self,
        predictor: wiring.Predictor,
        estimate: Estimate,
        waves: SampleBlock | Snapshot | None,
        cue: ReplayCue | None,
    ) -> None:
        self.send("forecast", _marked(predictor.update(estimate, waves), fresh=self._predictor.fresh))
        self.announce(estimate.tick, [])


class ControllerNode(GraphNode):
    """From each estimate and its forecast to a command. `~/switch` changes the controller, and parameters its gains."""

    own_parameters: ClassVar = AS_RECORDED

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._wanted = self.memory.recall("controller_type") or self.scenario.controller.type
        self._last: PtoCommand | None = None
        self._slowest = 0.0
        self._fallbacks: Counter[str] = Counter()
        self._gains = gains = Gains(self)
        inputs = ("estimate", "forecast")
        self._controller = Follower(self, gains.build, inputs, "command", self._step, gains.next_change).algorithm
        self.create_service(SwitchController, "~/switch", self._on_switch)

    def is_writable(self, name: str) -> bool:
        return self.scenario.rig.type != "replay" and name in gains_of(self.scenario.controller)

    def change_parameters(self, parameters: list[Any]) -> Any:
        values = {parameter.name: parameter.value for parameter in parameters}
        if not any(map(self.is_writable, values)):
            return super().change_parameters(parameters)
        if others := [name for name in values if not self.is_writable(name)]:
            raise InputError(f"{others[0]}: set it apart from the gains")
        return SetParametersResult(successful=True, reason=self._gains.request(values, self._controller.current))

    def _step(
        self, controller: wiring.TimedController, estimate: Estimate, forecast: Forecast | None, cue: ReplayCue | None
    ) -> None:
        supervisor = controller.supervisor
        # A bag may hold a command of another node, under a name of its own.
        supervisor.wanted = cue.controller if cue and cue.controller in supervisor.controllers else self._wanted
        self._gains.announce(estimate.tick, fresh=self._controller.fresh)
        command = controller.step(estimate, forecast, late=cue.late if cue else None)
        self.send("command", _marked(command, fresh=self._controller.fresh))
        switched = command.controller != self.scenario.controller.type
        dropped = "change_dropped" if self._gains.failure else ""
        self.announce(
            command.tick, [command.fallback, f"switched_to_{command.controller}" if switched else "", dropped]
        )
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
            return {**self._gains.figures()}
        return {
            "controller": self._last.controller,
            **self._gains.figures(),
            "solver": self._last.fallback or "solved",
            "iterations": self._last.iterations,
            "slowest step (s)": slowest,
            "failed solves": self._fallbacks["solve_failed"],
            "missed deadlines": self._fallbacks["solve_late"],
            "forecast skill (R2)": self._last.forecast_skill,
        }
