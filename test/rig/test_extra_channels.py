"""Channels that are only recorded, from the rig file to the sampler."""

import numpy as np
import pytest

from wec_nodes.cli.main import main
from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device_file import load_device
from wec_nodes.files.shipped import locate
from wec_nodes.rig.drivers.base import Instrument, Reading
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.rig.sampler import EXTRA_LAG, Sampler

WEDGE = load_device("berkeley_wedge")
RIG = """
instruments:
  board: {driver: board, port: /dev/null}
  cell: {driver: lines, port: /dev/cell, baud: 9600, rate: 50, columns: 2}
  slow: {driver: lines, port: /dev/slow, baud: 9600, rate: 0.5, columns: 1}
  absent: {driver: lines, port: /dev/absent, baud: 9600, rate: 10, columns: 1}
actuators:
  heave: {driver: board, port: /dev/null}
channels:
  position_heave: {instrument: board, input: 1, gain: 0.1, offset: -0.25}
extra_channels:
  Load: {instrument: cell, input: 0, gain: 2, offset: 1, unit: kN}
  trigger: {instrument: cell, input: 1, gain: 0.2, offset: 0, unit: 1, digital: true}
  water: {instrument: slow, input: 0, gain: 1, offset: 0, unit: °C}
  gauge_2: {instrument: absent, input: 0, gain: 1, offset: 0, unit: mm}
"""


class Late(Instrument):
    """Each reading comes `delay` s after it was taken."""

    full_scale = (0.0, 5.0)

    def __init__(self, interval, until, values, delay=0.0):
        self.interval, self.delay = interval, delay
        self.waiting = [Reading(time, values(time)) for time in np.arange(0.0012, until, interval)]

    def read(self, now):
        come = [reading for reading in self.waiting if reading.time + self.delay <= now]
        del self.waiting[: len(come)]
        return come


def written(tmp_path, text):
    (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
    return tmp_path / "rig.yaml"


def test_late_slow_saturated_and_silent_instruments_are_recorded_and_hold_up_no_tick(tmp_path):
    instruments = {
        "board": Late(0.005, 20, lambda t: (0, 2.5)),
        "cell": Late(0.02, 7, lambda t: (min(1 + t, 5), 5.0 * (t > 2)), delay=0.2),
        "slow": Late(2.0, 3, lambda t: (1 + round(t),)),
        "absent": Late(0.1, 0, None),
    }
    sampler = Sampler(read_rig(written(tmp_path, RIG), WEDGE), instruments, WEDGE, Timing(), ages=(0.0, 0.0))
    assert sampler.unheard() == ["board"]
    blocks = []
    for number in range(1, 260):
        end = number / 20
        sampler.poll(end + 0.005)
        assert sampler.reaches(end)
        motion = sampler.blocks(Tick(0, number, 0), end)[1]
        assert (motion.channels, motion.saturated) == (("position_heave", "pto_damping_heave"), ())
        if end > EXTRA_LAG:
            blocks.append(sampler.extra_block(Tick(0, number - 8, 0), end - EXTRA_LAG))
    load, trigger, water, gauge = np.concatenate([block.values for block in blocks]).T
    times = np.arange(1, len(load) + 1) / 200
    np.testing.assert_allclose(load[times < 6.9], 2 * np.minimum(1 + times, 5)[times < 6.9] + 1, atol=0.005)
    np.testing.assert_array_equal(trigger[times < 7], times[times < 7] > 2.0012)
    np.testing.assert_array_equal(water, np.select([times < 2.0012, times < 11.0012], [1, 3], np.nan))
    assert np.isnan([*load[times > 7], *gauge]).all()
    assert (blocks[60].saturated, blocks[100].saturated) == ((), ("Load",))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("position_heave", "postion_heave", "did you mean 'position_heave'"),
        ("extra_channels:\n", "", "channels.Load.unit: .* move this to `extra_channels`"),
        ("Load", "'=1+1'", "'=1\\+1' must start with a letter"),
        ("Load", "position_heave", "is in `channels` too"),
        (", unit: kN", "", "extra_channels.Load.unit: missing"),
        ("unit: kN", 'unit: "k\\nN"', "one line"),
        ("instrument: slow", "instrument: slwo", "extra_channels.water.instrument: .* did you mean 'slow'"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_rig(written(tmp_path, RIG.replace(old, new)), WEDGE)


@pytest.mark.parametrize("name", ["time", "electrical_power", "elevation", "guard"])
def test_a_name_that_the_results_use_is_refused_before_the_run(tmp_path, capsys, name):
    extra = f"extra_channels:\n  {name}: {{instrument: board, input: 0, gain: 1, offset: 0, unit: V}}\n"
    text = locate("rig", "berkeley").read_text() + extra
    words = ["--rig", "emulated", "--set", f"rig.file={written(tmp_path, text)}", "--out", str(tmp_path / "run")]
    assert main(["run", "berkeley", *words]) == 2
    assert f"extra_channels.{name}: the results have a column" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
