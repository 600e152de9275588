import json
import math

import pytest

from wec_nodes.device.device_file import load_device
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.simulator.emulated_rig import emulated_rig


def test_the_emulated_rig_is_a_valid_rig_file_with_room_for_twice_the_stroke(tmp_path):
    device = load_device("berkeley_wedge")
    rig = emulated_rig(device, "board")
    (tmp_path / "rig.yaml").write_text(json.dumps(rig.model_dump()))
    assert read_rig(tmp_path / "rig.yaml", device) == rig

    gauge, position, force, voltage = rig.channels.values()
    assert [channel.input for channel in (gauge, position, force, voltage)] == [0, 1, 2, 3]
    assert [channel.gain * 2.5 + channel.offset for channel in (gauge, position, force)] == pytest.approx([0] * 3)
    assert voltage.offset == 0
    assert position.offset == pytest.approx(-2 * device.ptos.stroke[0])
    speed = position.offset * 2 * math.pi / device.period
    assert force.offset == pytest.approx(150 * speed)
    assert (5 * voltage.gain) ** 2 / device.ptos.load_resistance[0] == pytest.approx(force.offset * speed)
