"""The board's two drivers against the emulated board, and a bare pty. Time is made up, so nothing here sleeps."""

import contextlib
import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from serial_support import Wire

from wec_nodes.core.errors import InputError
from wec_nodes.rig import listening, protocol
from wec_nodes.rig.drivers.base import Output
from wec_nodes.rig.drivers.board import BoardInstrument, BoardRelay, BoardSettings
from wec_nodes.rig.drivers.link import Link
from wec_nodes.rig.protocol import BOOT_TIME, BOOT_TIME_AFTER_A_BYTE, Command, FrameParser, Sample, encode
from wec_nodes.simulator.emulated_board import CODE, FAULTS, EmulatedBoard

INTERVAL = 0.005
POLLS = 3
VOLTS = (200 * CODE, 400 * CODE, 600 * CODE, 800 * CODE)
QUARTER = Output(safe=False, duty=0.25, damping=40.0)


class Bench:
    """The emulated board with both of its drivers."""

    def __init__(self, link):
        self.board = EmulatedBoard(link, seed=1)
        self.settings = BoardSettings(driver="board", port=str(link))
        self.instrument = BoardInstrument(self.settings)
        self.relay = BoardRelay(self.settings)
        self.now = 1000.0
        self.steps = 0
        self.samples = []
        """The true time of each sample that the firmware has taken."""

    def run(self, seconds, output=QUARTER, read=True, volts=VOLTS):
        """The readings of that time; `seen` then holds its conditions."""
        readings, self.seen = [], set()
        for _ in range(round(seconds / INTERVAL)):
            # The sensor driver reads every 2 ms, which is how the clock finds the earliest arrivals.
            for _ in range(POLLS):
                self.now += INTERVAL / POLLS
                self.board.deliver(self.now)
                if read:
                    readings += self.instrument.read(self.now)
                    self.seen.update(self.conditions())
            if output and self.steps % 2 == 0:
                self.relay.write(output, self.now)
            self.steps += 1
            self.duty = self.board.step(self.now, volts)
            self.samples += [] if self.board.in_bootloader else [self.now]
        assert all(earlier.time < later.time <= self.now for earlier, later in pairwise(readings))
        return readings

    def conditions(self):
        return self.instrument.conditions(self.now)

    def count(self, name):
        return self.instrument.statistics()[name]

    def assert_well(self):
        self.run(1.1)
        readings = self.run(0.1)
        assert not self.seen
        assert not self.relay.conditions(self.now)
        self.assert_timely(readings)
        assert self.duty == pytest.approx(0.25, abs=1e-4)

    def assert_timely(self, readings):
        """They are the latest samples to arrive. The link's shortest delay, which is one step here, stays in them."""
        newest = len(self.samples) - (self.board._sequence - 1 - self.instrument._previous.sequence)
        assert len(self.samples) - newest <= 2
        expected = np.array(self.samples[newest - len(readings) : newest]) + INTERVAL
        assert [reading.time for reading in readings] == pytest.approx(expected, abs=0.002, rel=0)

    def time_to_control(self):
        began = self.now
        while self.board.safe and self.now < began + 30:
            self.run(2 * INTERVAL)
        return self.now - began

    def close(self):
        for part in (self.instrument, self.relay, self.board):
            part.close()


@pytest.fixture
def wire(tmp_path):
    with contextlib.closing(Wire(tmp_path / "port")) as wire:
        yield wire


@pytest.fixture
def bench(tmp_path):
    with contextlib.closing(Bench(tmp_path / "port")) as bench:
        bench.run(2)
        yield bench


@pytest.fixture
def closing():
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


def test_volts_and_duty_go_round(bench):
    bench.assert_well()
    reading = bench.run(3 * INTERVAL, volts=(-1.0, 500.4 * CODE, 7.0, math.nan))[-1]
    assert reading.values == (0.0, pytest.approx(500 * CODE, abs=1e-4), 5.0, 0.0)
    assert reading.duty == pytest.approx(0.25, abs=1e-4)
    assert bench.count("drift_ppm") == pytest.approx(200, abs=2)
    assert 0 < len(bench.samples) - bench.count("frames") <= 2  # on their way
    assert bench.count("lost_frames") == bench.count("bad_frames") == bench.count("board_bad_frames") == 0


def test_board_boots_safe_without_a_timeout(tmp_path, closing):
    bench = closing(Bench(tmp_path / "port"))
    bench.run(1, output=None)
    bench.run(0.5, output=None)
    assert (bench.board.safe, bench.duty, bench.seen) == (True, 1.0, set())


def test_watchdog(bench):
    bench.run(0.18, output=None)
    assert not bench.board.safe
    bench.run(0.04, output=None)
    assert (bench.board.safe, bench.duty, bench.conditions()) == (True, 1.0, ("board_watchdog",))
    bench.assert_well()


