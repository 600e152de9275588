"""A short-lived node that talks to a running graph. It imports little, because an emergency stop goes through it."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node
from std_srvs.srv import Trigger

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.launching.network import on_loopback
from wec_nodes.srv import SwitchController

_DISCOVERY, _ROUND = 1.3, 2.5
"""s by which every node has been found, and has reported. Each announces itself, and reports, once a second."""


@contextmanager
def _node(namespace: str) -> Iterator[Node]:
    with on_loopback():
        rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
        node = Node("_wec", namespace=namespace, enable_rosout=False, start_parameter_services=False)
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


def outcome(response: Any) -> tuple[bool, str]:
    """The success and the message in the response of any service that is called here."""
    if isinstance(response, SetParametersAtomically.Response):
        return response.result.successful, response.result.reason
    return response.success, response.message


def _call(namespace: str, wait: float, kind: Any, request: Any, *services: str) -> tuple[bool, str]:
    """Call the first of the services that is there."""
    with _node(namespace) as node:
        clients: list[Any] = [node.create_client(kind, service) for service in services]
        deadline = time.monotonic() + wait
        # The answer to a first request can be lost while DDS is still matching. Every request here can be repeated.
        while time.monotonic() < deadline:
            if not (client := next((client for client in clients if client.service_is_ready()), None)):
                time.sleep(0.005)
                continue
            future = client.call_async(request)
            rclpy.spin_until_future_complete(node, future, timeout_sec=1.0)
            if response := future.result():
                return outcome(response)
        name = clients[-1].service_name
        raise RunError(f"no answer from {name}; is a run going on, in this namespace and ROS_DOMAIN_ID?")


def call_interlock(namespace: str, wait: float, service: str) -> tuple[bool, str]:
    """Make one of the interlock's requests, waiting `wait` s at most. Returns its success and its message."""
    return _call(namespace, wait, Trigger, Trigger.Request(), f"ssr_driver/{service}")


def switch_controller(namespace: str, wait: float, name: str) -> tuple[bool, str]:
    """Ask for the controller `name`, waiting `wait` s at most. Returns the success and the message."""
    return _call(namespace, wait, SwitchController, SwitchController.Request(type=name), "controller/switch")


def gains_request(changes: Iterable[str]) -> Any:
    """For texts of the form KEY=VALUE. The values go as text, which the node reads as `--set` would."""
    values: dict[str, ParameterValue] = {}
    for change in changes:
        key, equals, text = change.partition("=")
        if not (equals and key.strip() and change.isprintable()):
            raise InputError(f"{change!r}: write KEY=VALUE, such as controller.damping=80")
        if (key := key.strip()) in values:
            raise InputError(f"{key}: is given twice; keep one")
        values[key] = ParameterValue(type=ParameterType.PARAMETER_STRING, string_value=text)
    if not values:
        raise InputError("no gain is changed")
    return SetParametersAtomically.Request(parameters=[Parameter(name=k, value=v) for k, v in values.items()])


def set_gains(namespace: str, wait: float, changes: Iterable[str]) -> tuple[bool, str]:
    """Ask for all of these KEY=VALUE or none, waiting `wait` s at most. Returns the success and the message."""
    services = (f"{node}/set_parameters_atomically" for node in ("controller_gateway", "controller"))
    return _call(namespace, wait, SetParametersAtomically, gains_request(changes), *services)


def statuses_in(namespace: str, report: Any) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Each node's name, status and figures. All graphs share /diagnostics."""
    for status in report.status:
        space, _, name = status.name.rpartition("/")
        if (space or "/") == namespace:
            yield name, status, {pair.key: pair.value for pair in status.values}


def _reporters(node: Node, namespace: str) -> set[str]:
    """The names of the nodes that publish /diagnostics. One whose namespace is not known yet counts too."""
    publishers = node.get_publishers_info_by_topic("/diagnostics")
    return {p.node_name for p in publishers if p.node_namespace == namespace or not p.node_namespace.startswith("/")}


def read_health(namespace: str, wait: float) -> dict[str, tuple[str, dict[str, str]]]:
    """Each node's state and figures, from one round of /diagnostics."""
    found: dict[str, tuple[str, dict[str, str]]] = {}

    def take(report: Any) -> None:
        for name, status, figures in statuses_in(namespace, report):
            found[name] = status.message, figures

    with _node(namespace) as node:
        node.create_subscription(DiagnosticArray, "/diagnostics", take, 50)
        all_known, deadline = time.monotonic() + _DISCOVERY, time.monotonic() + wait
        while time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.05)
            if found and time.monotonic() > all_known and _reporters(node, namespace) <= found.keys():
                break
            deadline = min(deadline, time.monotonic() + _ROUND) if found else deadline
    if not found:
        raise RunError(f"no node reports in {namespace}; is a run going on, in this namespace and ROS_DOMAIN_ID?")
    return found
