"""A plan as launch_ros actions, for the files in launch/."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node

from wec_nodes.analysis.folder import prepare
from wec_nodes.launching.plan import Plan, claim_namespace, plan_graph
from wec_nodes.scenario.loading import load_scenario

_held_until_exit = ExitStack()


def common_arguments() -> list[Any]:
    return [
        DeclareLaunchArgument("set", default_value="", description="KEY=VALUE changes, separated by spaces"),
        DeclareLaunchArgument("out", default_value="", description="the results folder; default: a new one"),
        DeclareLaunchArgument("namespace", default_value="", description="the graph's ROS namespace"),
        DeclareLaunchArgument("log_level", default_value="info", description="of the nodes"),
    ]


def graph_actions(context: Any, overrides: list[str]) -> list[Any]:
    """The nodes for the launch arguments in `context`, with `overrides` before the user's own."""
    given = context.launch_configurations
    scenario = load_scenario(given["scenario"], overrides + shlex.split(given["set"]))
    namespace = _held_until_exit.enter_context(claim_namespace(given["namespace"]))
    folder = prepare(scenario, given["scenario"], Path(given["out"]) if given["out"] else None)
    plan = plan_graph(scenario, folder, namespace, progress=False, report=True)
    return [_node(plan, name, given["log_level"]) for name in plan.nodes]


def _node(plan: Plan, name: str, log_level: str) -> Any:
    return Node(
        package="wec_nodes",
        executable="node",
        exec_name=name,
        arguments=[name],
        namespace=plan.namespace,
        parameters=[plan.parameters],
        remappings=plan.remappings,
        ros_arguments=["--log-level", log_level],
        additional_env=plan.environment,
        output="screen",
        sigterm_timeout="60",  # the recorder writes the report as it ends
        on_exit=Shutdown(reason=f"{name} has ended"),
    )