def test_a_repeated_command_is_no_heartbeat(bench, closing):
    link = closing(Link(bench.settings.port, protocol.BAUD, writer=True))
    for _ in range(5):
        link.write(encode(Command(7, 0.5)), bench.now)
        bench.run(0.05, output=None)
    assert bench.board.safe
    assert bench.count("board_bad_frames") == 4


@pytest.mark.parametrize("output", [Output(True, 0.3, 0.0), Output(False, math.nan, 0.0), Output(False, -0.1, 0.0)])
def test_a_safe_or_senseless_output_is_the_safe_state(bench, output):
    bench.run(0.01, output)
    assert (bench.board.safe, bench.duty) == (True, 1.0)


def test_closing_the_relay_is_safe_at_once(bench):
    bench.relay.close()
    bench.run(INTERVAL, output=None)
    assert bench.board.safe


def test_cable_pulled_and_put_back(bench, tmp_path):
    bench.board.set_fault("unplugged", True)
    assert not bench.run(1)
    assert not (tmp_path / "port").is_symlink()
    assert bench.board.safe
    assert bench.conditions() == bench.relay.conditions(bench.now) == ("link_lost",)
    bench.board.set_fault("unplugged", False)
    assert BOOT_TIME < bench.time_to_control() < BOOT_TIME + 0.15
    bench.assert_well()
    assert (bench.count("reconnections"), bench.count("resets"), bench.count("clock_jumps")) == (1, 1, 0)


def test_corruption_loses_frames_and_misreads_none(bench):
    bench.board.set_fault("corrupt", True)
    readings = bench.run(5)
    assert bench.seen == {"frames_lost"}
    assert 650 < len(readings) < 850
    assert np.allclose([reading.values for reading in readings], VOLTS, atol=1e-4)
    bench.board.set_fault("corrupt", False)
    bench.assert_well()
    assert 0 < len(bench.samples) - bench.count("frames") - bench.count("lost_frames") <= 2
    assert bench.count("bad_frames") > 100
    assert bench.count("board_bad_frames") > 20


def test_a_heartbeat_keeps_the_emulated_board_in_its_bootloader(bench, closing):
    link = closing(Link(bench.settings.port, protocol.BAUD, writer=True))
    bench.board.set_fault("reset", True)
    for number in range(15):
        link.write(encode(Command(number, None)), bench.now)
        bench.run(0.8, output=None, read=False)
    assert bench.board.in_bootloader


@pytest.mark.parametrize("instrument", ["reading", "absent"])
def test_control_returns_after_a_reset(bench, instrument):
    if instrument == "absent":
        bench.instrument.close()
    bench.board.set_fault("reset", True)
    bench.run(0.5)
    assert (bench.board.safe, bench.duty, bench.relay.conditions(bench.now)) == (True, 1.0, ("waiting_for_board",))
    assert 0.5 + bench.time_to_control() == pytest.approx(BOOT_TIME_AFTER_A_BYTE + 0.1, abs=0.05)
    if instrument == "reading":
        assert bench.conditions() == ("board_reset",)
        bench.assert_well()
        assert (bench.count("resets"), bench.count("clock_jumps"), bench.count("lost_frames")) == (1, 0, 0)


def test_a_command_that_listens_outwaits_the_bootloader_and_says_so(bench, monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=lambda: bench.now, sleep=lambda _: bench.run(INTERVAL, output=None, read=False))
    monkeypatch.setattr(listening, "time", clock)
    bench.board.set_fault("reset", True)
    bench.run(0.05)
    began = bench.now
    assert len(listening.listen(bench.instrument, "the board", 0.5)) == pytest.approx(100, abs=3)
    assert bench.now - began > BOOT_TIME_AFTER_A_BYTE
    assert caplog.text.count("waiting for readings from the board") == 1
    bench.board.set_fault("unplugged", True)
    with pytest.raises(InputError, match="link_lost"):
        listening.listen(bench.instrument, "the board", 0.5)


def test_stale_frames_from_before_the_port_was_opened_draw_no_command(bench):
    bench.instrument.close()
    bench.relay.close()
    bench.run(1, output=None, read=False)
    bench.instrument, bench.relay = BoardInstrument(bench.settings), BoardRelay(bench.settings)
    assert not bench.run(0.5)
    assert 0.5 + bench.time_to_control() < BOOT_TIME + 0.05
    assert bench.count("resets") == 0


@pytest.mark.parametrize("stall", [0.2, 0.6])
def test_a_backlog_from_before_a_reset_draws_no_command(bench, stall):
    bench.run(stall, output=None, read=False)
    bench.board.set_fault("reset", True)
    bench.run(0.2, output=None, read=False)
    assert bench.time_to_control() < BOOT_TIME


@pytest.mark.parametrize("driver", ["instrument", "relay"])
def test_either_driver_restarts_without_a_reset(bench, driver):
    old = getattr(bench, driver)
    old.close()
    bench.run(0.5, output=QUARTER if driver == "instrument" else None)
    setattr(bench, driver, type(old)(bench.settings))
    bench.run(0.15)
    assert not bench.board.safe
    bench.assert_well()


