"""The serial drivers over ptys. Time is made up, so nothing here sleeps."""

import contextlib
import math
import os
import pickle
import termios
import tty
from itertools import pairwise

import numpy as np
import pytest

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import validate
from wec_nodes.rig import protocol
from wec_nodes.rig.drivers.base import Output
from wec_nodes.rig.drivers.board import BoardInstrument, BoardRelay, BoardSettings
from wec_nodes.rig.drivers.board_clock import BoardClock
from wec_nodes.rig.drivers.lines import LinesInstrument, LinesSettings
from wec_nodes.rig.drivers.link import Link, check_port
from wec_nodes.rig.protocol import Command, FrameParser, Sample, encode
from wec_nodes.simulator.emulated_board import FAULTS, EmulatedBoard

INTERVAL = 0.005
VOLTS = (1.0, 2.0, 3.0, 4.0)
QUARTER = Output(safe=False, duty=0.25, damping=40.0)


class Wire:
    """A bare pty, on which the test plays the device."""

    def __init__(self, link):
        self.link = link
        self.plug()

    def plug(self):
        self.device, self.host = os.openpty()
        tty.setraw(self.host)
        os.set_blocking(self.device, False)
        self.link.symlink_to(os.ttyname(self.host))

    def close(self):
        self.link.unlink()
        os.close(self.device)
        os.close(self.host)

    def send(self, data):
        assert os.write(self.device, data) == len(data)

    def receive(self):
        data = b""
        with contextlib.suppress(BlockingIOError):
            while True:
                data += os.read(self.device, 4096)
        return data


class Bench:
    """The emulated board with both of its drivers."""

    def __init__(self, link):
        self.board = EmulatedBoard(link, seed=1)
        self.settings = BoardSettings(driver="board", port=str(link))
        self.instrument = BoardInstrument(self.settings)
        self.relay = BoardRelay(self.settings)
        self.now = 1000.0
        self.steps = 0

    def run(self, seconds, output=QUARTER, read=True, volts=VOLTS):
        """The readings of that time; `seen` then holds its conditions, and `times` the true times of its samples."""
        readings, self.seen, self.times = [], set(), []
        for _ in range(round(seconds / INTERVAL)):
            self.now += INTERVAL
            if output and self.steps % 2 == 0:
                self.relay.write(output, self.now)
            self.steps += 1
            self.duty = self.board.step(self.now, volts)
            self.times.append(self.now)
            if read:
                readings += self.instrument.read(self.now)
                self.seen.update(self.conditions())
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
        assert [reading.time for reading in readings] == pytest.approx(self.times, abs=1e-4, rel=0)
        assert self.duty == pytest.approx(0.25, abs=1e-4)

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
        bench.run(1)
        yield bench


@pytest.fixture
def closing():
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


# The link


def test_check_port_names_the_mend(wire, tmp_path, monkeypatch):
    check_port(str(wire.link))
    (tmp_path / "file").touch()
    for port, problem in [("absent", "no such port"), ("file", "not a serial port"), (".", "not a serial port")]:
        with pytest.raises(InputError, match=problem):
            check_port(str(tmp_path / port))
    # Root may open anything, so the refusal is made up.
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(InputError, match="dialout"):
        check_port(str(wire.link))


def test_link_waits_for_its_port_and_keeps_no_writes_for_it(tmp_path, closing):
    link = closing(Link(str(tmp_path / "port"), 9600, write_only=True))
    assert not link.write(b"stale", 0.0)
    wire = closing(Wire(tmp_path / "port"))
    assert not link.write(b"too soon", 0.05)
    assert link.write(b"fresh", 0.1)
    assert wire.receive() == b"fresh"
    link.close()
    assert not link.write(b"closed", 9.0)


def test_writer_spares_the_input_and_leaves_dtr_up(wire, closing):
    attributes = termios.tcgetattr(wire.host)
    attributes[2] |= termios.HUPCL
    termios.tcsetattr(wire.host, termios.TCSANOW, attributes)
    reader = closing(Link(str(wire.link), 9600))
    wire.send(b"unread")
    assert closing(Link(str(wire.link), 9600, write_only=True)).write(b"x", 0.0)
    assert reader.read(0.0) == b"unread"
    assert not termios.tcgetattr(wire.host)[2] & termios.HUPCL


