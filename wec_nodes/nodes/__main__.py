"""Runs one or more nodes of the graph in this process: `python -m wec_nodes.nodes NAME... --ros-args ...`."""

import argparse
import logging
import os
import sys
from contextlib import ExitStack
from pkgutil import resolve_name

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.core.starting import configure_libraries, made_for_life
from wec_nodes.core.stopping import StopRequest

configure_libraries()
with made_for_life():
    import rclpy
    from rclpy.signals import SignalHandlerOptions
    from rclpy.utilities import remove_ros_args

    from wec_nodes.launching.network import announce_eagerly, on_loopback
    from wec_nodes.nodes.base import GraphNode
    from wec_nodes.nodes.priority import give_way
    from wec_nodes.nodes.spinning import Spinner, fastest_executor
    from wec_nodes.scenario.graph import NODES

_LONGEST_HOLD = 2e-4
"""s for which a thread that fits or builds a model may keep the interpreter from a tick. Python's own is 5 ms."""
_STOP_CHECK = 0.05
"""s between looks for a signal to stop. One after every callback would cost as much as many a callback."""


def _spin(names: list[str], parent: int | None, stop: StopRequest) -> int:
    with ExitStack() as cleanup:
        cleanup.enter_context(on_loopback())  # for a node started by hand; a launcher has set its own profile
        if "ssr_driver" in names:  # it takes the emergency stop
            announce_eagerly()
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.try_shutdown)
        executor = fastest_executor()
        nodes: list[GraphNode] = []
        with made_for_life():
            for name in names:
                nodes.append(resolve_name(NODES[name].implementation)(name))
                cleanup.callback(nodes[-1].close)
                executor.add_node(nodes[-1])
        if not nodes[0].scenario.lock_step and (niceness := min(node.niceness for node in nodes)):
            give_way(niceness)
        spinner = Spinner(executor, nodes)
        sys.setswitchinterval(_LONGEST_HOLD)
        while not any(node.finished for node in nodes):
            if stop.requested or (parent and os.getppid() != parent):
                for node in nodes:
                    node.asked_to_stop = stop.requested
                    node.announce_held_back()
                spinner.spin(max(node.lingers for node in nodes))
                # To `wec run` only the run's end is a success; `ros2 launch` takes any other status for a crash.
                return stop.exit_status if parent else 0
            spinner.spin(_STOP_CHECK)
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="node", description="Run nodes of the wec_nodes graph.")
    parser.add_argument("names", nargs="+", choices=NODES, metavar="NAME", help=", ".join(NODES))
    parser.add_argument("--parent", type=int, help="end when the process with this id, its parent, has gone")
    arguments = parser.parse_args(remove_ros_args()[1:])
    logging.basicConfig(format="wec: note: %(message)s")
    try:
        with StopRequest() as stop:
            return _spin(arguments.names, arguments.parent, stop)
    except (InputError, RunError, OSError) as error:
        print(f"{' '.join(arguments.names)}: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    raise SystemExit(main())