def test_a_duty_is_called_off_though_the_reader_has_stopped(bench):
    bench.run(0.15, read=False)
    assert (bench.board.safe, bench.relay.conditions(bench.now)) == (False, ("waiting_for_board",))
    bench.run(0.01, Output(True, 1.0, 0.0), read=False)
    assert bench.board.safe


def test_a_board_that_has_not_spoken_is_sent_nothing_even_on_closing(wire):
    relay = BoardRelay(BoardSettings(driver="board", port=str(wire.link)))
    for step in range(100):
        wire.send(b"another sketch\0")
        relay.write(QUARTER if step % 2 else Output(True, 1.0, 0.0), step * 0.01)
    relay.close()
    assert wire.receive() == b""


def test_a_slow_adapter_costs_no_sample_and_no_heartbeat(tmp_path, closing):
    bench = closing(Bench(tmp_path / "port"))
    bench.board.set_fault("slow_adapter", True)
    bench.run(2)
    unsent, readings = bench.relay.statistics()["unsent_commands"], bench.run(5)
    assert (bench.seen, bench.relay.statistics()["unsent_commands"]) == (set(), unsent)
    assert np.diff([reading.time for reading in readings]) == pytest.approx(INTERVAL, abs=0.002)
    assert len(readings) == pytest.approx(1000, abs=4)


def test_clock_jump(bench):
    bench.board.set_fault("clock_jump", True)
    bench.run(0.45)
    assert bench.seen == set(bench.conditions()) == {"board_clock_jump"}
    bench.assert_well()
    assert (bench.count("resets"), bench.count("clock_jumps"), bench.count("lost_frames")) == (0, 1, 0)


@pytest.mark.parametrize(("fault", "volts"), [("frozen", VOLTS[1]), ("saturated", 5.0)])
def test_faults_of_an_input(bench, fault, volts):
    low = 100 * CODE
    for active, expected in [(True, volts), (False, low)]:
        bench.board.set_fault(fault, active)
        assert bench.run(0.05, volts=[low] * 4)[-1].values == pytest.approx((low, expected, low, low), abs=1e-4)


def test_unknown_fault(bench):
    with pytest.raises(ValueError, match=", ".join(FAULTS)):
        bench.board.set_fault("flooded", True)


def test_board_replaces_a_stale_link_but_no_file(tmp_path):
    (tmp_path / "port").symlink_to(tmp_path / "gone")
    EmulatedBoard(tmp_path / "port", 0).close()
    (tmp_path / "port").write_text("data")
    with pytest.raises(InputError, match="in the way"):
        EmulatedBoard(tmp_path / "port", 0)


@pytest.mark.parametrize("lag", [0.0, 1.0], ids=["between reads", "after taking the time"])
def test_a_stopped_reader_gets_true_times(bench, lag):
    bench.run(3)
    bench.run(1, read=False)
    readings = bench.instrument.read(bench.now - lag + 1e-4) + bench.instrument.read(bench.now + 0.002)
    assert len(readings) >= 199
    bench.assert_timely(readings)
    assert set(bench.conditions()) <= {"board_watchdog"}
    bench.assert_well()


def test_a_port_that_has_stood_full_recovers(bench):
    bench.run(30, read=False)
    bench.run(0.2)
    bench.assert_well()
    assert bench.count("lost_frames") > 1000
    assert bench.count("resets") == bench.count("clock_jumps") == 0


def test_protocol_mismatch(wire, closing, monkeypatch):
    instrument = closing(BoardInstrument(BoardSettings(driver="board", port=str(wire.link))))
    sample = Sample(0, 0, VOLTS, 1.0, True, False, 0)
    with monkeypatch.context() as patch:
        patch.setattr(protocol, "VERSION", protocol.VERSION + 1)
        wire.send(encode(sample))
    assert not instrument.read(0.0)
    assert instrument.conditions(0.0) == ("protocol_mismatch",)
    instrument.read(0.9)
    wire.send(encode(sample))
    assert instrument.read(1.0)
    assert not instrument.conditions(1.0)


def test_counters_wrap_without_loss(wire, closing):
    settings = BoardSettings(driver="board", port=str(wire.link))
    instrument, relay = closing(BoardInstrument(settings)), closing(BoardRelay(settings))
    for now in np.arange(0.8, 0.974, INTERVAL):
        relay.write(QUARTER, now)
        instrument.read(now)
    for step in range(-5, 5):
        wire.send(encode(Sample(step, step * 5000, VOLTS, 1.0, True, False, step)))
        assert instrument.read(1 + step * INTERVAL)
        relay.write(QUARTER, 1 + step * INTERVAL)
        assert not instrument.conditions(1 + step * INTERVAL)
    assert instrument.statistics()["board_bad_frames"] == 9
    assert [command.sequence for command in FrameParser().feed(wire.receive())] == list(range(10))