def test_a_stalled_port_drops_writes_and_does_not_block(wire, closing):
    link = closing(Link(str(wire.link), 9600, write_only=True))
    assert not all([link.write(b"x" * 100, 0.0) for _ in range(2000)])  # noqa: C419
    assert link.connected
    wire.receive()
    assert link.write(b"fresh", 0.0)
    assert wire.receive() == b"fresh"


# The clock


def mapped(seconds, drift=0.0, start=0.0, stall=(0, 0), per_read=10**6, leap=(0, 0), clock=None):
    """True times, errors and jumps of samples that arrive late and in bursts, at a reader that polls every 2 ms."""
    random = np.random.default_rng(0)
    taken = np.arange(0, seconds, INTERVAL)
    delay = random.exponential(0.001, taken.size) + (random.random(taken.size) < 0.01) * random.uniform(0, 0.08)
    arrived = np.maximum.accumulate(taken + delay)
    board = start + taken * (1 + drift) + leap[1] * (taken >= leap[0])
    counters = (np.round(board * 1e6).astype(np.int64) % 2**32).tolist()
    polls = np.cumsum(random.uniform(0.002, 0.0022, round((seconds + 1) / 0.002)))
    polls = polls[(polls < stall[0]) | (polls >= stall[1])]
    clock, stamps = clock or BoardClock(), []
    for now, available in zip(polls.tolist(), np.searchsorted(arrived, polls).tolist(), strict=True):
        stamps += clock.map(counters[len(stamps) : min(available, len(stamps) + per_read)], now)
        assert not stamps or stamps[-1].time <= now
    times = np.array([stamp.time for stamp in stamps])
    assert np.all(np.diff(times) > 0)
    return taken, np.abs(times - taken), sum(stamp.jumped for stamp in stamps)


@pytest.mark.parametrize("drift", [-0.005, 0.0, 200e-6, 0.005])
def test_clock_follows_drift_through_the_wrap(drift):
    clock = BoardClock()
    taken, error, jumps = mapped(45, drift, start=2**32 * 1e-6 - 20, clock=clock)
    assert error.max() < 0.005
    assert error[taken > 5].max() < 0.0005
    assert clock.drift == pytest.approx(drift, abs=20e-6)
    assert jumps == 0


@pytest.mark.parametrize("per_read", [10**6, 150, 3])
def test_a_backlog_keeps_its_true_times(per_read):
    taken, error, jumps = mapped(20, 0.005, stall=(10, 15), per_read=per_read)
    assert error[taken > 5].max() < 0.0005
    assert jumps == 0


@pytest.mark.parametrize("leap", [0.05, -0.05, 100, -100, 3000, -3000])
@pytest.mark.parametrize("stall", [(0, 0), (5.5, 7)])
def test_clock_resynchronises_after_a_jump(leap, stall):
    taken, error, jumps = mapped(9, -0.005, leap=(6, leap), stall=stall)
    assert error[(taken > 5) & (taken < 6)].max() < 0.0005
    assert error[taken >= 6].max() < 0.006
    assert jumps == 1


def test_clock_resynchronises_when_the_board_has_lost_time():
    clock = BoardClock()
    taken = np.r_[0:2:INTERVAL, 3:4:INTERVAL]
    stamps = [clock.map([step * 5000], now)[0] for step, now in enumerate(taken)]
    assert sum(stamp.jumped for stamp in stamps) == 1
    assert np.abs([stamp.time for stamp in stamps] - taken)[taken > 3.3].max() < 1e-6


def test_a_gap_of_hours_is_no_jump():
    clock = BoardClock()
    for now in np.r_[0:2:INTERVAL, 9000:9001:INTERVAL]:
        (stamp,) = clock.map([round(now * 1.003e6) % 2**32], now)
        assert not stamp.jumped
    assert stamp.time == pytest.approx(now, abs=1e-4, rel=0)


def test_clock_memory_is_constant():
    clocks = BoardClock(), BoardClock()
    mapped(35, clock=clocks[0])
    mapped(70, clock=clocks[1])
    assert len(pickle.dumps(clocks[1])) < 1.05 * len(pickle.dumps(clocks[0]))


# The board and its drivers


