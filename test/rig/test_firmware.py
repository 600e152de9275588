"""The compiled firmware in simavr. Every time here is on the simulated board's clock."""

import contextlib
import itertools
import random

import numpy as np
import pytest
import serial
from simavr_support import RELEASE_PIN, simavr_board

from wec_nodes.rig import protocol
from wec_nodes.rig.drivers.base import Output
from wec_nodes.rig.drivers.board import BoardInstrument, BoardRelay, BoardSettings
from wec_nodes.rig.protocol import (
    BAUD,
    BOOT_TIME,
    BOOT_TIME_AFTER_A_BYTE,
    REFERENCE,
    SAMPLE_RATE,
    WATCHDOG,
    Command,
    FrameParser,
    encode,
)

pytestmark = pytest.mark.firmware
CODE = REFERENCE / 1023


class Host:
    def __init__(self, board, port):
        self.board, self.port, self.parser = board, port, FrameParser()
        self._sequence = itertools.count(1)

    def listen(self, seconds=0.012):
        """The samples of that long. By default the last of them shows the effect of what was just sent."""
        self.board.advance(seconds)
        return self.parser.feed(b"".join(iter(lambda: self.port.read(4096), b"")))

    def send(self, data, seconds=0.012):
        self.port.write(data)
        return self.listen(seconds)[-1]

    def command(self, duty, seconds=0.012):
        return self.send(encode(Command(next(self._sequence), duty)), seconds)


@pytest.fixture
def board():
    with simavr_board(paced=False, bootloader=False) as board:
        yield board


@pytest.fixture
def host(board):
    with serial.Serial(board.port, BAUD, timeout=0) as port:
        board.advance(0.001)
        yield Host(board, port)


def brakes(board):
    return (board.pwm().duty, board.pwm(RELEASE_PIN).duty) == (1, 0)


def state(sample):
    return sample.duty, sample.safe, sample.timed_out


def test_it_boots_into_the_safe_state_and_stays(board, host):
    assert brakes(board)
    assert {state(sample) for sample in host.listen(1.5 * WATCHDOG)} == {(1.0, True, False)}
    assert board.pwm().last_edge < 0.0003
    assert board.pwm(RELEASE_PIN).last_edge is None
    assert board.booted == 0


def test_it_samples_at_200_hz(board, host):
    samples = host.listen(0.502)
    assert [sample.sequence for sample in samples] == list(range(100))
    assert set(np.diff([sample.time for sample in samples])) == {1e6 / SAMPLE_RATE}
    assert host.parser.bad_frames == 0


def test_a_timestamp_is_the_middle_of_the_sampling_of_every_input(board, host):
    # A ramp makes each input a clock, on which a code is 0.1 ms.
    slope, start = 50.0, board.time
    for input in range(4):
        board.set_volts(input, 0.5, slope=slope)
    samples = host.listen(0.08)[1:]
    sampled = start + (np.array([sample.volts for sample in samples]) - 0.5) / slope
    lag = sampled - 1e-6 * np.array([[sample.time] for sample in samples])
    # The board's clock starts at the end of setup().
    assert np.all((lag > 0) & (lag < 0.0004))
    assert np.ptp(lag.mean(axis=0)) < 30e-6


def test_each_input_reads_its_own_volts_and_the_rails_exactly(board, host):
    for volts in [(0.5, 1.7, 3.3, 4.9), (0, 5, 0, 5), (6, -1, 6, -1)]:
        for input, value in enumerate(volts):
            board.set_volts(input, value)
        tolerance = CODE if volts[0] == 0.5 else 0
        assert host.listen()[-1].volts == pytest.approx(np.clip(volts, 0, REFERENCE), abs=tolerance, rel=0)


def test_oversampling_resolves_less_than_a_code(board, host):
    volts = [(400 + quarter / 4) * CODE for quarter in range(4)]
    for input, value in enumerate(volts):
        board.set_volts(input, value, noise=CODE / 2)
    errors = np.array([sample.volts for sample in host.listen(0.3)[1:]]) - volts
    assert np.all(np.sqrt(np.mean(errors**2, axis=0)) < CODE / 5)


