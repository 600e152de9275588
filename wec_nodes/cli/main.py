"""Parses the command line. A command's module is imported only when it is called, so that errors come quickly."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NoReturn

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.launching.ros import require_ros

_NEED_ROS = ("wec_nodes.cli.graph:", "wec_nodes.cli.operating:")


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
    _add_compare(commands)
    _add_operating(commands)
    _add_bench_work(commands)
    _add_predict(commands)
    _add_hydro(commands)
    _add_tune(commands)
    _add_identify(commands)
    _add_sweep(commands)
    return parser


def _add_runs(commands: Any) -> None:
    run = _command(commands, "run", "graph:run", "run a scenario as a ROS 2 graph")
    sim = _command(commands, "sim", "runs:sim", "run the same loop in one process, without ROS")
    for command in (run, sim):
        command.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
        _add_run_options(command)
    run.add_argument("--rig", choices=["sim", "emulated", "serial"], help="what stands for the device (default: sim)")
    run.add_argument("--port", help="the board's serial port, in place of the rig file's")
    run.add_argument("--real-time", action="store_true", help="keep to the wall clock, and wait for no node")
    run.add_argument("--record", action="store_true", help="record a bag in DIR/bag")
    run.add_argument("--live", action="store_true", help="serve a live page on loopback")
    run.add_argument("--role", choices=["rig", "compute"], help="this machine's part, with the scenario's `network`")

    replay = _command(commands, "replay", "graph:replay", "feed a bag's sensor topics to live control nodes")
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


def _add_compare(commands: Any) -> None:
    compare = _command(commands, "compare", "compare:compare", "run every controller that applies on the same waves")
    compare.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
    _add_run_options(compare)
    compare.add_argument("--controllers", metavar="A,B", help="only these (default: all, with other packages' too)")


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
        command.add_argument("--wait", type=float, default=10.0, metavar="SECONDS", help="for the graph (default: 10)")


def _add_bench_work(commands: Any) -> None:
    calibrate = _command(commands, "calibrate", "calibrate:calibrate", "tare or calibrate a live sensor")
    calibrate.add_argument("rig_file", metavar="RIG_FILE", help="it is changed, and the old one is kept beside it")
    calibrate.add_argument("channel", metavar="CHANNEL", help="such as gauge or position_heave")
    known = calibrate.add_mutually_exclusive_group()
    known.add_argument("--tare", type=float, nargs="?", const=0.0, metavar="VALUE", help="it is at VALUE (0) now")
    known.add_argument("--points", type=float, nargs="+", metavar="VALUE", help="in SI (default: ask for each)")
    calibrate.add_argument("--seconds", type=float, default=2.0, help="to average at each point (default: 2)")
    calibrate.add_argument("--port", help="the board's serial port, in place of the rig file's")

    doctor = _command(commands, "doctor", "doctor:doctor", "check the install, DDS discovery and the serial port")
    doctor.add_argument("--port", help="listen to the board on this serial port, which may reset it")

    copy = _command(commands, "copy", "files:copy", "copy a shipped device, scenario or rig file, to edit it")
    copy.add_argument("kind", choices=["device", "scenario", "rig"], help="what it is")
    copy.add_argument("name", metavar="NAME", help="its shipped name")
    copy.add_argument("--out", type=Path, metavar="FILE", help="default: NAME.yaml")

    export = _command(commands, "export", "files:export", "write a run's results for MATLAB, Foxglove or PlotJuggler")
    export.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    export.add_argument("--format", choices=["mat", "mcap"], default="mat", help="default: mat")
    export.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/results.FORMAT")
    for command in (copy, export):
        command.add_argument("--overwrite", action="store_true", help="replace FILE")


def _add_predict(commands: Any) -> None:
    predict = _command(commands, "predict", "predict:predict", "score a forecasting method on a record, causally")
    add = predict.add_argument
    add("record", type=Path, metavar="RECORD", help="a text, Excel, MATLAB or HDF5 file")
    methods = ["fixed_point", "autoregressive", "gauge_kalman", "regression"]
    add("--method", required=True, choices=methods, help="fixed_point and gauge_kalman need the geometry")
    add("--column", required=True, action="append", metavar="NAME", help="what to forecast from; repeat for several")
    add("--horizon", required=True, type=float, metavar="SECONDS", help="how far ahead; rounded up to whole samples")
    add("--out", required=True, type=Path, metavar="FILE", help="the CSV to write; the plots go beside it, as .html")
    add("--target-column", metavar="NAME", help="what to forecast (default: --column)")
    add("--distance", action="append", type=float, metavar="METRES", help="up-wave of the target, for each --column")
    add("--depth", type=float, metavar="METRES", help="of the water, or inf")
    add("--filter", choices=["least_squares", "analytic"], help="of fixed_point (default: least_squares)")
    add("--rate", type=float, metavar="HZ", help="where the record has no time column")
    add("--unit", metavar="UNIT", help="of the columns that state none")
    add("--start", type=float, default=0.0, metavar="SECONDS", help="how much of the record to skip")
    add("--bands", action="store_true", help="add the columns lower and upper: the 90 percent band")
    add("--overwrite", action="store_true", help="replace FILE and its plots")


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


def _add_identify(commands: Any) -> None:
    summary = "find a device's constants from its tests"
    identify = commands.add_parser("identify", help=summary, description=summary)
    tests = identify.add_subparsers(metavar="TEST", required=True)
    decay = _command(tests, "decay", "identify:decay", "period, added mass and damping from a free decay")
    add = decay.add_argument
    add("record", type=Path, metavar="RECORD", help="a text, Excel, MATLAB or HDF5 file, or a bag")
    add("--column", required=True, metavar="NAME", help="the position")
    add("--cycles", type=float, metavar="N", help="how many to fit at most (default: until the motion fades)")
    add("--stiffness", type=float, metavar="N_PER_M", help="default: the device's")
    add("--mass", type=float, metavar="KG", help="without added mass (default: the device's)")
    add("--dof", metavar="NAME", help="which of the device's degrees of freedom decays")
    add("--pto-damping", type=float, metavar="NS_PER_M", help="during the test (default: a bag's own, else 0)")

    bench = _command(tests, "bench", "identify:bench", "a generator's damping and efficiency; the best load and gap")
    add = bench.add_argument
    add("table", nargs="?", type=Path, metavar="TABLE", help="lists file, load and gap (default: the Berkeley fits)")
    add("--voltage", action="append", metavar="NAME", help="across the load; repeat for each phase (default: voltage)")
    add("--gap", type=float, metavar="METRES", help="seek the best load at this gap only")
    add("--body-damping", type=float, metavar="NS_PER_M", help="total at resonance (default: the device's)")

    duty = _command(tests, "duty", "identify:duty", "the relay's curve from duty to damping")
    duty.add_argument("records", nargs="+", type=Path, metavar="RECORD", help="records or bags with steps of duty")
    duty.add_argument("--duty", default="duty", metavar="NAME", help="its column (default: duty)")
    for command in (bench, duty):
        command.add_argument("--position", default="position", metavar="NAME", help="its column (default: position)")
        command.add_argument("--force", default="force", metavar="NAME", help="its column (default: force)")
        command.add_argument("--pto", metavar="NAME", help="which of the device's PTOs was tested")
    for command in (decay, bench, duty):
        add = command.add_argument
        add("--device", metavar="DEVICE", help="a shipped device's name, or a device file")
        add("--update", action="store_true", help="write the results to DEVICE, and keep the old file beside it")
        add("--rate", type=float, metavar="HZ", help="where a record has no time column")
        add("--unit", metavar="UNIT", help="of the columns that state none")
        add("--start", type=float, default=0.0, metavar="SECONDS", help="how much of a record to skip")
        add("--end", type=float, default=float("inf"), metavar="SECONDS", help="where to stop, counted as --start is")
        add("--json", action="store_true", help="print JSON")
        add("--out", type=Path, metavar="FILE", help="write an HTML page of plots")
        add("--overwrite", action="store_true", help="replace FILE")


def _add_tune(commands: Any) -> None:
    tune = _command(commands, "tune", "tune:tune", "tune a scenario's estimator on simulated seas")
    tune.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
    tune.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key")
    tune.add_argument("--out", type=Path, metavar="FILE", help="the tuned scenario (default: SCENARIO-tuned.yaml)")
    tune.add_argument("--seas", type=int, default=2, metavar="N", help="to train on, and to validate on (default: 2)")
    tune.add_argument("--overwrite", action="store_true", help="replace FILE")
    tune.add_argument("--quiet", action="store_true", help="show no progress")


def _add_sweep(commands: Any) -> None:
    sweep = _command(commands, "sweep", "sweep:sweep", "simulate every combination of some scenario keys' values")
    add = sweep.add_argument
    add("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a YAML file")
    values = "a key and its values, or a range FIRST..LAST:STEP; several keys give every combination"
    add("--over", required=True, action="extend", nargs="+", metavar="KEY=A,B,C", help=values)
    add("--out", required=True, type=Path, metavar="DIR", help="the results folder; the same sweep resumes in it")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key in every case")
    where = sweep.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="how many cases to run at once (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run the cases on")
    site = sweep.add_mutually_exclusive_group().add_argument
    site("--scatter", type=Path, metavar="FILE", help="a site's scatter table, for the annual energy")
    site("--ndbc", type=Path, metavar="FILE", help="an NDBC file of spectral density, for the annual energy")
    add("--scatter-period", type=str.lower, choices=["tp", "te", "tz"], help="where the scatter table does not say")
    add("--full-scale", type=float, metavar="N", help="also give the results for a device N times as large")
    add("--density", type=float, default=1000.0, metavar="KG_PER_M3", help="for the waves' power (default: 1000)")
    add("--overwrite", action="store_true", help="discard the sweep that DIR holds")
    add("--quiet", action="store_true", help="show no progress bar")


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more threads only add jitter, and change the last digits from machine to machine.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    logging.basicConfig(format="wec: note: %(message)s")
    try:
        arguments = build_parser().parse_args(argv)
        if arguments.handler.startswith(_NEED_ROS):
            require_ros()
        return int(resolve_name(arguments.handler)(arguments))
    except (InputError, RunError, OSError) as error:
        print("wec: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