def test_volts_and_duty_go_round(bench):
    bench.assert_well()
    (reading,) = bench.run(INTERVAL, volts=(-1.0, 2.5, 7.0, math.nan))
    assert reading.values == (0.0, pytest.approx(2.5, abs=1e-4), 5.0, 0.0)
    assert reading.duty == pytest.approx(0.25, abs=1e-4)
    assert bench.count("drift_ppm") == pytest.approx(200, abs=2)
    assert bench.count("frames") == bench.steps
    assert bench.count("lost_frames") == bench.count("bad_frames") == bench.count("board_bad_frames") == 0


def test_board_boots_safe_without_a_timeout(tmp_path, closing):
    bench = closing(Bench(tmp_path / "port"))
    bench.run(0.5, output=None)
    assert (bench.board.safe, bench.duty, bench.seen) == (True, 1.0, set())


def test_watchdog(bench):
    bench.run(0.18, output=None)
    assert not bench.board.safe
    bench.run(0.03, output=None)
    assert (bench.board.safe, bench.duty, bench.conditions()) == (True, 1.0, ("board_watchdog",))
    bench.assert_well()


def test_a_repeated_command_is_no_heartbeat(bench, closing):
    link = closing(Link(bench.settings.port, protocol.BAUD, write_only=True))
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
    assert bench.run(0.15)
    assert not bench.board.safe
    bench.assert_well()
    assert bench.count("lost_frames") == bench.steps - bench.count("frames") >= 200
    assert (bench.count("reconnections"), bench.count("resets"), bench.count("clock_jumps")) == (1, 0, 0)


def test_corruption_loses_frames_and_misreads_none(bench):
    bench.board.set_fault("corrupt", True)
    readings = bench.run(5)
    assert bench.seen == {"frames_lost"}
    assert 650 < len(readings) < 850
    assert np.allclose([reading.values for reading in readings], VOLTS, atol=1e-4)
    bench.board.set_fault("corrupt", False)
    bench.assert_well()
    assert bench.count("lost_frames") == bench.steps - bench.count("frames")
    assert bench.count("bad_frames") > 100
    assert bench.count("board_bad_frames") > 20


def test_reset(bench):
    bench.board.set_fault("reset", True)
    assert not bench.run(0.49)
    assert (bench.board.safe, bench.conditions()) == (True, ("link_silent",))
    bench.run(0.45)
    assert bench.conditions() == ("board_reset",)
    bench.assert_well()
    assert (bench.count("resets"), bench.count("clock_jumps"), bench.count("lost_frames")) == (1, 0, 0)


def test_clock_jump(bench):
    bench.board.set_fault("clock_jump", True)
    bench.run(0.45)
    assert bench.seen == set(bench.conditions()) == {"board_clock_jump"}
    bench.assert_well()
    assert (bench.count("resets"), bench.count("clock_jumps"), bench.count("frames")) == (0, 1, bench.steps)


@pytest.mark.parametrize(("fault", "volts"), [("frozen", 2.0), ("saturated", 5.0)])
def test_faults_of_an_input(bench, fault, volts):
    for active, expected in [(True, volts), (False, 0.5)]:
        bench.board.set_fault(fault, active)
        assert bench.run(0.05, volts=[0.5] * 4)[-1].values == pytest.approx((0.5, expected, 0.5, 0.5), abs=1e-4)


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
    assert [reading.time for reading in readings] == pytest.approx(bench.times, abs=1e-4, rel=0)
    assert not bench.conditions()
    bench.assert_well()


def test_an_unread_board_does_not_fill_up(bench):
    bench.run(30, read=False)
    readings = bench.instrument.read(bench.now)
    assert readings[-1].time == pytest.approx(bench.now, abs=1e-3, rel=0)
    assert readings[0].time > bench.now - 15


def test_protocol_mismatch(wire, closing, monkeypatch):
    instrument = closing(BoardInstrument(BoardSettings(driver="board", port=str(wire.link))))
    sample = Sample(0, 0, VOLTS, 1.0, True, False, 0)
    with monkeypatch.context() as patch:
        patch.setattr(protocol, "VERSION", protocol.VERSION + 1)
        wire.send(encode(sample))
    assert not instrument.read(0.0)
    assert instrument.conditions(0.0) == ("protocol_mismatch",)
    wire.send(encode(sample))
    assert instrument.read(1.0)
    assert not instrument.conditions(1.0)


