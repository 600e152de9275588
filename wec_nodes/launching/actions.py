"""A plan as launch_ros actions, for the files in launch/."""

import atexit
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node

from wec_nodes.launching.plan import Plan, Request, plan_graph
from wec_nodes.scenario.graph import is_needed

_held_until_exit = ExitStack()
atexit.register(_held_until_exit.close)


def switch(name: str, description: str) -> Any:
    """A launch argument that is `true` or `false`, and off unless given."""
    return DeclareLaunchArgument(name, default_value="false", choices=["true", "false"], description=description)


def common_arguments() -> list[Any]:
    """The launch arguments that every launch file has, and `graph_actions` reads."""
    return [
        DeclareLaunchArgument("set", default_value="", description="KEY=VALUE changes, separated by spaces"),
        DeclareLaunchArgument("out", default_value="", description="the results folder; default: a new one"),
        DeclareLaunchArgument("namespace", default_value="", description="the graph's ROS namespace"),
        DeclareLaunchArgument("log_level", default_value="info", description="of the nodes"),
        switch("record", "record a bag in the results folder"),
        switch("live", "serve the live page"),
    ]


def graph_actions(context: Any, overrides: list[str], bag: str | None = None) -> list[Any]:
    """The nodes for the launch arguments in `context`, with `overrides` after the user's own."""
    given = context.launch_configurations
    switched = [
        f"{key}=true" for name, key in (("record", "record"), ("live", "live.enabled")) if given[name] == "true"
    ]
    request = Request(
        scenario=given["scenario"] or None,
        overrides=[*shlex.split(given["set"]), *overrides, *switched],
        bag=Path(bag) if bag else None,
        out=Path(given["out"]) if given["out"] else None,
        namespace=given["namespace"],
        report=True,
    )
    plan = _held_until_exit.enter_context(plan_graph(request))
    return [_node(plan, name, given["log_level"]) for name in plan.nodes]


def _node(plan: Plan, name: str, log_level: str, restarts: int = 0) -> Any:
    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if plan.restarts(name, event.returncode, restarts):
            return _node(plan, name, log_level, restarts + 1)
        return Shutdown(reason=f"{name} has ended") if is_needed(name, plan.scenario) else None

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
        on_exit=on_exit,
    )
