"""The node behind the live page. No other node waits for it, and it runs at a low priority in a process of its own."""

import queue
import time
from concurrent.futures import Future
from functools import partial
from typing import Any

from rcl_interfaces.srv import SetParametersAtomically
from std_srvs.srv import Trigger

from wec_nodes.core.errors import InputError
from wec_nodes.live.server import LiveServer
from wec_nodes.live.view import LiveView
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.client import gains_request, outcome, statuses_in
from wec_nodes.nodes.priority import give_way
from wec_nodes.rig.interlock import REQUESTS
from wec_nodes.scenario.graph import GATEWAYS
from wec_nodes.srv import SwitchController

_ANSWER_WITHIN = 3.0  # s


def _request(command: str, argument: str) -> Any:
    if command == "set":
        return gains_request(argument.splitlines())
    return SwitchController.Request(type=argument) if command == "switch" else Trigger.Request()


class Live(GraphNode):
    """Feeds the page's view from the topics, and turns its buttons into calls of services."""

    best_effort = ("waves", "motion", "estimate", "forecast")

    def __init__(self, name: str) -> None:
        super().__init__(name)
        give_way(10)
        self._view = LiveView(self.scenario)
        for topic in self.best_effort:
            self.listen(topic, partial(self._view.add, topic))
        self.listen("model", self._view.add_update)
        self.listen("events", self._view.add_event)
        self.listen("/diagnostics", self._take_health)
        controller = GATEWAYS["controller"] if "controller" in (self.scenario.external or ()) else "controller"
        self._callers: dict[str, Any] = {
            "switch": self.create_client(SwitchController, "controller/switch"),
            "set": self.create_client(SetParametersAtomically, f"{controller}/set_parameters_atomically"),
            **{command: self.create_client(Trigger, f"ssr_driver/{command}") for command in REQUESTS},
        }
        # The server's threads hand their commands over, so that only this thread touches ROS.
        self._commands: queue.SimpleQueue[tuple[str, Any, float, Future[Any]]] = queue.SimpleQueue()
        self.wall_timer(0.02, self._pass_on)
        self._server = LiveServer(self.scenario.live.port, self._view.state, self._command)

    def _take_health(self, report: Any) -> None:
        for node, status, figures in statuses_in(self.get_namespace(), report):
            self._view.add_health(node, status.level[0], status.message, figures)

    def _command(self, name: str, argument: str) -> tuple[bool, str]:
        answer: Future[Any] = Future()
        try:
            self._commands.put((name, _request(name, argument), time.monotonic() + _ANSWER_WITHIN, answer))
            return outcome(answer.result(_ANSWER_WITHIN))
        except InputError as error:
            return False, str(error)
        except TimeoutError:
            return False, "the node does not answer"

    def _pass_on(self) -> None:
        while not self._commands.empty():
            name, request, expires, answer = self._commands.get()
            client = self._callers[name]
            # A click on Arm that the user was told had failed must not take effect later.
            if time.monotonic() < expires and client.service_is_ready():
                client.call_async(request).add_done_callback(lambda done, to=answer: to.set_result(done.result()))

    def close(self) -> None:
        self._server.close()
        super().close()
