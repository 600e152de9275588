"""The graph on the simulated rig: `ros2 launch wec_nodes sim.launch.py scenario:=berkeley`."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchContext, LaunchDescription
from wec_nodes.launching.actions import common_arguments, graph_actions


def nodes(context: LaunchContext) -> list:
    real_time = context.launch_configurations["real_time"].lower() == "true"
    return graph_actions(context, ["simulation.lock_step=false"] if real_time else [])


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="berkeley", description="a shipped name or a YAML file"),
            DeclareLaunchArgument(
                "real_time", default_value="false", choices=["true", "false"], description="keep to the wall clock"
            ),
            *common_arguments(),
            OpaqueFunction(function=nodes),
        ]
    )
