"""What all nodes share: parameters from the scenario's declarations, and topics from the graph's description."""

from collections.abc import Callable, Iterable
from pkgutil import resolve_name
from typing import Any, ClassVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.timer import Timer
from std_msgs.msg import String

from wec_nodes.events import Conditions
from wec_nodes.nodes.convert import to_message
from wec_nodes.plant.device_file import load_device
from wec_nodes.scenario.decoding import decoder
from wec_nodes.scenario.graph import NODES, TOPICS, publishers_of, subscribers_of
from wec_nodes.scenario.parameters import node_parameters, scenario_from_parameters

QUEUE_DEPTH = 500
"""Messages that a slow subscriber may fall behind before it loses one."""
_RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service")


def message_type(topic: str) -> Any:
    package, kind, name = TOPICS[topic].type.split("/")
    return resolve_name(f"{package}.{kind}:{name}")


def topic_qos(topic: str) -> QoSProfile:
    durability = DurabilityPolicy.TRANSIENT_LOCAL if TOPICS[topic].latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=QUEUE_DEPTH, durability=durability)


class GraphNode(Node):
    own_parameters: ClassVar[dict[str, tuple[Any, str]]] = {}
    """The default and the description of each parameter that is no scenario key."""
    writable: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.finished = False
        self._spec, self._role = NODES[name], name
        self._declare()
        self.device = load_device(self.scenario.device)
        self._conditions = Conditions(name)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._inputs: dict[str, Any] = {}
        self.outputs = {
            topic: self.create_publisher(message_type(topic), topic, topic_qos(topic))
            for topic in (*self._spec.publishes, "ready")
        }
        self._peer_timer = self.wall_timer(0.05, self._look_for_peers)

    def _declare(self) -> None:
        given = {name: parameter.value for name, parameter in self.get_parameters_by_prefix("").items()}
        given = {name: value for name, value in given.items() if name not in _RCLPY_PARAMETERS}
        for name in given:
            self.undeclare_parameter(name)
        own = [(name, given.pop(name, default), text) for name, (default, text) in self.own_parameters.items()]
        self.scenario = scenario_from_parameters(given)
        for name, value, text in own + node_parameters(self.scenario, self._role):
            descriptor = ParameterDescriptor(description=text, read_only=name not in self.writable, dynamic_typing=True)
            self.declare_parameter(name, value, descriptor, ignore_override=True)

    def wall_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that neither simulated time nor a change of the date disturbs."""
        return self.create_timer(period, callback, clock=self._steady_clock)

    def listen(self, topic: str, callback: Callable[[Any], None]) -> None:
        """The callback gets the message's signal, if it has one."""
        decode = decoder(TOPICS[topic].type, self.device)

        def receive(message: Any) -> None:
            try:
                signal = decode(message)
            except ValueError:
                self.get_logger().error(f"dropped a message on {topic} that does not fit the device", once=True)
            else:
                callback(signal)

        self._inputs[topic] = self.create_subscription(message_type(topic), topic, receive, topic_qos(topic))

    def send(self, topic: str, signal: Any) -> None:
        self.outputs[topic].publish(to_message(signal))

    def announce(self, stamp: int, conditions: Iterable[str]) -> None:
        """Publish an event for each condition that has begun or ended."""
        for event in self._conditions.update(stamp, conditions):
            self.send("events", event)

    def _look_for_peers(self) -> None:
        """DDS drops what is sent before both ends have matched, so the first tick waits for every node's word."""
        for topic in self._spec.publishes:
            name = self.outputs[topic].topic_name
            found = {peer.node_name for peer in self.get_subscriptions_info_by_topic(name)}
            expected = subscribers_of(topic)
            if not expected <= found or self.outputs[topic].get_subscription_count() < len(expected):
                return
        if all(
            self._inputs[topic].get_publisher_count() >= len(publishers_of(topic)) for topic in self._spec.subscribes
        ):
            self._peer_timer.cancel()
            self.outputs["ready"].publish(String(data=self._role))

    def close(self) -> None:
        """Called once, however the process ends, short of being killed."""
        self.destroy_node()
