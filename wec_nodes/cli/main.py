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

    run = _command(commands, "run", "runs:run", "run a scenario as a ROS 2 graph")
    sim = _command(commands, "sim", "runs:sim", "run the same loop in one process, without ROS")
    for command in (run, sim):
        command.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
        _add_run_options(command)
    run.add_argument("--rig", choices=["sim"], default="sim", help="what stands for the device")
    run.add_argument("--real-time", action="store_true", help="keep to the wall clock, and wait for no node")
    run.add_argument("--single-process", action="store_true", help="put all nodes in one process")
    run.add_argument("--namespace", help="the graph's ROS namespace (default: none, unless another run is there)")

    report = _command(commands, "report", "runs:report", "plot one run, or several side by side")
    report.add_argument("runs", nargs="+", type=Path, metavar="DIR", help="a results folder")
    report.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/report.html, or comparison.html")
    return parser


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
