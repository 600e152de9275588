"""A scenario as ROS parameters: the same keys, with dots."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from wec_nodes.core.descriptions import description
from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import Settings
from wec_nodes.scenario.graph import NODES, PERFECT_FORECAST_KEYS
from wec_nodes.scenario.loading import assign
from wec_nodes.scenario.schema import Scenario, parse_scenario


def flatten(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Any, type[Settings]]]:
    """The dotted key and the value of each setting, and the group that declares it."""
    for name in type(settings).model_fields:
        value = getattr(settings, name)
        if isinstance(value, Settings):
            yield from flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], Settings):
            for index, member in enumerate(value):
                yield from flatten(member, f"{prefix}{name}.{index}.")
        else:
            yield prefix + name, value, type(settings)


def node_parameters(scenario: Scenario, node: str) -> list[tuple[str, Any, str]]:
    """The name, value and description of each of a node's parameters. None is a value that is not set."""
    keys = NODES[node].keys
    if node == "predictor" and scenario.forecast.type == "perfect":
        keys += PERFECT_FORECAST_KEYS
    if "device" not in keys:
        scenario = scenario.model_copy(update={"model": scenario.model or scenario.device})
    return [
        (key, value, description(group, key.rpartition(".")[2]))
        for key, value, group in flatten(scenario)
        if key in keys or key.partition(".")[0] in keys
    ]


def scenario_from_parameters(parameters: Mapping[str, Any]) -> Scenario:
    """The scenario as far as one node knows it. To a node that is told nothing of the sea, it is still."""
    values: dict[str, Any] = {"sea": {"type": "still"}, "device": parameters.get("model")}
    for key, value in parameters.items():
        if value is not None:
            assign(values, key, value)
    if systems := values["sea"].get("systems"):
        values["sea"]["systems"] = [systems[index] for index in sorted(systems, key=int)]
    return parse_scenario(values)


def check_sim_time(scenario: Scenario, use_sim_time: bool) -> None:
    """Raise InputError if it is asked of a rig, real or emulated."""
    if use_sim_time and scenario.rig.type in ("serial", "emulated"):
        raise InputError(
            "use_sim_time: a rig keeps to the wall clock, and on a clock that can stop "
            "its guard would never see a command expire; set it to false"
        )


def parameter_file(scenario: Scenario, own: Mapping[str, Mapping[str, Any]]) -> str:
    """The text for `--params-file`. `own` has, for each node, the parameters that are no scenario keys."""
    lines = []
    for node in own:
        values = {name: value for name, value, _ in node_parameters(scenario, node)} | dict(own[node])
        lines += [f"/**/{node}:", "  ros__parameters:"]
        lines += [f"    {name}: {as_yaml(value)}" for name, value in values.items() if value is not None]
    return "\n".join(lines) + "\n"


def as_yaml(value: Any) -> str:
    """As JSON, whose quotes keep rcl from reading a text such as `on` or `1` as something else."""
    return ".inf" if value == math.inf else json.dumps(value, ensure_ascii=False, default=str)
