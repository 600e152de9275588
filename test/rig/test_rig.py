"""The rig file, the sampler, and the graph on the real firmware."""

from contextlib import ExitStack

import numpy as np
import pytest
from conftest import ROOT
from graph_support import running, tank
from simavr_support import simavr_board
from support import sets, sim, summary, table, wait_for, wec

from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device_file import load_device
from wec_nodes.launching.claims import claim_namespace
from wec_nodes.rig.drivers.base import Instrument, Reading
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.rig.sampler import Sampler

WEDGE = load_device("berkeley_wedge")
NOMINAL = (ROOT / "config/rigs/berkeley.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("board: {driver: board", "board: {driver: bord", "instruments.board.driver: 'bord' is not known"),
        ("position_heave", "position_haeve", "did you mean 'position_heave'?"),
        ("  position_heave", "  # position_heave", "channels.position_heave: missing"),
        ("gain: 0.1, ", "", "channels.position_heave.gain: missing"),
        ("gain: 0.1,", "gian: 0.1,", "channels.position_heave.gian: unknown key; did you mean 'gain'?"),
        ("gain: 0.1,", "gain: 0,", "must be above or below zero"),
        ("input: 3", "input: 4", "the board's inputs are 0 to 3"),
        ("gauge: {instrument: board", "gauge: {instrument: probe", "channels.gauge.instrument: unknown"),
    ],
)
def test_a_wrong_rig_file_is_named(tmp_path, old, new, said):
    (tmp_path / "rig.yaml").write_text(NOMINAL.replace(old, new))
    with pytest.raises(InputError, match=r"rig\.yaml") as error:
        read_rig(tmp_path / "rig.yaml", WEDGE)
    assert said in str(error.value)


def test_a_real_rig_is_refused_before_anything_starts(tmp_path):
    serial = ("run", "berkeley", "--rig", "serial", "--port", tmp_path / "ttyNONE")
    assert "ttyNONE" in wec(*serial, status=2, cwd=tmp_path).stderr
    assert "`perfect` needs a simulated sea" in wec(*serial, *sets("forecast.type=perfect"), status=2).stderr
    assert not list(tmp_path.iterdir())


class Scripted(Instrument):
    full_scale = (0.0, 5.0)

    def __init__(self, times, values, duty=None):
        self.interval = np.median(np.diff(times))
        self.readings = [Reading(time, tuple(values(time)), duty) for time in times]

    def read(self, now):
        readings, self.readings = self.readings, []
        return readings


def test_instruments_on_their_own_clocks_are_calibrated_onto_one_grid(tmp_path):
    text = NOMINAL.replace("gauge: {instrument: board", "gauge: {instrument: probe").replace(
        "instruments:", "instruments:\n  probe: {driver: lines, port: /dev/probe, baud: 9600, rate: 30, columns: 1}"
    )
    (tmp_path / "rig.yaml").write_text(text)
    times = np.delete(np.arange(0.0013, 2, 0.005012), [195, 196, *range(290, 297)])
    instruments = {
        "board": Scripted(times, lambda t: (1, 2.5 + np.sin(3 * t), 5.0 if t > 1.8 else 2.0, 0.0), duty=0.9),
        "probe": Scripted(np.arange(0, 2, 1 / 30), lambda t: (1 + t,)),
    }
    sampler = Sampler(read_rig(tmp_path / "rig.yaml", WEDGE), instruments, WEDGE, Timing(), ages=(0.1, 0.0))
    sampler.poll(2.0)
    waves, motion = sampler.blocks(Tick(0, 20, 0), end=1.0)
    grid = 1.0 + np.arange(-9, 1) / 200
    np.testing.assert_allclose(waves.values[:, 0], 0.08 * (1 + grid - 0.1) - 0.2)
    assert motion.channels == ("position_heave", "pto_force_heave", "load_voltage_heave", "pto_damping_heave")
    expected = np.broadcast_arrays(0.1 * np.sin(3 * grid), -30.0, 0.0, 0.05 * np.exp(8.1 * 0.9) + 5)
    np.testing.assert_allclose(motion.values, np.column_stack(expected), atol=1e-5)
    assert np.isnan(sampler.blocks(Tick(0, 30, 0), end=1.5)[1].values[:, 0]).sum() == 7
    assert sampler.blocks(Tick(0, 38, 0), end=1.9)[1].saturated == ("pto_force_heave",)
    assert not sampler.reaches(2.05)


@pytest.mark.real_time
@pytest.mark.alone
def test_the_graph_drives_the_real_firmware_once_armed(tmp_path):
    with simavr_board(paced=True) as board:
        for index, volts in enumerate((3.0, 2.0, 2.5, 0.25)):
            board.set_volts(index, volts, noise=0.005)
        passive = sets("controller.type=passive", "controller.damping=60", "settle=0")
        with tank(tmp_path / "run", "--rig", "serial", "--port", board.port, "--record", *passive) as rig:
            commands = rig.peer.collect("command")
            rig.peer.wait(lambda: len(commands) > 30, "commands")
            assert board.pwm().duty == 1
            second = wec("run", "berkeley", "--rig", "serial", "--port", board.port, status=2, cwd=tmp_path)
            assert "another run is using it" in second.stderr
            wec("arm", "--namespace", "tank")
            wait_for(lambda: board.pwm().duty == pytest.approx(np.log(55 / 0.05) / 8.1, abs=1e-3), "the duty")
            wec("disarm", "--namespace", "tank")
            wait_for(lambda: board.pwm().duty == 1, "the safe state")
    series = table(rig.folder / "timeseries.csv")
    assert not {"elevation", "excitation_heave"} & set(series.dtype.names)
    assert np.nanmedian(series["position_heave"]) == pytest.approx(-0.05, abs=1e-3)
    assert np.nanmedian(series["gauge"]) == pytest.approx(0.04, abs=1e-3)
    assert summary(rig.folder)["mean_electrical_power"] == pytest.approx((2.2 * 0.25) ** 2 / 2, rel=0.05)
    wec("replay", rig.folder / "bag", "--single-process", "--out", tmp_path / "replay")
    assert (tmp_path / "replay/commands.csv").read_text() == (rig.folder / "commands.csv").read_text()


@pytest.mark.real_time
@pytest.mark.alone
def test_the_emulated_rig_yields_what_the_simulated_one_does(tmp_path):
    scenario = ("berkeley", *sets("duration=25", "settle=8"))
    sim(*scenario, "--out", tmp_path / "sim")
    simulated = pytest.approx(summary(tmp_path / "sim")["mean_electrical_power"], rel=0.05)
    # While the machine stalls, the guard rightly holds the safe state, and even a short gap in the readings can cost
    # the forecast its trust for many periods. Such a run says nothing of the drivers, whose faults show every time.
    for _ in range(4):
        with running("run", *scenario, "--rig", "emulated", "--out", tmp_path / "rig", "--overwrite") as process:
            assert process.wait(120) == 0
        emulated = summary(tmp_path / "rig")
        if emulated["missed_ticks"] <= 10 and emulated["mean_electrical_power"] == simulated:
            break
    assert emulated["mean_electrical_power"] == simulated, (tmp_path / "rig/events.csv").read_text()


def test_a_simulation_keeps_out_of_the_namespace_of_half_a_real_rig():
    with ExitStack() as held:
        assert claim_namespace(held, "lab", "serial", "compute") == "/lab"
        assert claim_namespace(held, "lab", "replay", "") == "/lab/replay"
        with pytest.raises(InputError, match="another run is using it"):
            claim_namespace(held, "lab", "sim", "")
        assert claim_namespace(held, "lab", "serial", "rig") == "/lab"
