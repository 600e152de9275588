"""Half of a check of DDS: `python -m wec_nodes.nodes.probe TOPIC OWN OTHER` ends well if it meets the other."""

import sys
import time

import rclpy

from wec_nodes.launching.network import on_loopback
from wec_nodes.msg import Event

_TIMEOUT = 15.0  # s


def main(topic: str, own: str, other: str) -> int:
    """Speak on `topic` as `own`. Returns the exit status: 0 if `other` was heard there."""
    heard: list[float] = []

    def take(event: Event) -> None:
        if event.source == other:
            heard.append(time.monotonic())

    with on_loopback():
        rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
        node = rclpy.create_node(f"_wec_doctor_{own}")
    node.create_subscription(Event, topic, take, 10)
    publisher = node.create_publisher(Event, topic, 10)
    node.create_timer(0.05, lambda: publisher.publish(Event(source=own)))
    deadline = time.monotonic() + _TIMEOUT
    # It speaks on for a moment, so that the other hears it too.
    while time.monotonic() < (heard[0] + 1 if heard else deadline):
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.try_shutdown()
    return 0 if heard else 1


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