@pytest.mark.parametrize("duty", [0.1, 0.51, 0.92])
def test_the_chopped_load_gives_its_mean_square(board, host, duty):
    board.set_volts(3, 4.0, chopped=True)
    host.command(duty, 0.02)
    seen = np.array([sample.volts[3] for sample in host.listen(0.1)]) ** 2 / 4.0**2
    assert np.abs(seen - duty).max() < 2 / 32
    assert seen.mean() == pytest.approx(duty, abs=0.003)


def test_a_load_whose_pulses_clip_reads_as_the_rail(board, host):
    board.set_volts(3, 5.5, chopped=True)
    assert host.command(0.3, 0.02).volts[3] == REFERENCE


def test_the_pwm_is_500_hz_and_finer_than_12_bits(board, host):
    for duty in [0.001, 0.25, 0.9, 0.9 + 2**-12, 0.9 + 2**-11, 0.999]:
        assert state(host.command(duty)) == (pytest.approx(duty, abs=1e-5), False, False)
        assert board.pwm().frequency == pytest.approx(500, rel=0.001)
        # simavr moves a pin only between instructions.
        assert board.pwm().duty == pytest.approx(duty, abs=2**-13)
        assert board.pwm(RELEASE_PIN).duty == pytest.approx(1 - duty, abs=2**-13)


@pytest.mark.parametrize("duty", [0.0, 1.0, None])
def test_at_the_ends_of_the_range_the_pins_stop_switching(board, host, duty):
    level = 1.0 if duty is None else duty
    host.command(0.5)
    sent = board.time
    assert state(host.command(duty)) == (level, duty is None, False)
    assert (board.pwm().duty, board.pwm(RELEASE_PIN).duty) == (level, 1 - level)
    assert board.pwm().last_edge < sent + 0.002


def test_it_brakes_when_the_heartbeat_stops_and_obeys_when_it_returns(board, host):
    for _ in range(3):
        sent = board.time
        assert state(host.command(0.0, 0.9 * WATCHDOG)) == (0.0, False, False)
    assert state(host.listen(0.2 * WATCHDOG)[-1]) == (1.0, True, True)
    assert brakes(board)
    assert WATCHDOG <= board.pwm().last_edge - sent < WATCHDOG + 0.003
    assert state(host.command(None)) == (1.0, True, False)
    assert state(host.command(0.4)) == (0.4, False, False)


def test_a_repeated_sequence_number_is_no_heartbeat(board, host):
    samples = [host.send(encode(Command(9, 0.4)), 0.045) for _ in range(7)]
    assert [sample.timed_out for sample in samples] == [False] * 4 + [True] * 3
    assert samples[-1].bad_frames == 6
    assert brakes(board)


def test_a_host_may_start_from_any_number(host):
    for sequence, duty in [(0, 0.2), (65535, 0.4), (0, 0.6), (30000, 0.8), (5, 0.2)]:
        assert host.send(encode(Command(sequence, duty))).duty == duty


def test_one_corrupted_byte_costs_one_command(board, host):
    frame, bad_frames = encode(Command(1000, 0.0)), 0
    for index, flip in itertools.product(range(len(frame)), [0x01, 0xF0]):
        corrupt = frame[:index] + bytes([frame[index] ^ flip]) + frame[index + 1 :]
        # Were the corrupt one obeyed, the good one after it would be dropped as a repeat.
        host.command(None)
        sample = host.send(corrupt + encode(Command(1000, 0.4)))
        assert sample.duty == 0.4
        assert sample.bad_frames > bad_frames
        bad_frames = sample.bad_frames


def test_another_version_or_type_is_dropped(board, host, monkeypatch):
    for count, (name, value) in enumerate([("VERSION", 2), ("_COMMAND_TYPE", 3)], start=1):
        with monkeypatch.context() as patch:
            patch.setattr(protocol, name, value)
            foreign = encode(Command(count, 0.0))
        sample = host.send(foreign)
        assert (state(sample), sample.bad_frames) == ((1.0, True, False), count)
    assert host.send(encode(sample)).bad_frames == 3
    assert brakes(board)


