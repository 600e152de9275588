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
    _add_hydro(commands)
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


def _add_hydro(commands: Any) -> None:
    def names(text: str) -> list[str]:
        return text.replace(",", " ").split()

    def numbers(text: str) -> list[float]:
        return [float(word) for word in names(text)]

    summary = "bring your own hull"
    hydro = commands.add_parser("hydro", help=summary, description=summary)
    actions = hydro.add_subparsers(metavar="ACTION", required=True)
    show = _command(actions, "show", "hydro:show", "print the coefficients of a BEM file or a device at one frequency")
    show.add_argument("--dof", required=True, metavar="NAME", help="heave, or with several bodies body1_heave")
    show.add_argument("--omega", required=True, type=float, metavar="RAD_PER_S", help="the frequency")
    show.add_argument("--heading", type=float, metavar="RAD", help="of the waves (default: the file's nearest to 0)")
    show.add_argument("--json", action="store_true", help="print JSON")
    imported = _command(actions, "import", "hydro:import_file", "make a device and a fit report from a BEM file")
    for command in (show, imported):
        command.add_argument("file", metavar="FILE", help="of WAMIT, Capytaine or BEMIO; a Nemoh folder; a table")
        command.add_argument("--length-scale", type=float, metavar="METRES", help="ULEN of WAMIT's .1 and .3 files")
        columns = ["period", "omega", "deep_wavenumber", "wavenumber"]
        command.add_argument("--first-column", choices=columns, help="of WAMIT's .1 and .3 files")
        command.add_argument("--names", type=names, metavar="A,B", help="the dofs of a table with columns such as a12")

    shape = _command(actions, "shape", "hydro:shape", "make a device from a few dimensions, with Capytaine")
    shape.add_argument("shape", choices=["cylinder", "annulus", "sphere"], help="upright and floating freely")
    shape.add_argument("--radius", required=True, type=float, metavar="METRES", help="the outer one")
    shape.add_argument("--inner-radius", type=float, metavar="METRES", help="of an annulus")
    shape.add_argument("--draft", type=float, metavar="METRES", help="default for a sphere: its radius")
    shape.add_argument("--centre-of-gravity", type=float, metavar="Z", help="default: the centre of buoyancy")
    shape.add_argument("--panels", type=int, default=24, metavar="N", help="along the profile (default: 24)")
    shape.add_argument("--frequencies", type=int, default=40, metavar="N", help="how many to solve (default: 40)")
    for command in (show, imported, shape):
        command.add_argument("--density", type=float, metavar="KG_PER_M3", help="default: the file's, else 1000")
        command.add_argument("--depth", type=float, metavar="METRES", help="where no file states it (default: deep)")
    for command in (imported, shape):
        command.add_argument("--out", required=True, type=Path, metavar="DEVICE", help="the device file to write")
        command.add_argument("--dofs", type=names, metavar="A,B", help="or `all` (default: each body's heave)")
        command.add_argument("--mass", type=numbers, metavar="KG,KG", help="of each body, or of each dof")
        command.add_argument("--stiffness", type=numbers, metavar="K,K", help="hydrostatic, of each dof")
        command.add_argument("--overwrite", action="store_true", help="replace DEVICE, its table and its report")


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
