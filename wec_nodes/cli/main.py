"""Parses the command line. A command's module is imported only when it is called, so that errors come quickly."""

import argparse
import gc
import logging
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pkgutil import resolve_name
from typing import Any, NoReturn

from wec_nodes.cli.arguments import hydro, identify, rig, runs, studies, waves
from wec_nodes.core.errors import InputError, RunError
from wec_nodes.core.starting import configure_libraries, made_for_life
from wec_nodes.core.version import VERSION
from wec_nodes.launching.ros import require_ros

_NEED_ROS = ("wec_nodes.cli.graph:", "wec_nodes.cli.operating:")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # or a new flag could break a script that shortens an old one

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    """Every command, in the order of `wec --help`."""
    parser: argparse.ArgumentParser = _Parser(
        prog="wec", description="Run and study wave-energy converter experiments."
    )
    parser.add_argument("--version", action="version", version=f"wec_nodes {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    runs.add_runs(commands)
    studies.add_compare(commands)
    studies.add_score(commands)
    studies.add_gain(commands)
    rig.add_operating(commands)
    rig.add_bench_work(commands)
    runs.add_files(commands)
    studies.add_predict(commands)
    waves.add_waves(commands)
    waves.add_reflection(commands)
    hydro.add_hydro(commands)
    studies.add_tune(commands)
    identify.add_identify(commands)
    studies.add_sweep(commands)
    rig.add_campaign(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns its exit status: 0, 2 for bad input, 1 for a run that failed, or 130 for Ctrl-C."""
    is_whole_process = argv is None
    configure_libraries()
    logging.basicConfig(format="wec: note: %(message)s")
    try:
        arguments = build_parser().parse_args(argv)
        if arguments.handler.startswith(_NEED_ROS):
            require_ros()
        with made_for_life() if is_whole_process else nullcontext():
            handler = resolve_name(arguments.handler)
        return int(handler(arguments))
    except (InputError, RunError, OSError) as error:
        print("wec: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    finally:
        if is_whole_process:
            gc.freeze()  # or the interpreter's exit would search all that is left for cycles
