"""The sensor drivers of the simulated rig."""

from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.scenario import wiring


class GaugeDriver(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        gauge = PerEpoch(wiring.build_gauge, self.scenario)
        self.listen("ground_truth", lambda truth: self.send("waves", gauge.at(truth.tick).measure(truth)))


class MotionDriver(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        sensors = PerEpoch(wiring.build_motion_sensors, self.scenario)
        self.listen("ground_truth", lambda truth: self.send("motion", sensors.at(truth.tick).measure(truth)))


class RadarDriver(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        radar = PerEpoch(wiring.build_radar, self.scenario)
        self.listen("ground_truth", lambda truth: self.send("snapshot", radar.at(truth.tick).measure(truth.tick)))