def test_counters_wrap_without_loss(wire, closing):
    settings = BoardSettings(driver="board", port=str(wire.link))
    instrument, relay = closing(BoardInstrument(settings)), closing(BoardRelay(settings))
    for step in range(-5, 5):
        wire.send(encode(Sample(step, step * 5000, VOLTS, 1.0, True, False, step)))
        relay.write(QUARTER, step * INTERVAL)
        assert instrument.read(step * INTERVAL)
        assert not instrument.conditions(step * INTERVAL)
    assert instrument.statistics()["board_bad_frames"] == 9
    assert [command.sequence for command in FrameParser().feed(wire.receive())] == list(range(10))


# Lines of numbers

LINES = {"driver": "lines", "port": "port", "baud": 9600, "rate": 100, "columns": 2}


@pytest.fixture
def lines(wire, closing):
    return lambda **changes: closing(LinesInstrument(LinesSettings(**LINES | {"port": str(wire.link)} | changes)))


def test_lines_are_never_misread(wire, lines):
    instrument = lines()
    bad = [b"Gauge v2, 100 Hz", b"1", b"1,2,3", b"1,", b"1_0,2", b"inf,1", b"1e999,1", b"\xff\x00,1", b"1 2,3"]
    values = []
    for step, byte in enumerate(b"2.5,3\r\n" + b"\r\n".join(bad) + b"\r\n 1.5, -2e-1\r\n\r\n.5,+3.\r4,NaN\n7,8"):
        wire.send(bytes([byte]))
        values += [reading.values for reading in instrument.read(step * 1e-3)]
    np.testing.assert_equal(values, [(1.5, -0.2), (0.5, 3.0), (4.0, math.nan)])
    assert instrument.statistics() == {"lines": 3, "bad_lines": len(bad), "partial_lines": 1, "reconnections": 0}
    assert instrument.conditions(0.1) == ("frames_lost",)
    assert instrument.conditions(2.0) == ("link_silent",)


@pytest.mark.parametrize(
    ("separator", "mark", "text"), [(";", ",", b"1.5;2\n1,5;2"), ("tab", ".", b"1.5\t2"), ("space", ",", b" 1,5   2 ")]
)
def test_line_formats(wire, lines, separator, mark, text):
    instrument = lines(separator=separator, decimal_mark=mark)
    wire.send(b"\n" + text + b"\n")
    assert [reading.values for reading in instrument.read(0.0)] == [(1.5, 2.0)]


def test_bursts_of_lines_are_spread(wire, lines):
    instrument = lines(delay=0.02)
    wire.send(b"\n1,1\n2,#\n3,3\n4,4\n")
    assert [reading.time for reading in instrument.read(1.02)] == pytest.approx([0.97, 0.99, 1.0])
    wire.send(b"5,5\n6,6\n")
    assert not instrument.read(1.02)
    assert [reading.time for reading in instrument.read(1.022)] == pytest.approx([1.001, 1.002])


def test_an_endless_line_is_one_bad_line(wire, lines):
    instrument = lines()
    wire.send(b"\n1,0.")
    for step in range(200):
        wire.send(b"1" * 2000)
        assert not instrument.read(step)
    assert len(instrument._unfinished) < 5000
    wire.send(b"\n1,2\n")
    assert [reading.values for reading in instrument.read(200)] == [(1.0, 2.0)]
    assert instrument.statistics()["bad_lines"] == 1


def test_lines_are_not_spliced_across_a_reconnection(wire, lines):
    instrument = lines()
    wire.send(b"\n1,2")
    instrument.read(0.0)
    wire.close()
    instrument.read(0.1)
    assert instrument.conditions(0.1) == ("link_lost",)
    wire.plug()
    instrument.read(0.3)
    wire.send(b"3,4\n5,6\n")
    assert [reading.values for reading in instrument.read(0.31)] == [(5.0, 6.0)]
    assert not instrument.conditions(0.31)


@pytest.mark.parametrize("change", [{"decimal_mark": ","}, {"full_scale": [5, 0]}, {"rate": 0}])
def test_wrong_line_settings(change):
    with pytest.raises(InputError, match=next(iter(change))):
        validate(LinesSettings, LINES | change)
