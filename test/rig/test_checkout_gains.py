"""The check-out's gains on a device with a rotation and two PTOs, from traces in closed form."""

import numpy as np
import pytest

from wec_nodes.device.device_file import load_device
from wec_nodes.rig.checkout.gains import Stroke, check_distance
from wec_nodes.rig.checkout.trace import Log, Trace
from wec_nodes.rig.rig_file import RigFile

TIMES = np.arange(0, 4, 0.02)


def trace(**channels):
    """Each channel is one input of an instrument at 50 Hz, with a gain of 1."""
    inputs = {name: {"instrument": "card", "input": i, "gain": 1, "offset": 0} for i, name in enumerate(channels)}
    rig = RigFile(instruments={}, actuators={}, channels=inputs)
    noise = 1e-4 * np.random.default_rng(1).standard_normal((len(TIMES), len(channels)))
    return Trace(
        rig, {"card": Log(TIMES, TIMES, np.column_stack(np.broadcast_arrays(TIMES, *channels.values()))[:, 1:] + noise)}
    )


def test_degrees_for_radians_are_named():
    finding = check_distance(trace(position_pitch=0), trace(position_pitch=10), "position_pitch", 0.175, "rad")
    assert finding.status == "FAILED"
    assert "degrees for rad: channels.position_pitch needs gain 0.01745" in finding.text


@pytest.mark.parametrize(("velocity_gain", "status"), [(1, "ok"), (-1, "FAILED"), (180 / np.pi, "FAILED")])
def test_a_stroke_judges_the_channels_of_its_own_pto(velocity_gain, status):
    device = load_device("centipod")
    pto, ptos = device.ptos.names.index("pitch"), device.ptos
    angle, velocity = 0.1 * np.sin(3 * TIMES), 0.3 * np.cos(3 * TIMES)
    drive = np.clip(-(ptos.max_damping - ptos.min_damping)[pto] * velocity, -ptos.max_force[pto], ptos.max_force[pto])
    still = {"position_surge": 0, "position_heave": 0, "velocity_heave": 0, "drive_force_heave": 0}
    moved = trace(**still, position_pitch=angle, velocity_pitch=velocity_gain * velocity, drive_force_pitch=drive)
    found = {finding.name: finding.status for finding in Stroke(moved, device).check(pto)}
    assert found == {"velocity_pitch gain": status, "drive_force_pitch gain": "ok"}
