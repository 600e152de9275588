"""Parses the command line. A command's module is imported only when it is called, so that errors come quickly."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NoReturn

from wec_nodes.errors import InputError, RunError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # or a new flag could break a script that shortens an old one

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _command(commands: Any, name: str, handler: str, summary: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(handler=f"wec_nodes.cli.{handler}")
    return parser


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the results folder (default: a new one in results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace the results that DIR holds")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wec", description="Run and study wave-energy converter experiments.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    _add_runs(commands)
    _add_operating(commands)
    return parser


def _add_runs(commands: Any) -> None:
    run = _command(commands, "run", "runs:run", "run a scenario as a ROS 2 graph")
    sim = _command(commands, "sim", "runs:sim", "run the same loop in one process, without ROS")
    for command in (run, sim):
        command.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
        _add_run_options(command)
    run.add_argument("--rig", choices=["sim", "emulated", "serial"], help="what stands for the device (default: sim)")
    run.add_argument("--port", help="the board's serial port, in place of the rig file's")
    run.add_argument("--real-time", action="store_true", help="keep to the wall clock, and wait for no node")
    run.add_argument("--record", action="store_true", help="record a bag in DIR/bag")
    run.add_argument("--role", choices=["rig", "compute"], help="this machine's part, with the scenario's `network`")

    replay = _command(commands, "replay", "runs:replay", "feed a bag's sensor topics to live control nodes")
    replay.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 folder, or one of its files")
    _add_run_options(replay)
    for command in (run, replay):
        command.add_argument("--single-process", action="store_true", help="put all nodes in one process")
        command.add_argument("--namespace", help="the graph's ROS namespace (default: none, unless a run is there)")

    report = _command(commands, "report", "runs:report", "plot one run, or several side by side")
    report.add_argument("runs", nargs="+", type=Path, metavar="DIR_OR_BAG", help="a results folder or a bag")
    report.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/report.html, or comparison.html")
    for command in (replay, report):
        command.add_argument("--scenario", help="what was run, for a bag that does not say")


def _add_operating(commands: Any) -> None:
    operating = []
    for name, service, summary in (
        ("arm", "arm", "let the controller's commands reach the relay"),
        ("disarm", "disarm", "hold the relay in the safe state"),
        ("stop", "emergency_stop", "emergency stop: hold the relay in the safe state until `wec release`"),
        ("release", "release", "unlatch an emergency stop, which leaves the rig disarmed"),
    ):
        operating.append(_command(commands, name, "operating:interlock", summary))
        operating[-1].set_defaults(service=service)
    operating.append(_command(commands, "switch", "operating:switch", "fade to another controller during a run"))
    operating[-1].add_argument("type", metavar="TYPE", help="passive, mpc, or the scenario's own")
    operating.append(_command(commands, "status", "operating:status", "print every node's health"))
    for command in operating:
        command.add_argument("--namespace", help="that of the running graph")


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more threads only add jitter, and change the last digits from machine to machine.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    logging.basicConfig(format="wec: note: %(message)s")
    try:
        arguments = build_parser().parse_args(argv)
        return int(resolve_name(arguments.handler)(arguments))
    except (InputError, RunError, OSError) as error:
        print("wec: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
