"""What all nodes share: parameters from the scenario's declarations, topics from the graph's, and health reports."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pkgutil import resolve_name
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from rclpy.timer import Timer
from std_msgs.msg import String

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.core.events import Conditions
from wec_nodes.core.signals import Tick
from wec_nodes.nodes.alarm import Alarm
from wec_nodes.nodes.backlog import OVERLOADED, Backlog
from wec_nodes.nodes.convert import to_message, to_time
from wec_nodes.nodes.memory import Memory
from wec_nodes.nodes.peers import PeerSearch
from wec_nodes.scenario.decoding import decoder
from wec_nodes.scenario.gains import why_fixed
from wec_nodes.scenario.graph import (
    COMMON_TOPICS,
    GATEWAYS,
    NODES,
    QUEUE_DEPTH,
    TICK_TOPICS,
    TOPICS,
    inner_name,
    is_needed,
    nodes_of,
    publishers_of,
)
from wec_nodes.scenario.parameters import check_sim_time, node_parameters, scenario_from_parameters

_log = logging.getLogger(__name__)
_RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service")
_SLOW_START, _START_TIMEOUT = 20.0, 300.0  # s
_LONGEST_REJOIN = 4.0  # s
_OVERLOAD_HOLD = 1.0
"""s for which a node counts as overloaded after it has dropped work."""
_REPEATED = {topic for gateway in GATEWAYS.values() for topic in NODES[gateway].subscribes}
_OF_A_TICK = (*TICK_TOPICS, "commanded")
ANY_PUBLISHER = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For a subscription. A reliable one would not hear a publisher with the sensor-data QoS."""


def message_type(topic: str) -> Any:
    """The ROS message class of one of the graph's topics."""
    package, kind, name = TOPICS[topic].type.split("/")
    return resolve_name(f"{package}.{kind}:{name}")


def topic_qos(topic: str) -> QoSProfile:
    """Reliable, and for a latched topic also delivered to those who subscribe later."""
    durability = DurabilityPolicy.TRANSIENT_LOCAL if TOPICS[topic].latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=QUEUE_DEPTH, durability=durability)


class _Tapped:
    """A message with the bytes that it came as."""

    def __init__(self, data: bytes, kind: Any) -> None:
        self.data, self.content = data, deserialize_message(data, kind)
        self.epoch, self.tick = getattr(self.content, "epoch", 0), getattr(self.content, "tick", 0)


