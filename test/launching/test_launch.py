"""These need a real `ros2 launch` with this package installed beside it."""

import importlib.util
import shutil
import subprocess

import pytest
from support import sets, summary, wec

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")), reason="launch_ros is in no package registry"
)


def launch(file, *arguments):
    done = subprocess.run(
        ["ros2", "launch", "wec_nodes", file, *arguments], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "[ERROR]" not in done.stdout
    return done.stdout


def test_sim_launch_gives_the_result_of_wec_sim(tmp_path):
    wec("sim", "berkeley", *sets("duration=40", "sea.seed=4"), "--out", tmp_path / "sim")
    arguments = ("scenario:=berkeley", "set:=duration=40 sea.seed=4", "namespace:=tank", f"out:={tmp_path / 'launch'}")
    assert "Harvested" in launch("sim.launch.py", *arguments)
    assert summary(tmp_path / "launch")["mean_electrical_power"] == summary(tmp_path / "sim")["mean_electrical_power"]


def test_tank_launch_records_what_replay_launch_reproduces(tmp_path):
    launch("tank.launch.py", "emulated:=true", "record:=true", "set:=duration=12 settle=5", f"out:={tmp_path / 'tank'}")
    launch("replay.launch.py", f"bag:={tmp_path / 'tank/bag'}", f"out:={tmp_path / 'replay'}")
    assert (tmp_path / "replay/commands.csv").read_text() == (tmp_path / "tank/commands.csv").read_text()
