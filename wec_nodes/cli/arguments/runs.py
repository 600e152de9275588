"""Running a scenario, and what becomes of its results."""

from pathlib import Path

from wec_nodes.cli.arguments.common import Commands, add_bag_scenario, add_command, add_overwrite, add_run_options


def add_runs(commands: Commands) -> None:
    """`wec run`, `sim`, `replay` and `report`."""
    run = add_command(commands, "run", "graph:run", "run a scenario as a ROS 2 graph")
    sim = add_command(commands, "sim", "runs:sim", "run the same loop in one process, without ROS")
    for command in (run, sim):
        command.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
        add_run_options(command)
    run.add_argument("--rig", choices=["sim", "emulated", "serial"], help="what stands for the device (default: sim)")
    run.add_argument("--port", help="the board's serial port, in place of the rig file's")
    run.add_argument("--real-time", action="store_true", help="keep to the wall clock, and wait for no node")
    run.add_argument("--until-stopped", action="store_true", help="go on until Ctrl-C, whatever the duration")
    run.add_argument("--record", action="store_true", help="record a bag in DIR/bag")
    run.add_argument("--live", action="store_true", help="serve a live page on loopback")
    run.add_argument("--role", choices=["rig", "compute"], help="this machine's part, with the scenario's `network`")

    replay = add_command(commands, "replay", "graph:replay", "feed a bag's sensor topics to live control nodes")
    replay.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 folder, or one of its files")
    add_run_options(replay)
    for command in (run, replay):
        command.add_argument(
            "--single-process",
            action="store_true",
            help="put all nodes in one process, but the learner and the recorder in real time",
        )
        command.add_argument(
            "--external",
            action="append",
            choices=["controller", "estimator", "predictor"],
            help="leave this node's place to a ROS node of your own; may be repeated",
        )
        command.add_argument("--namespace", help="the graph's ROS namespace (default: none, unless a run is there)")

    report = add_command(commands, "report", "runs:report", "plot one run, or several overlaid")
    report.add_argument("runs", nargs="+", type=Path, metavar="DIR_OR_BAG", help="a results folder or a bag")
    report.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/report.html, or comparison.html")
    add_overwrite(report, "replace another kind of wec's output at FILE; an earlier report needs no flag")
    replay.add_argument("--scenario", help="what was run, for a bag that does not say")
    add_bag_scenario(report)

    figures = add_command(commands, "figures", "figures:figures", "save a page's figures as SVG or PDF")
    figures.add_argument("page", type=Path, metavar="PAGE", help="a page that wec wrote, or a folder with report.html")
    figures.add_argument("--format", choices=["svg", "pdf"], default="svg", help="default: svg")
    figures.add_argument("--only", default="", metavar="TEXT", help="just the figures with this in their title")
    figures.add_argument("--time", nargs=2, type=float, metavar=("START", "END"), help="s that plots against time show")
    figures.add_argument("--out", type=Path, metavar="DIR", help="default: beside the page, as NAME_figures")
    add_overwrite(figures, "replace earlier figures in DIR")


def add_files(commands: Commands) -> None:
    """`wec copy` and `export`."""
    copy = add_command(commands, "copy", "files:copy", "copy a shipped device, scenario or rig file, to edit it")
    copy.add_argument("kind", choices=["device", "scenario", "rig"], help="what it is")
    copy.add_argument("name", metavar="NAME", help="its shipped name")
    copy.add_argument("--out", type=Path, metavar="FILE", help="default: NAME.yaml")

    export = add_command(
        commands, "export", "files:export", "write a run's results for MATLAB, Foxglove or PlotJuggler"
    )
    export.add_argument("folder", type=Path, metavar="DIR_OR_BAG", help="a results folder or a bag")
    add_bag_scenario(export)
    export.add_argument("--format", choices=["mat", "mcap"], default="mat", help="default: mat")
    export.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/results.FORMAT")
    for command in (copy, export):
        add_overwrite(command, "replace FILE")
