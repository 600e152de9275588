"""The sensor drivers of the simulated rig."""

from wec_nodes.core.signals import GroundTruth, SampleBlock
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.join import TickJoin
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.scenario.simulated_sensors import build_gauge, build_motion_sensors, build_radar


class GaugeDriver(GraphNode):
    """Publishes what the wave gauges would read of each tick of the truth."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        gauge = PerEpoch(build_gauge, self.scenario)
        self.listen("ground_truth", lambda truth: self.send("waves", gauge.at(truth.tick).measure(truth)))


class MotionDriver(GraphNode):
    """Publishes what the sensors of motion and the PTOs' would read of each tick of the truth."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._sensors = PerEpoch(build_motion_sensors, self.scenario)
        TickJoin(self, "ground_truth", "commanded", self._measure)

    def _measure(self, truth: GroundTruth, commanded: SampleBlock | None) -> None:
        self.send("motion", self._sensors.at(truth.tick).measure(truth, commanded))


class RadarDriver(GraphNode):
    """Publishes a snapshot for every tick, which is empty between sweeps."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        radar = PerEpoch(build_radar, self.scenario)
        self.listen("ground_truth", lambda truth: self.send("snapshot", radar.at(truth.tick).measure(truth.tick)))
