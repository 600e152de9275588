"""What a command or a node must not import, since the time that it takes to start is nearly all imports."""

import subprocess
import sys

import pytest

from wec_nodes.device.device_file import load_device
from wec_nodes.scenario import wiring
from wec_nodes.scenario.loading import load_scenario

UNUSED_BY_A_RUN = {
    *("pandas", "plotly", "matplotlib", "xarray", "h5py", "openpyxl", "nptdms"),
    *(f"scipy.{name}" for name in ("interpolate", "optimize", "special", "spatial", "signal", "fft", "stats", "io")),
}
COMMAND = "from wec_nodes.cli.main import main; sys.exit(main())"
EVERY_NODE = """
from pkgutil import resolve_name
from wec_nodes.nodes.__main__ import NODES
for node in NODES.values(): resolve_name(node.implementation)
import wec_nodes.cli.graph
"""


def status_and_modules(program, *arguments):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    done = subprocess.run([sys.executable, "-c", listing + program, *arguments], capture_output=True, text=True)
    return done.returncode, set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_library():
    status, modules = status_and_modules(COMMAND, "--help")
    assert status == 0
    assert not modules & {"numpy", "pydantic", "ruamel.yaml", "jinja2", "rclpy"}


def test_a_stop_loads_nothing_of_a_scenario():
    status, modules = status_and_modules(COMMAND, "stop", "--namespace", "nobody", "--wait", "0.01")
    assert (status, "rclpy" in modules) == (1, True)
    assert not modules & {"scipy", "pydantic", "ruamel.yaml", "psutil", "wec_nodes.scenario", *UNUSED_BY_A_RUN}


@pytest.mark.slow
def test_a_simulation_loads_only_what_it_uses(tmp_path):
    assert load_device("berkeley_wedge").radiation.order  # a first fit takes more of SciPy, and is cached for the run
    short = ("--set", "duration=2", "--set", "settle=0", "--quiet", "--out", tmp_path)
    status, modules = status_and_modules(COMMAND, "sim", "berkeley", *short)
    assert (status, "osqp" in modules) == (0, True)
    assert not modules & {"rclpy", "rosbags", "mcap", *UNUSED_BY_A_RUN}


def test_a_controller_with_a_deadline_has_the_limiters_solver_before_its_first_tick(monkeypatch):
    imported = []
    monkeypatch.setattr(wiring, "import_module", imported.append)
    wiring.TimedController(load_scenario("berkeley", ["duration=40", "simulation.lock_step=false"]))
    assert imported == ["scipy.optimize"]


def test_the_nodes_and_their_launcher_load_only_what_they_use():
    status, modules = status_and_modules(EVERY_NODE)
    assert (status, "wec_nodes.nodes.recorder" in modules) == (0, True)
    assert not modules & UNUSED_BY_A_RUN
