"""`wec doctor`: checks the install, DDS and the serial port, and says what to do about each failure.

Given a rig, it checks that out instead, through `checkout`.
"""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from importlib import import_module
from importlib.util import find_spec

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


def _discovery() -> str:
    probe = [sys.executable, "-P", "-m", "wec_nodes.nodes.probe", f"_wec_doctor_{os.getpid()}"]
    halves = [subprocess.Popen([*probe, *names], stderr=subprocess.PIPE, text=True) for names in ("ab", "ba")]
    said = [half.communicate()[1].strip() for half in halves]
    if any(half.returncode for half in halves):
        cause = next((text.splitlines()[-1] for text in said if text), "two processes did not hear each other")
        raise RunError(f"{cause}; check that loopback is up and open to UDP, and any FASTDDS_ or ROS_ variables")
    return f"two processes hear each other in domain {os.environ.get('ROS_DOMAIN_ID') or 0}"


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


def doctor(arguments: Namespace) -> int:
    if arguments.rig_file or arguments.scenario or arguments.device or arguments.set or arguments.only:
        from wec_nodes.cli.checkout import check_out

        return check_out(arguments)
    results = [
        _check("libraries", _libraries) and _check("loop", _loop),
        _check("ROS", _ros) and _check("DDS", _discovery),
        _check("serial", partial(_board, arguments.port) if arguments.port else _ports),
    ]
    return 0 if all(results) else 1
