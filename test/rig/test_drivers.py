"""The link, the board's clock and the driver of lines, over ptys. Time is made up, so nothing here sleeps."""

import contextlib
import math
import os
import pickle
import termios

import numpy as np
import pytest
import serial
from serial_support import Wire

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import validate
from wec_nodes.rig.drivers.board_clock import BoardClock
from wec_nodes.rig.drivers.lines import LinesInstrument, LinesSettings
from wec_nodes.rig.drivers.link import Link, check_port

INTERVAL = 0.005


@pytest.fixture
def wire(tmp_path):
    with contextlib.closing(Wire(tmp_path / "port")) as wire:
        yield wire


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
    link = closing(Link(str(tmp_path / "port"), 9600, writer=True))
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
    assert closing(Link(str(wire.link), 9600, writer=True)).write(b"x", 0.0)
    assert reader.read(0.0) == b"unread"
    assert not termios.tcgetattr(wire.host)[2] & termios.HUPCL


def test_a_stalled_port_drops_writes_and_does_not_block(wire, closing):
    link = closing(Link(str(wire.link), 9600, writer=True))
    assert not all([link.write(b"x" * 100, 0.0) for _ in range(2000)])  # noqa: C419
    assert link.connected
    wire.receive()
    assert link.write(b"fresh", 0.0)
    assert wire.receive() == b"fresh"


def test_a_port_has_one_reader(wire, closing):
    writer = closing(Link(str(wire.link), 9600, writer=True))
    wire.send(b"nobody's")
    assert writer.read(0.0) == b"nobody's"
    reader, second = closing(Link(str(wire.link), 9600)), closing(Link(str(wire.link), 9600))
    wire.send(b"the reader's")
    assert (writer.read(0.0), second.read(0.0), reader.read(0.0)) == (b"", b"", b"the reader's")
    assert (writer.connected, second.connected) == (True, False)


def test_only_a_lasting_stall_flushes_the_output(wire, closing, monkeypatch):
    # cdc-acm counts a whole buffer for each write on its way, and a flush cancels those.
    flushes, link = [], closing(Link(str(wire.link), 9600, writer=True))
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda _: flushes.append(now))
    for now in np.arange(0, 1.15, 0.01):
        for waiting in (0 if now < 1 else 1280, 1280):
            monkeypatch.setattr(serial.Serial, "out_waiting", waiting)
            assert link.write(b"frame", now)
    assert flushes == [pytest.approx(1.1, abs=0.011)]
    link.close()
    assert len(flushes) == 2


# The clock


def mapped(seconds, drift=0.0, start=0.0, stall=(0, 0), per_read=10**6, leap=(0, 0), clock=None, bursts=1e-9):
    """True times, errors and jumps of samples that arrive late and in bursts, at a reader that polls every 2 ms."""
    random = np.random.default_rng(0)
    taken = np.arange(0, seconds, INTERVAL)
    delay = random.exponential(0.001, taken.size) + (random.random(taken.size) < 0.01) * random.uniform(0, 0.08)
    arrived = np.ceil(np.maximum.accumulate(taken + delay) / bursts) * bursts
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


@pytest.mark.parametrize("drift", [-0.005, 200e-6])
def test_clock_sees_through_the_latency_timer_of_an_ftdi_adapter(drift):
    taken, error, jumps = mapped(20, drift, bursts=0.016)
    assert error[taken > 5].max() < 0.0015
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
