"""A chopped load's power, from the board's pin to the results' columns."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from conftest import ROOT
from simavr_support import simavr_board

from wec_nodes.core.errors import InputError
from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.device_file import load_device
from wec_nodes.results.electrical import load_power
from wec_nodes.rig.drivers.base import Reading
from wec_nodes.rig.protocol import BAUD, REFERENCE, Command, FrameParser, Sample, encode
from wec_nodes.rig.relay import relays_of
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.rig.sampler import Sampler
from wec_nodes.simulator.board_inputs import BoardInputs

NOMINAL = (ROOT / "config/rigs/berkeley.yaml").read_text()
CHOPPED = (ROOT / "config/devices/berkeley_chopped.yaml").read_text()
WIRING = (ROOT / "docs/wiring.md").read_text()


def device_from(folder, text):
    (folder / "device.yaml").write_text(text.replace("berkeley.csv", str(ROOT / "config/devices/berkeley.csv")))
    return load_device(str(folder / "device.yaml"))


@pytest.fixture(scope="module")
def ideal_relay(tmp_path_factory):
    """Its load conducts for just the duty."""
    return device_from(tmp_path_factory.mktemp("ideal"), CHOPPED.replace("relay: {", "# relay: {"))


def rig_with(folder, device, voltage="input: 3", current=None, offset=0.0):
    text = NOMINAL.partition("  pto_force_heave")[0]
    for quantity, keys in (("voltage", voltage), ("current", current)):
        text += f"  load_{quantity}_heave: {{instrument: board, gain: 2.2, offset: {offset}, {keys}}}\n" * bool(keys)
    (folder / "rig.yaml").write_text(text)
    return read_rig(folder / "rig.yaml", device)


def reported_power(rig, device, samples):
    """The mean W of a board's samples, which fall half-way between those of the ticks."""
    readings = [Reading((index - 0.5) / 200, sample.volts, sample.duty) for index, sample in enumerate(samples)]
    board = SimpleNamespace(full_scale=(0.0, REFERENCE), interval=0.005, read=lambda now: readings)
    sampler = Sampler(rig, {"board": board}, device, Timing(), ages=(0.0, 0.0))
    sampler.poll(0.0)
    blocks = (sampler.blocks(Tick(0, tick, 0), tick / 20)[1] for tick in range(1, len(samples) // 10))
    return np.mean([load_power(device.ptos, 0, block) for block in blocks])


def emulated_over_true_power(rig, device, duty):
    ptos, inputs, samples = device.ptos, BoardInputs(rig, device.ptos, 0.005, seed=2), []
    # Few conversions meet the shortest pulses, so their mean needs the 8 s in which the PWM slides through every phase.
    count = 800 if duty >= 0.02 else 3200
    velocity = 0.2 * np.sin(np.pi * np.arange(count + 10) / 160)[:, None]
    damping = np.array([[relays_of(ptos)[0].damping_of(duty)]])
    for number, speed in enumerate(velocity):
        inputs.take(SimpleNamespace(tick=Tick(0, number, 0), velocity=speed[None], pto_damping=damping), [])
        samples += FrameParser().feed(encode(Sample(number, 0, tuple(inputs.volts), duty, False, False, 0)))
    true = ptos.electrical_power(ptos.generator_force(damping, velocity[:count]), velocity[:count]).mean()
    return reported_power(rig, device, samples) / true


@pytest.mark.parametrize("duty", [0.005, 0.02, 0.1, 0.5, 0.92, 1.0])
def test_the_emulated_board_gives_the_power_at_any_duty(tmp_path, ideal_relay, duty):
    assert emulated_over_true_power(rig_with(tmp_path, ideal_relay), ideal_relay, duty) == pytest.approx(1, abs=0.03)


def firmware_over_true_power(rig, device, duty, seconds):
    """With pulses of 3 V across the load."""
    parser, samples = FrameParser(), []
    with simavr_board(paced=False, bootloader=False) as board, serial.Serial(board.port, BAUD, timeout=0) as port:
        board.set_volts(3, 3 / 2.2, noise=0.0024, chopped=True)
        board.advance(0.001)
        for sequence in range(round(10 * seconds) + 1):
            port.write(encode(Command(sequence, duty)))
            board.advance(0.1)
            samples += parser.feed(b"".join(iter(lambda: port.read(4096), b"")))
    return reported_power(rig, device, samples[10:]) / (duty * 3**2 / 2)


@pytest.mark.slow
@pytest.mark.firmware
@pytest.mark.parametrize(("duty", "seconds"), [(0.01, 4), (0.04, 1), (0.5, 0.3), (0.92, 0.3)])
def test_the_firmware_gives_the_power_at_any_duty(tmp_path, ideal_relay, duty, seconds):
    rig = rig_with(tmp_path, ideal_relay)
    assert firmware_over_true_power(rig, ideal_relay, duty, seconds) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("voltage", "current"),
    [("pulse", None), (None, "rms"), ("rms", "rms"), ("pulse", "mean"), ("mean", "pulse"), ("pulse", "pulse")],
)
def test_each_kind_of_reading_gives_the_power(tmp_path, voltage, current):
    device = load_device("berkeley_chopped")
    keys = [kind and f"input: {input}, reading: {kind}" for input, kind in ((3, voltage), (2, current))]
    assert emulated_over_true_power(rig_with(tmp_path, device, *keys), device, 0.8) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"voltage": "input: 2"}, "load_voltage_heave: is a mean"),
        ({"voltage": "input: 3, reading: mean"}, "load_voltage_heave: is a mean"),
        ({"current": "input: 2"}, "load_current_heave: is a mean"),
        ({"current": "input: 2, reading: rms"}, "only by its own square"),
        ({"offset": -5.5}, "offset: cannot be taken out of an RMS"),
    ],
)
def test_readings_that_do_not_give_the_power_are_refused(tmp_path, ideal_relay, keys, said):
    with pytest.raises(InputError, match=said):
        rig_with(tmp_path, ideal_relay, **keys)


