"""A rig whose drive does not report its force."""

from types import SimpleNamespace

import numpy as np
import pytest

from wec_nodes.core.signals import Actuation, Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device_file import load_device
from wec_nodes.rig.drivers.base import DriverSettings
from wec_nodes.rig.rig_file import Channel, RigFile, _check_against
from wec_nodes.rig.sampler import Sampler


def test_the_sampler_gives_the_commands_until_the_guard_falls_silent():
    device, timing = load_device("sphere"), Timing(sample_rate=20, control_rate=2, latency=0)
    driver, position = DriverSettings(driver="lab"), Channel(instrument="card", input=0, gain=1, offset=0)
    rig = RigFile(instruments={"card": driver}, actuators={"heave": driver}, channels={"position_heave": position})
    _check_against(rig, device)
    sampler = Sampler(rig, {"card": SimpleNamespace(interval=0.05, full_scale=None)}, device, timing, (0, 0))
    for time, duty, damping, force in [(0.01, 0.25, 5e5, 1e5), (0.51, 1, 8e7, 0), (1.01, 0, 0, -1e5)]:
        sampler.note_actuation(time, Actuation(Tick(0, 0, 0), *np.array([[duty], [damping], [force]], float), ()))
    blocks = [sampler.blocks(Tick(0, number, 0), number / 2)[1] for number in range(1, 5)]
    assert blocks[0].channels == ("position_heave", "commanded_force_heave", "pto_damping_heave")
    _, force, damping = np.concatenate([block.values for block in blocks]).T
    times = np.arange(1, 41) / 20
    heard = times < 1.01 + 0.75
    assert force == pytest.approx(heard * np.interp(times, [0.01, 0.51, 1.01, 1.51], [0, 1e5, 0, -1e5]))
    assert damping == pytest.approx(np.select([times < 0.51, times < 1.01, heard], [5e5, 8e7, 0], 2e6))
