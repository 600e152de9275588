"""The control nodes, which are the same for every rig."""

from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.join import TickJoin
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.scenario import wiring
from wec_nodes.signals import Estimate, Forecast, SampleBlock


class EstimatorNode(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._estimator = PerEpoch(wiring.build_estimator, self.scenario)
        self.listen("motion", self._step)

    def _step(self, motion: SampleBlock) -> None:
        self.send("estimate", self._estimator.at(motion.tick).update(motion))


class PredictorNode(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._predictor = PerEpoch(wiring.Predictor, self.scenario)
        TickJoin(self, "estimate", "waves", self._step)

    def _step(self, estimate: Estimate, waves: SampleBlock | None) -> None:
        self.send("forecast", self._predictor.at(estimate.tick).update(estimate, waves))


class ControllerNode(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._controller = PerEpoch(wiring.TimedController, self.scenario)
        TickJoin(self, "estimate", "forecast", self._step)

    def _step(self, estimate: Estimate, forecast: Forecast | None) -> None:
        command = self._controller.at(estimate.tick).step(estimate, forecast)
        self.send("command", command)
        self.announce(command.tick.stamp, [command.fallback])
