"""What to start for a scenario: the nodes, their parameters and their environment."""

import importlib.util
import os
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from wec_nodes.analysis.folder import PARAMETERS
from wec_nodes.errors import InputError, RunError
from wec_nodes.launching.network import dds_environment
from wec_nodes.scenario.graph import NODES
from wec_nodes.scenario.parameters import parameter_file
from wec_nodes.scenario.schema import Scenario


class Namespace(NamedTuple):
    name: str
    shares_domain: bool = False
    """Another run owns /clock, so this one's goes into its namespace."""


@dataclass(frozen=True)
class Plan:
    nodes: tuple[str, ...]
    namespace: str
    parameters: Path
    remappings: list[tuple[str, str]]
    environment: dict[str, str]


def require_ros() -> None:
    if not all(importlib.util.find_spec(module) for module in ("rclpy", "wec_nodes.msg")):
        raise RunError("the graph needs rclpy and this package's compiled messages; see docs/getting-started.md")


def _lock(name: str) -> socket.socket | None:
    """An abstract socket's name is taken for as long as its process lives, and is seen as far as loopback is."""
    holder = socket.socket(socket.AF_UNIX)
    try:
        holder.bind(f"\0wec_nodes/{os.environ.get('ROS_DOMAIN_ID') or 0}/{name}")
    except OSError:
        holder.close()
        return None
    return holder


@contextmanager
def claim_namespace(wanted: str | None) -> Iterator[Namespace]:
    """Two runs with the same topics would drive each other's rigs."""
    if wanted and not re.fullmatch(r"/?([A-Za-z]\w{0,29}/?){0,3}", wanted, re.ASCII):
        raise InputError(f"namespace '{wanted}': use letters, digits, _ and /, and start with a letter")
    for number in count(1):
        name = "/" + (wanted or ("" if number == 1 else f"wec_{number}")).strip("/")
        if holder := _lock(name):
            break
        if wanted:
            raise InputError(f"namespace '{wanted}': another run is using it; choose another")
    clock = _lock("clock")
    if number > 1:
        print(f"wec: note: another run is going on, so this one is in the namespace {name}", file=sys.stderr)
    try:
        yield Namespace(name, shares_domain=clock is None)
    finally:
        for lock in filter(None, (holder, clock)):
            lock.close()


def plan_graph(scenario: Scenario, folder: Path, namespace: Namespace, *, progress: bool, report: bool) -> Plan:
    """Writes the nodes' parameters into the results folder. With `report`, the recorder finishes that itself."""
    own: dict[str, dict[str, object]] = {
        "recorder": {"out": str(folder), "progress": progress, "report": report},
        "ssr_driver": {"use_sim_time": True},
    }
    (folder / PARAMETERS).write_text(parameter_file(scenario, own), encoding="utf-8")
    environment = dds_environment() | {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    remappings = [("/clock", "run_clock")] if namespace.shares_domain else []
    return Plan(tuple(NODES), namespace.name, folder / PARAMETERS, remappings, environment)