def test_a_flood_of_noise_stops_neither_the_samples_nor_the_timeout(board, host):
    noise, sent, samples = random.Random(1), board.time, []
    host.port.write(encode(Command(1, 0.0)))
    for _ in range(25):
        host.port.write(noise.randbytes(BAUD // 1000))
        samples += host.listen(0.01)
    assert [sample.sequence for sample in samples] == list(range(len(samples)))
    assert len(samples) >= 49
    assert brakes(board)
    assert board.pwm().last_edge - sent == pytest.approx(WATCHDOG, abs=0.003)
    host.listen(0.2)
    assert host.send(encode(Command(2, 0.4))).duty == 0.4


def test_a_reset_floats_the_pins_and_starts_again_in_the_safe_state(board, host):
    host.command(0.4, 0.03)
    board.reset()
    assert (board.pwm().duty, board.pwm(RELEASE_PIN).duty) == (None, None)
    first = host.listen()[0]
    assert (first.sequence, state(first)) == (0, (1.0, True, False))
    assert first.time < 1e6 / SAMPLE_RATE
    assert brakes(board)
    assert host.command(0.4).duty == 0.4


def test_the_hardware_watchdog_resets_a_hung_program(board, host):
    host.command(0.0)
    hung = board.time
    board.hang()
    assert state(host.listen(0.2)[-1]) == (1.0, True, False)
    assert 0.05 < board.booted - hung < 0.07
    assert brakes(board)


def test_a_paced_board_runs_by_itself():
    with simavr_board() as board, serial.Serial(board.port, BAUD, timeout=60) as port:
        assert len(FrameParser().feed(port.read(300))) >= 10


def test_the_drivers_read_and_drive_the_firmware(board):
    settings = BoardSettings(driver="board", port=board.port)
    readings = []

    def run(seconds, output):
        for _ in range(round(seconds / 0.01)):
            if output:
                relay.write(output, board.time)
            readings.extend(instrument.read(board.advance(0.01)))
        return instrument.conditions(board.time)

    volts, harvest = (1.0, 2.0, 3.0, 4.0), Output(safe=False, duty=0.8, damping=40.0)
    for input, value in enumerate(volts):
        board.set_volts(input, value)
    with contextlib.closing(BoardInstrument(settings)) as instrument:
        with contextlib.closing(BoardRelay(settings)) as relay:
            assert run(0.5, harvest) == ()
            assert len(readings) >= 74  # all but those of the first 0.1 s
            assert readings[-1].values == pytest.approx(volts, abs=CODE)
            assert 0 < board.time - readings[-1].time < 0.01
            assert (readings[-1].duty, board.pwm().duty) == pytest.approx((0.8, 0.8), abs=2**-13)

            assert run(WATCHDOG + 0.02, None) == ("board_watchdog",)
            assert brakes(board)
            assert run(0.03, harvest) == ()

            board.reset()
            assert run(0.05, harvest) == ("board_reset",)
            assert board.pwm().duty == pytest.approx(0.8, abs=2**-13)
        run(0.02, None)
        assert brakes(board)
        assert np.all(np.diff([reading.time for reading in readings]) > 0)
        assert instrument.statistics()["lost_frames"] == instrument.statistics()["bad_frames"] == 0


@pytest.mark.slow
def test_the_drivers_get_past_the_real_bootloader_on_opening_and_after_each_reset():
    with simavr_board(paced=False) as board, contextlib.ExitStack() as stack:
        settings = BoardSettings(driver="board", port=board.port)
        instrument, relay = (
            stack.enter_context(contextlib.closing(d(settings))) for d in (BoardInstrument, BoardRelay)
        )

        def time_to_control():
            began, floated = board.time, False
            while board.time < began + BOOT_TIME_AFTER_A_BYTE + 1:
                relay.write(Output(safe=False, duty=0.8, damping=40.0), board.time)
                instrument.read(board.advance(0.01))
                duty = board.pwm().duty
                floated |= duty is None
                if floated and duty == pytest.approx(0.8, abs=1e-3):
                    break
            return board.time - began

        assert time_to_control() == pytest.approx(BOOT_TIME + 0.03, abs=0.03)
        # Heartbeats go out until the silence is noticed, and make the bootloader wait for more.
        for cause in (board.reset, board.hang):
            cause()
            assert 2 * BOOT_TIME < time_to_control() < BOOT_TIME_AFTER_A_BYTE
        assert instrument.statistics()["resets"] == 2
