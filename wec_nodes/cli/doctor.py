"""`wec doctor`: checks the install, DDS, the control rate and the serial port, and says what to do about each failure.

Given a rig, it checks that out instead, through `checkout`.
"""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from subprocess import PIPE

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.launching.ros import require_ros

_LIBRARIES = ("h5py", "jinja2", "matplotlib", "mcap", "openpyxl", "osqp", "plotly", "rosbags", "scipy", "serial")
_EXTRAS = {"bem": "capytaine", "sweep": "distributed"}


def _libraries() -> str:
    for name in _LIBRARIES:
        import_module(name)
    extras = (f"{extra} {'installed' if find_spec(module) else 'not installed'}" for extra, module in _EXTRAS.items())
    return f"Python {sys.version.split()[0]}; extras: {', '.join(extras)}"


def _loop() -> str:
    from wec_nodes.scenario.loading import load_scenario
    from wec_nodes.study.loop import closed_loop

    scenario = load_scenario("berkeley", ["duration=15", "settle=0"])
    commands = (record.command for record in closed_loop(scenario))
    times = sorted(command.solve_time for command in commands if command and not command.fallback)
    if not times:
        raise RunError("the MPC never took control of the Berkeley rig; install the package again")
    median = times[len(times) // 2]
    return f"an MPC step takes {median * 1e3:.2f} ms of a tick's {scenario.timing.period * 1e3:g} ms"


def _ros() -> str:
    require_ros()
    import_module("wec_nodes.nodes.base")
    launch = "there" if find_spec("launch_ros") else "not there, so use `wec run`"
    return f"rclpy and the messages load; `ros2 launch` is {launch}"


@cache
def _message_time() -> float:
    """s within which nine of ten messages pass between two processes."""
    probe = [sys.executable, "-P", "-m", "wec_nodes.nodes.probe", f"_wec_doctor_{os.getpid()}"]
    halves = [subprocess.Popen([*probe, *names], stdout=PIPE, stderr=PIPE, text=True) for names in ("ab", "ba")]
    printed, said = zip(*(half.communicate() for half in halves), strict=True)
    if any(half.returncode for half in halves):
        cause = next((t.strip().splitlines()[-1] for t in said if t.strip()), "two processes did not hear each other")
        raise RunError(f"{cause}; check that loopback is up and open to UDP, and any FASTDDS_ or ROS_ variables")
    return sum(float(text.split()[-1]) for text in printed) / len(printed)


def _discovery() -> str:
    _message_time()
    return f"two processes hear each other in domain {os.environ.get('ROS_DOMAIN_ID') or 0}"


def _rate(name: str, overrides: list[str], *, must_hold_its_own: bool) -> str:
    from wec_nodes.study.capacity import MARGIN, highest_rate, timing_on_a_rig, usable_cores

    timing = timing_on_a_rig(name, overrides)
    need, is_held = highest_rate(name, overrides, _message_time())
    verdict = f"should hold {need.rate:g} Hz" if is_held else f"cannot hold even {need.rate:g} Hz"
    limit = ", which is its sample rate" * (is_held and need.rate == timing.sample_rate)
    passing = f"{need.message * 1e3:.2f} ms"
    link = f"; samples may be {need.link * 1e3:.1f} ms late"
    unmeasured = [
        *["the controller, which was still in its fallback"] * (not need.in_control),
        "your drivers and their links",
        "external nodes, the disk, and whatever may stall the machine later",
    ]
    lines = [
        f"on these {usable_cores()} cores {name} {verdict}{limit}; it asks for {timing.control_rate:g} Hz",
        f"At {need.rate:g} Hz a tick's work takes {need.work * 1e3:.2f} ms, and a message {passing}{link}.",
        f"It allows {MARGIN:g} times what was measured. Not measured: {', '.join(unmeasured)}.",
        "Rehearse with `wec run --rig emulated`, and see `missed_ticks`.",
    ]
    text = "\n        ".join(lines)
    if must_hold_its_own and not (is_held and need.rate >= timing.control_rate):
        raise RunError(text)
    return text


def _ports() -> str:
    from serial.tools.list_ports import comports

    # Opening a port resets an Arduino, so none is opened unasked.
    found = ", ".join(f"{port.device} ({port.description})" for port in comports() if port.vid)
    return f"found {found}; test one with --port" if found else "no USB serial port found, which only a real rig needs"


def _board(port: str) -> str:
    from wec_nodes.launching.claims import claim_port
    from wec_nodes.rig.drivers.board import BoardInstrument, BoardSettings
    from wec_nodes.rig.listening import listen

    with ExitStack() as held:
        claim_port(held, port)
        board = held.enter_context(closing(BoardInstrument(BoardSettings(driver="board", port=port))))
        readings = listen(board, port, 1.0)
    rate = (len(readings) - 1) / (readings[-1].time - readings[0].time)
    if rate < 0.9 / board.interval:
        raise RunError(
            f"{port}: only {rate:.0f} of {1 / board.interval:g} samples a second come whole; check the cable"
        )
    return (
        f"{port}: {rate:.0f} samples a second; inputs at {', '.join(f'{volts:.3f}' for volts in readings[-1].values)} V"
    )


def _check(name: str, check: Callable[[], str]) -> bool:
    try:
        print(f"ok      {name}: {check()}", flush=True)
    except (InputError, RunError) as error:
        print(f"FAILED  {name}: {error}", flush=True)
    except (ImportError, OSError) as error:
        print(f"FAILED  {name}: {str(error).splitlines()[0]}; install the package again", flush=True)
    else:
        return True
    return False


def _check_rate(arguments: Namespace) -> int:
    from wec_nodes.scenario.loading import load_scenario

    if arguments.rig_file or arguments.only or arguments.port:
        raise InputError("--rate measures this machine alone; leave out RIG_FILE, --only and --port")
    load_scenario(arguments.rate, arguments.set)  # so that bad input is told as such, and at once
    require_ros()
    return 0 if _check("rate", partial(_rate, arguments.rate, arguments.set, must_hold_its_own=True)) else 1


def doctor(arguments: Namespace) -> int:
    if arguments.rate:
        return _check_rate(arguments)
    if arguments.rig_file or arguments.scenario or arguments.device or arguments.set or arguments.only:
        from wec_nodes.cli.checkout import check_out

        return check_out(arguments)
    results = [
        _check("libraries", _libraries) and _check("loop", _loop),
        _check("ROS", _ros) and _check("DDS", _discovery),
    ]
    if all(results):
        results.append(_check("rate", partial(_rate, "berkeley", [], must_hold_its_own=False)))
    results.append(_check("serial", partial(_board, arguments.port) if arguments.port else _ports))
    return 0 if all(results) else 1
