"""A short-lived node that talks to a running graph. It imports little, because an emergency stop goes through it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_srvs.srv import Trigger

from wec_nodes.core.errors import RunError
from wec_nodes.launching.network import on_loopback
from wec_nodes.srv import SwitchController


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


def _call(namespace: str, wait: float, kind: Any, service: str, request: Any) -> tuple[bool, str]:
    with _node(namespace) as node:
        client: Any = node.create_client(kind, service)
        deadline = time.monotonic() + wait
        # The answer to a first request can be lost while DDS is still matching. Every request here can be repeated.
        while client.wait_for_service(max(deadline - time.monotonic(), 0)) and time.monotonic() < deadline:
            future = client.call_async(request)
            rclpy.spin_until_future_complete(node, future, timeout_sec=1.0)
            if response := future.result():
                return response.success, response.message
        raise RunError(f"no answer from {client.service_name}; is a run going on, in this namespace and ROS_DOMAIN_ID?")


def call_interlock(namespace: str, wait: float, service: str) -> tuple[bool, str]:
    """Make one of the interlock's requests, waiting `wait` s at most. Returns its success and its message."""
    return _call(namespace, wait, Trigger, f"ssr_driver/{service}", Trigger.Request())


def switch_controller(namespace: str, wait: float, name: str) -> tuple[bool, str]:
    """Ask for the controller `name`, waiting `wait` s at most. Returns the success and the message."""
    return _call(namespace, wait, SwitchController, "controller/switch", SwitchController.Request(type=name))


def statuses_in(namespace: str, report: Any) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Each node's name, status and figures. All graphs share /diagnostics."""
    for status in report.status:
        space, _, name = status.name.rpartition("/")
        if (space or "/") == namespace:
            yield name, status, {pair.key: pair.value for pair in status.values}


def read_health(namespace: str, wait: float) -> dict[str, tuple[str, dict[str, str]]]:
    """Each node's state and figures, from one round of /diagnostics."""
    found: dict[str, tuple[str, dict[str, str]]] = {}

    def take(report: Any) -> None:
        for name, status, figures in statuses_in(namespace, report):
            found[name] = status.message, figures

    with _node(namespace) as node:
        node.create_subscription(DiagnosticArray, "/diagnostics", take, 50)
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.1)
            deadline = min(deadline, time.monotonic() + 1.5) if found else deadline
    if not found:
        raise RunError(f"no node reports in {namespace}; is a run going on, in this namespace and ROS_DOMAIN_ID?")
    return found
