"""The sensor drivers of the simulated rig."""

from wec_nodes.core.signals import GroundTruth, SampleBlock, Snapshot
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.join import TickJoin
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.scenario.simulated_sensors import build_gauge, build_motion_sensors, build_radar


class _SimulatedSensor(GraphNode):
    def _publish(self, topic: str, reading: SampleBlock | Snapshot) -> None:
        self.send(topic, reading)
        self.announce(reading.tick, [])


class GaugeDriver(_SimulatedSensor):
    """Publishes what the wave gauges would read of each tick of the truth."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        gauge = PerEpoch(build_gauge, self.scenario)
        self.listen("ground_truth", lambda truth: self._publish("waves", gauge.at(truth.tick).measure(truth)))


class MotionDriver(_SimulatedSensor):
    """Publishes what the sensors of motion and the PTOs' would read of each tick of the truth."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._sensors = PerEpoch(build_motion_sensors, self.scenario)
        TickJoin(self, "ground_truth", "commanded", self._measure)

    def _measure(self, truth: GroundTruth, commanded: SampleBlock | None) -> None:
        self._publish("motion", self._sensors.at(truth.tick).measure(truth, commanded))


class RadarDriver(_SimulatedSensor):
    """Publishes a snapshot for every tick, which is empty between sweeps."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        radar = PerEpoch(build_radar, self.scenario)
        self.listen("ground_truth", lambda truth: self._publish("snapshot", radar.at(truth.tick).measure(truth.tick)))