class GraphNode(Node):
    """A node of `scenario.graph.NODES`, which gives its topics by its name.

    It rebuilds the scenario from its parameters, tells the graph once it has found its peers, and reports its health
    once a second. Setting `finished` ends its process.
    """

    own_parameters: ClassVar[dict[str, tuple[Any, str]]] = {}
    """The default and the description of each parameter that is no scenario key."""
    writable: ClassVar[tuple[str, ...]] = ()
    best_effort: ClassVar[tuple[str, ...]] = ()
    """Topics that it may miss messages of, so that no publisher ever works or waits for it."""
    lingers: ClassVar[float] = 0.0
    """s for which it goes on listening after it is asked to stop."""
    niceness: ClassVar[int] = 0
    """Steps by which its priority is lowered in real time, if it has a process of its own."""
    catching_up: ClassVar[float | None] = None
    """s that it may spend on ticks that have queued up in real time, before it drops the oldest. None is one tick."""

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.finished = self.asked_to_stop = False
        self._spec, self.role = NODES[name], name
        self._declare()
        check_sim_time(self.scenario, self.setting("use_sim_time"))
        self.add_on_set_parameters_callback(self._check_sim_time)
        self.device = self.scenario.plant_device
        self.peers = tuple(node for node in nodes_of(self.scenario) if node == name or is_needed(node, self.scenario))
        """The nodes that it waits for, and itself."""
        self.memory = Memory(self.setting("memory"))
        self.restarted = bool(self.memory.recall(name))
        self.memory.store(name, "started")
        self._restart_untold, self._rejoin_by = self.restarted, time.monotonic() + _LONGEST_REJOIN
        self.conditions = Conditions(name, self.scenario.last_tick)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._inputs: dict[str, Any] = {}
        self._messages: dict[str, Any] = {}
        """The last that was sent on each topic, to be filled in again."""
        self.backlog = Backlog(self.catching_up or self.scenario.wall_period, QUEUE_DEPTH, self.note_dropped)
        self.alarms = [self.backlog.alarm]
        self.arrivals = 0
        """Messages so far."""
        self._overloaded_until = -math.inf
        self._traffic: Counter[str] = Counter()
        self.started_at = self._reported_at = time.monotonic()
        self._unready: set[str] = set()
        self.outputs = {
            topic: self.create_publisher(message_type(topic), inner_name(topic, self.scenario), topic_qos(topic))
            for topic in (*self._spec.publishes, *COMMON_TOPICS)
        }
        self._search, self._awaited = PeerSearch(self, self.peers), ""
        self._complain_at = time.monotonic() + _SLOW_START
        self._peer_timer = self.wall_timer(0.05, self._look_for_peers)
        self.wall_timer(1.0, self._report_health)

    def _declare(self) -> None:
        """Build the scenario from the given parameters, then declare each again with its default and description."""
        given = {name: parameter.value for name, parameter in self.get_parameters_by_prefix("").items()}
        given = {name: value for name, value in given.items() if name not in _RCLPY_PARAMETERS}
        for name in given:
            self.undeclare_parameter(name)
        defaults = {
            "memory": ("", "A folder for what the node must still know after a restart."),
            **self.own_parameters,
        }
        own = [(name, given.pop(name, default), text) for name, (default, text) in defaults.items()]
        self.scenario = scenario_from_parameters(given)
        for name, value, text in own + node_parameters(self.scenario, self.role):
            descriptor = ParameterDescriptor(
                description=text, read_only=not self.is_writable(name), dynamic_typing=True
            )
            self.declare_parameter(name, value, descriptor, ignore_override=True)

    def is_writable(self, name: str) -> bool:
        """Whether this parameter can change while the node runs."""
        return name in self.writable

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        """Both of rclpy's services come through here. Its own refusals, which precede any callback, give no reason."""
        try:
            for name in (parameter.name for parameter in parameter_list):
                if name in ("memory", *self.own_parameters) and not self.is_writable(name):
                    raise InputError(f"{name}: the node reads it once, as it starts")
                if not (self.is_writable(name) or name in _RCLPY_PARAMETERS):
                    raise InputError(f"{name}: {why_fixed(self.scenario, name, self.role)}")
            return self.change_parameters(parameter_list)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))

    def change_parameters(self, parameters: list[Any]) -> Any:
        """Answer a request for parameters that are all writable. It may raise InputError to refuse them."""
        return super().set_parameters_atomically(parameters)

    def show_parameters(self, values: Mapping[str, Any]) -> None:
        """Let `ros2 param get` give these values, unchecked. Setting one to None would undeclare it."""
        for name, value in values.items():
            if self.is_writable(name) and value is not None:
                super().set_parameters_atomically([Parameter(name, value=value)])
            elif self.is_writable(name):
                descriptor = self.describe_parameter(name)
                self.undeclare_parameter(name)
                self.declare_parameter(name, None, descriptor, ignore_override=True)

    def _check_sim_time(self, parameters: list[Any]) -> Any:
        try:
            check_sim_time(self.scenario, any(p.name == "use_sim_time" and p.value for p in parameters))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def setting(self, name: str) -> Any:
        """The value of one of the node's parameters."""
        return self.get_parameter(name).value

    def now(self) -> int:
        """The stamp of this moment: ns of ROS time. The `Time` that the clock's own `now` makes costs far more."""
        with (clock := self.get_clock().handle):
            return int(clock.get_now().nanoseconds)

    def wall_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that neither simulated time nor a change of the date disturbs."""
        return self.create_timer(period, callback, clock=self._steady_clock)

    def alarm(self, callback: Callable[[], None], due: float = math.inf) -> Alarm:
        """For a moment that changes from tick to tick. Make it as the node starts."""
        self.alarms.append(Alarm(callback, due))
        return self.alarms[-1]

    def listen(
        self, topic: str, callback: Callable[[Any], None], tap: Callable[[Any, bytes], None] | None = None
    ) -> None:
        """The callback gets the message's signal, if it has one; `tap` gets the message itself, and its bytes."""
        kind, decode = message_type(topic), decoder(TOPICS[topic].type, self.device)

        # A gateway publishes a tick's inputs again while its node does not answer.
        may_repeat = self.scenario.external and self.scenario.lock_step and topic in _REPEATED
        newest = (0, 0)

        def handle(message: Any) -> None:
            nonlocal newest
            self._traffic[topic] += 1
            if may_repeat:
                if (message.epoch, message.tick) <= newest:
                    return
                newest = message.epoch, message.tick
            if tap:
                tap(message.content, message.data)
            try:
                signal = decode(message.content if tap else message)
            except ValueError:
                self.get_logger().error(f"dropped a message on {topic} that does not fit the device", once=True)
            else:
                callback(signal)

        may_fall_behind = not self.scenario.lock_step and topic in _OF_A_TICK and topic not in self.best_effort
        take = self.backlog.receiver(handle) if may_fall_behind else handle

        def receive(message: Any) -> None:
            self.arrivals += 1
            take(_Tapped(message, kind) if tap else message)

        self._inputs[topic] = self.create_subscription(
            kind,
            inner_name(topic, self.scenario),
            receive,
            qos_profile_sensor_data if topic in self.best_effort else topic_qos(topic),
            raw=tap is not None,
        )

    def send(self, topic: str, signal: Any) -> None:
        """Publish a signal of `core.signals` as the message of the same name."""
        self._traffic[topic] += 1
        message = self._messages[topic] = to_message(signal, self._messages.get(topic))
        self.outputs[topic].publish(message)

    def note_dropped(self, ticks: int) -> None:
        """It had no time for so many ticks, or for an unknown number if that is zero."""
        self.note_overload(f"dropped {ticks or 'some'} stale tick{'s' * (ticks != 1)}")

    def note_overload(self, what: str) -> None:
        """Makes `overloaded` one of its conditions for a while. The first time, the user is told `what` it did."""
        if self._overloaded_until == -math.inf:
            _log.warning(
                "%s cannot keep up, or was held up, and %s; close other programs, or lower timing.control_rate "
                "to what `wec doctor --rate SCENARIO` gives",
                *(self.role, what),
            )
        self._overloaded_until = time.monotonic() + _OVERLOAD_HOLD

    def announce(self, tick: Tick, conditions: Iterable[str]) -> None:
        """Publish an event for each condition that has begun or ended, or a count for one that flickers."""
        if self._restart_untold:
            conditions, self._restart_untold = [*conditions, "restarted"], False
        if time.monotonic() < self._overloaded_until:
            conditions = [*conditions, OVERLOADED]
        for event in self.conditions.update(tick, conditions):
            self.send("events", event)

    def announce_held_back(self) -> None:
        """Publish the count and the end of whatever flickers, since the run is ending early."""
        for event in self.conditions.flush():
            self.send("events", event)

    @property
    def rejoining(self) -> bool:
        """After a restart its work would be lost on some peers, the recorder among them, until they have matched."""
        return self.restarted and not self._peer_timer.is_canceled() and time.monotonic() < self._rejoin_by

    def awaited(self) -> str:
        """What it needs before the first tick, besides its peers, and does not have yet."""
        return ""

    def waiting_for(self) -> str:
        """What holds it up, or nothing. A node that waits does not report itself as OK."""
        return self._awaited or ("" if self.restarted else ", ".join(sorted(self._unready)))

    def _look_for_peers(self) -> None:
        """The first tick waits for every node's word."""
        outputs = {topic: self.outputs[topic] for topic in self._spec.publishes}
        inputs = {topic: self._inputs[topic] for topic in self._spec.subscribes if publishers_of(topic, self.peers)}
        topics = self._search.unconnected(outputs, inputs, time.monotonic())
        self._awaited = f"peers on {', '.join(topics)}" if topics else self.awaited()
        if not self._awaited:
            self._peer_timer.cancel()
            self.outputs["ready"].publish(String(data=self.role))
        elif time.monotonic() > self._complain_at:
            self._complain_at = math.inf
            self.get_logger().warning(f"still waiting for {self._awaited}")

    def when_all_are_ready(self, callback: Callable[[], None]) -> None:
        """Call back once every node of the graph has found its peers. A first start that takes too long is an error."""
        missing = self._unready = set(self.peers)
        began = time.monotonic()

        def complain() -> None:
            waited = time.monotonic() - began
            problem = f"not ready after {waited:.0f} s: {', '.join(sorted(missing))}"
            if waited > _START_TIMEOUT:
                raise RunError(problem)
            self.get_logger().warning(f"{problem}. If on two machines, see docs/tank.md#two-machines")

        def take(message: Any) -> None:
            if message.data in missing:
                missing.remove(message.data)
                if not missing:
                    timeout.cancel()
                    callback()

        timeout = self.wall_timer(_SLOW_START, complain)
        if self.restarted:
            timeout.cancel()
        self.listen("ready", take)

    def health(self) -> dict[str, float | str]:
        """What /diagnostics tells of this node, besides its rates and conditions. Called once a second, if heard."""
        return {}

    def _report_health(self) -> None:
        elapsed, self._reported_at = time.monotonic() - self._reported_at, time.monotonic()
        rates = {f"{topic} rate (Hz)": n / elapsed for topic, n in self._traffic.items() if not TOPICS[topic].latched}
        self._traffic = Counter(dict.fromkeys(self._traffic, 0))
        if not self.outputs["/diagnostics"].get_subscription_count():
            return
        active, awaited = self.conditions.active, self.waiting_for()
        message = "; ".join(filter(None, [" ".join(active), awaited and f"waiting for {awaited}"])) or "ok"
        status = DiagnosticStatus(name=self.get_fully_qualified_name(), message=message)
        status.hardware_id = self.scenario.rig.type
        status.level = self.severity() if active else DiagnosticStatus.WARN if awaited else DiagnosticStatus.OK
        values = (rates | self.health() | ({"waiting for": awaited} if awaited else {})).items()
        status.values = [KeyValue(key=k, value=v if isinstance(v, str) else f"{v:.6g}") for k, v in values]
        report = DiagnosticArray(status=[status])
        report.header.stamp = to_time(self.now())
        self.outputs["/diagnostics"].publish(report)

    def severity(self) -> Any:
        """The diagnostic level while it has conditions."""
        return DiagnosticStatus.WARN

    def close(self) -> None:
        """Called once, however the process ends, short of being killed."""
        self.destroy_node()
