"""Runs the commands of docs/tutorial.md as they stand."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from simavr_support import simavr_board
from support import summary, table

from wec_nodes.device.device_file import load_device
from wec_nodes.rig.rig_file import read_rig


@pytest.mark.real_time
def test_the_tutorial_leads_from_a_bem_file_to_a_replayed_tank_run(tmp_path, reference_data):
    shutil.copy(reference_data / "bem/wamit_sphere/sphere.out", tmp_path / "hull.out")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    (tmp_path / "tank.yaml").write_text(next(text for kind, text in blocks if kind == "yaml"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with simavr_board(paced=True) as board:
        for index, volts in enumerate((2.6, 2.5, 2.5, 0.1)):
            board.set_volts(index, volts, noise=0.005)
        for script in (text.replace("/dev/ttyACM0", board.port) for kind, text in blocks if kind == "sh"):
            pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
            # The page's usual port may be in use on this machine.
            script = script.replace("--live", "--live --set live.port=0")
            with subprocess.Popen(["bash", "-ec", script], cwd=tmp_path, env=environment, text=True, **pipes) as shell:
                said = ""
                while character := shell.stderr.read(1):
                    said += character
                    # The engineer: moves a sensor of 0.04 m/V to where the prompt says.
                    if asked := re.search(r"at (\S+) and press Enter:$", said[-60:]):
                        board.set_volts(1, 2.4 + float(asked[1]) / 0.04, noise=0.005)
                        print(file=shell.stdin, flush=True)
            assert shell.returncode == 0, script + said

    assert (
        summary(tmp_path / "mpc")["mean_electrical_power"]
        > 1.1 * summary(tmp_path / "passive")["mean_electrical_power"]
    )
    assert summary(tmp_path / "rehearsal")["mean_electrical_power"] > 0
    # 0.1 V on the pin is 0.22 V across the tutorial's 2 ohm, with the float at rest.
    first = summary(tmp_path / "first")
    assert first["mean_electrical_power"] == pytest.approx(0.22**2 / 2, rel=0.05)
    assert "exceeds the mechanical" in first["warnings"][0]
    position = read_rig(tmp_path / "rig.yaml").channels["position_heave"]
    assert abs(position.gain / 0.04 - 1) < 0.005
    assert np.nanmedian(abs(table(tmp_path / "first/timeseries.csv")["position_heave"][-500:])) < 1e-3
    assert "ssr_driver,disarmed,0" in (tmp_path / "first/events.csv").read_text()
    assert (tmp_path / "first/results.mat").exists()
    fitted, hull = (load_device(str(tmp_path / name)) for name in ("fitted.yaml", "hull.yaml"))
    assert fitted.mass == pytest.approx(hull.mass, rel=0.03)
