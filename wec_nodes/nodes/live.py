"""The node behind the live page. No other node waits for it, and it runs at a low priority in a process of its own."""

import os
import queue
import time
from concurrent.futures import Future
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from wec_nodes.live.server import COMMANDS, LiveServer
from wec_nodes.live.view import LiveView
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.client import statuses_in
from wec_nodes.srv import SwitchController

_ANSWER_WITHIN = 3.0  # s


class Live(GraphNode):
    """Feeds the page's view from the topics, and turns its buttons into calls of services."""

    best_effort = ("waves", "motion", "estimate", "forecast")

    def __init__(self, name: str) -> None:
        super().__init__(name)
        os.nice(10)
        self._view = LiveView(self.scenario)
        for topic in self.best_effort:
            self.listen(topic, partial(self._view.add, topic))
        self.listen("model", self._view.add_update)
        self.listen("events", self._view.add_event)
        self.listen("/diagnostics", self._take_health)
        self._callers: dict[str, Any] = {
            command: self.create_client(SwitchController, "controller/switch")
            if command == "switch"
            else self.create_client(Trigger, f"ssr_driver/{command}")
            for command in COMMANDS
        }
        # The server's threads hand their commands over, so that only this thread touches ROS.
        self._commands: queue.SimpleQueue[tuple[str, str, float, Future[Any]]] = queue.SimpleQueue()
        self.wall_timer(0.02, self._pass_on)
        self._server = LiveServer(self.scenario.live.port, self._view.state, self._command)

    def _take_health(self, report: Any) -> None:
        for node, status, figures in statuses_in(self.get_namespace(), report):
            self._view.add_health(node, status.level[0], status.message, figures)

    def _command(self, name: str, argument: str) -> tuple[bool, str]:
        answer: Future[Any] = Future()
        self._commands.put((name, argument, time.monotonic() + _ANSWER_WITHIN, answer))
        try:
            response = answer.result(_ANSWER_WITHIN)
        except TimeoutError:
            return False, "the node does not answer"
        return response.success, response.message

    def _pass_on(self) -> None:
        while not self._commands.empty():
            name, argument, expires, answer = self._commands.get()
            client = self._callers[name]
            # A click on Arm that the user was told had failed must not take effect later.
            if time.monotonic() < expires and client.service_is_ready():
                request = SwitchController.Request(type=argument) if name == "switch" else Trigger.Request()
                client.call_async(request).add_done_callback(lambda done, to=answer: to.set_result(done.result()))

    def close(self) -> None:
        self._server.close()
        super().close()
