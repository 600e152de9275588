"""The emulator's side of the topic drivers: it publishes a lab's sensors, and subscribes to its commands."""

import time
from dataclasses import fields
from functools import cache, partial
from typing import Any, cast, get_args

import numpy as np
from rclpy.qos import qos_profile_sensor_data

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import GroundTruth, SampleBlock
from wec_nodes.device.sensors import Sensor
from wec_nodes.nodes.convert import to_time
from wec_nodes.nodes.rig_node import RigNode
from wec_nodes.rig.drivers.topic_types import message_class, prepare_field
from wec_nodes.rig.drivers.topics import TopicInstrumentSettings, get_field, set_field
from wec_nodes.rig.rig_file import RigFile
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.simulated_sensors import build_gauge, build_motion_sensors
from wec_nodes.simulator.emulated_lab import EmulatedLab, between

_POLL = 0.00125  # s
_TIMEOUT_TICKS, _SHORTEST_TIMEOUT = 2, 0.1  # s


class _SensorTopic:
    """Best-effort, as a sensor's usually is."""

    def __init__(self, node: RigNode, settings: TopicInstrumentSettings) -> None:
        self._message = message_class(settings.type)()
        self._publisher = node.create_publisher(type(self._message), settings.topic, qos_profile_sensor_data)
        self._kind_of = cache(partial(prepare_field, self._message))

    def publish(self, stamp: int, values: dict[str, float]) -> None:
        if hasattr(getattr(self._message, "header", None), "stamp"):
            self._message.header.stamp = to_time(stamp)
        for path, value in values.items():
            kind = self._kind_of(path)
            if "int" in kind:  # counts, which saturate, and read zero when the sensor gives nothing
                counts = np.clip(np.nan_to_num(value), np.iinfo(kind).min, np.iinfo(kind).max)
                set_field(self._message, path, float(counts), whole=True)
            elif kind != "boolean":
                set_field(self._message, path, value)
        self._publisher.publish(self._message)


class LabTopics:
    """Stands where the board does, for a rig file of `topic` drivers."""

    safe_state = "drive_safe"

    def __init__(self, node: RigNode, rig: RigFile, scenario: Scenario, sample: GroundTruth) -> None:
        """`scenario` has a tick for each sample. `sample` is any one of the plant's, for the shapes of its arrays."""
        self._node, self._ptos, self._interval = node, node.device.ptos, scenario.timing.interval
        timeout = max(_TIMEOUT_TICKS * node.scenario.timing.period, _SHORTEST_TIMEOUT)
        self._lab = EmulatedLab(rig, self._ptos, timeout, scenario.seed)
        self.set_fault = self._lab.set_fault
        # A rig may measure more than its estimator uses.
        every_sensor = scenario.motion.model_copy(update={"sensors": list(get_args(Sensor))})
        self._gauge = build_gauge(scenario)
        self._motion = build_motion_sensors(scenario.model_copy(update={"motion": every_sensor}))
        at_rest = (np.zeros_like(getattr(sample, each.name)) for each in fields(GroundTruth)[1:])
        self._before = self._latest = GroundTruth(sample.tick._replace(number=0, stamp=0), *at_rest)
        self._extra: dict[str, float] = {}
        self._sensors: dict[str, _SensorTopic] = {}
        for settings in cast(list[TopicInstrumentSettings], rig.instruments.values()):
            if settings.topic not in self._sensors:
                self._sensors[settings.topic] = _SensorTopic(node, settings)
        for topic, drive in {drive.topic: drive for drive in self._lab.drives}.items():
            node.create_subscription(message_class(drive.type), topic, partial(self._take_command, topic), 10)

    def _take_command(self, topic: str, message: Any) -> None:
        self._lab.take_command(topic, partial(get_field, message), time.monotonic())

    def take(self, truth: GroundTruth, commanded: SampleBlock) -> None:
        self._before, self._latest = self._latest, truth

    def set_extra(self, name: str, value: float) -> None:
        """Hold an extra channel at a value, in its own unit."""
        self._extra[name] = value

    def step(self, moment: float) -> tuple[Array, Array]:
        self._lab.sample(moment, lambda at: self._read(1 - (moment - at) / self._interval))
        return self._lab.outputs(moment, self._ptos.extension(self._latest.velocity[0]))

    def _read(self, share: float) -> dict[str, float]:
        """Noise is added after the interpolation, which would otherwise smooth it."""
        truth = between(self._before, self._latest, share)
        blocks = self._gauge.measure(truth), self._motion.measure(truth, None)
        values = {
            name: value for each in blocks for name, value in zip(each.channels, each.values[0].tolist(), strict=True)
        }
        for index, pto in enumerate(self._ptos.names):
            noise = values[f"pto_force_{pto}"] - truth.pto_force[0, index]
            values[f"drive_force_{pto}"] = float(truth.generator_force[0, index] + noise)
            if (voltage := values.get(f"load_voltage_{pto}")) is not None:
                values[f"load_current_{pto}"] = voltage / float(self._ptos.load_resistance[index])
        return values | self._extra

    def deliver(self, now: float) -> float:
        """Publish what has left the lab by now, and tell when to look again."""
        for sent in self._lab.leaving(now):
            self._sensors[sent.topic].publish(self._node.stamp_of(sent.stamp), sent.values)
        return now + _POLL

    def states(self) -> list[str]:
        return [self.safe_state] * self._lab.safe

    def close(self) -> None:
        """Its topics end with the node."""
