"""Half of a check of DDS: `python -m wec_nodes.nodes.probe TOPIC OWN OTHER` ends well if it meets the other.

It then prints the s within which nine of ten of the other's messages came.
"""

import sys
import time
from typing import Any

import rclpy

from wec_nodes.core.signals import SECOND, Event, Tick
from wec_nodes.launching.network import on_loopback
from wec_nodes.nodes.base import message_type
from wec_nodes.nodes.convert import to_message
from wec_nodes.nodes.spinning import fastest_executor
from wec_nodes.scenario.decoding import tick_of

_TIMEOUT = 15.0  # s


def main(topic: str, own: str, other: str) -> int:
    """Speak on `topic` as `own`. Returns the exit status: 0 if `other` was heard there."""
    delays: list[float] = []
    deadline = time.monotonic() + _TIMEOUT

    def take(message: Any) -> None:
        nonlocal deadline
        delays.append((time.monotonic_ns() - tick_of(message).stamp) / SECOND)
        deadline = min(deadline, time.monotonic() + 1)  # it speaks on for a moment, so that the other hears it too

    with on_loopback():
        rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
        node = rclpy.create_node(f"_wec_doctor_{own}")
    node.create_subscription(message_type("events"), f"{topic}/{other}", take, 10)
    publisher = node.create_publisher(message_type("events"), f"{topic}/{own}", 10)
    node.create_timer(
        0.01, lambda: publisher.publish(to_message(Event(Tick(0, 0, time.monotonic_ns()), own, "", True)))
    )
    executor = fastest_executor()
    executor.add_node(node)
    while time.monotonic() < deadline:
        executor.spin_once(0.1)
    node.destroy_node()
    rclpy.try_shutdown()
    if delays:
        print(sorted(delays)[len(delays) * 9 // 10])
    return 0 if delays else 1


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
