"""Runs a plan's nodes as child processes, and leaves none behind."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.launching.plan import Plan
from wec_nodes.scenario.graph import can_share_process, is_needed

_log = logging.getLogger(__name__)
_GRACE = 5.0  # s for a node to end by itself


def _start(plan: Plan, nodes: tuple[str, ...]) -> subprocess.Popen[bytes]:
    remappings = [("__ns", plan.namespace), *plan.remappings]
    command = [sys.executable, "-P", "-m", "wec_nodes.nodes", *nodes, "--parent", str(os.getpid())]
    command += ["--ros-args", "--disable-external-lib-logs", "--params-file", str(plan.parameters)]
    command += [word for old, new in remappings for word in ("-r", f"{old}:={new}")]
    # In a group of its own, Ctrl-C reaches it only through us. What it prints is no result, so it goes to stderr.
    environment = os.environ | plan.environment
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=2, process_group=0)


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
        process.send_signal(signal.SIGCONT)
    deadline = time.monotonic() + _GRACE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def describe_exit(nodes: tuple[str, ...], status: int) -> str:
    who = f"the node {nodes[0]}" if len(nodes) == 1 else "the nodes' process"
    how = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"ended with status {status}"
    return f"{who} {how}"


def run_processes(plan: Plan, *, single_process: bool, should_stop: Callable[[], bool]) -> Exception | None:
    """Until the recorder has the last tick, a node is lost or the user stops it. Returns what failed, if anything."""
    running: dict[tuple[str, ...], subprocess.Popen[bytes]] = {}
    restarts: Counter[tuple[str, ...]] = Counter()
    try:
        shared = tuple(node for node in plan.nodes if single_process and can_share_process(node, plan.scenario))
        for nodes in filter(None, [shared, *((node,) for node in plan.nodes if node not in shared)]):
            running[nodes] = _start(plan, nodes)
        while not should_stop():
            for nodes, process in running.items():
                if (status := process.poll()) is None:
                    continue
                if status == 0 and "recorder" in nodes:
                    return None
                if not all(plan.restarts(node, status, restarts[nodes]) for node in nodes):
                    if not is_needed(nodes[0], plan.scenario):
                        _log.warning("%s; the run goes on without it", describe_exit(nodes, status))
                        del running[nodes]
                        break
                    kind = InputError if status == 2 else RunError
                    return kind(f"{describe_exit(nodes, status)}; the results so far are kept")
                _log.warning("%s; starting it again", describe_exit(nodes, status))
                restarts[nodes] += 1
                running[nodes] = _start(plan, nodes)
            time.sleep(0.02)
        return None
    finally:
        _stop(list(running.values()))