def test_a_smooth_loads_mean_still_opens_and_is_pointed_out(tmp_path):
    wedge = load_device("berkeley_wedge")
    assert rig_with(tmp_path, wedge, "input: 2").unstated_readings() == ["load_voltage_heave"]
    assert not rig_with(tmp_path, wedge, "input: 2, reading: rms").unstated_readings()
    assert not rig_with(tmp_path, wedge).unstated_readings()


def test_the_board_may_not_drive_a_slower_relay(tmp_path):
    with pytest.raises(InputError, match=r"switches at 499\.7 Hz, and the relay is rated for 400 Hz"):
        rig_with(tmp_path, device_from(tmp_path, CHOPPED.replace("max_frequency: 500", "max_frequency: 400")))


def test_the_shipped_files_and_the_tutorial_agree_with_the_wiring_page():
    def stated(pattern):
        return float(re.search(pattern, WIRING)[1])

    upper, lower = stated(r"(\d+) kΩ ──┬── A3"), stated(r"load +(\d+) kΩ")
    channels = read_rig(ROOT / "config/rigs/berkeley.yaml").channels
    voltage, ptos = channels["load_voltage_heave"], load_device("berkeley_chopped").ptos
    assert (voltage.gain, voltage.offset) == (pytest.approx((upper + lower) / lower), 0)
    assert voltage.gain * REFERENCE == pytest.approx(stated(r"puts (\d+) V at the top"))
    pins = {"gauge": "Wave gauge", "position": "Position", "pto_force": "Force", "load_voltage": "Voltage"}
    for name, channel in channels.items():
        assert f"| A{channel.input} | {pins[name.removesuffix('_heave')]}" in WIRING
    loads = [load_device(f"berkeley_{name}").ptos.load_resistance[0] for name in ("wedge", "flat", "chopped")]
    loads.append(float(re.search(r"load_resistance: ([\d.]+)", (ROOT / "docs/tutorial.md").read_text())[1]))
    assert set(loads) == {stated(r"a (\d+) Ω load")}
    assert (ptos.max_current[0], ptos.max_frequency[0]) == (stated(r"rated for ([\d.]+) A"), stated(r"A and (\d+) Hz"))
    # Neither the relay's greatest current nor the whole stroke leaves its input's range.
    assert ptos.max_current[0] * loads[0] < voltage.gain * REFERENCE
    position = channels["position_heave"]
    assert min(-position.offset, position.gain * REFERENCE + position.offset) > ptos.stroke[0]
