"""A serial port that never blocks, and that comes back by itself when its cable does.

It allows for the following, known from the sources of pyserial 3.5 and of Linux's `tty_port`, `cdc-acm` and `ftdi_sio`:

- Each open raises DTR, which resets the board, and the last close lowers it if HUPCL is set. So HUPCL is cleared.
- pyserial's `open` discards the input, which all processes share. The writer opens without that.
- `cdc-acm` counts one write on its way as a full buffer, and a flush cancels it. So only a stalled port is flushed.
- The last close waits for the output to drain, so a stalled port is flushed first.
- A write may be cut short. The rest is dropped, and the next frame's first delimiter ends the torn one.
- A device that returns while its old name is held gets another, so a lost port is closed at once.
"""

import contextlib
import math
import os
import stat
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

import serial

from wec_nodes.core.errors import InputError

RETRY_INTERVAL = 0.1
"""s between attempts to open a lost port."""
READ_LIMIT = 65536
"""Bytes in one read, which bounds the time that a backlog can take from one call."""
STALL = 0.1
"""s for which the output must stay backed up before it is thrown away."""

_NOTE = struct.Struct("d")

if sys.platform == "win32":  # no graph runs there, but `wec calibrate` reads ports
    _PORT_ERRORS = (OSError,)
else:
    import fcntl
    import termios

    # SerialException is an OSError, but pyserial lets the errors of termios through as they are.
    _PORT_ERRORS = (OSError, termios.error)


def check_port(port: str) -> None:
    """Raises InputError unless `port` is a serial port that this user may use.

    It is not opened, since that resets an Arduino.
    """
    if sys.platform == "win32":  # its ports are no files; one that is missing shows as `link_lost`
        return
    forbidden = f"{port}: no permission; join the dialout group (sudo usermod -aG dialout $USER) and log in again"
    try:
        status = Path(port).stat()
    except PermissionError:
        raise InputError(forbidden) from None
    except (OSError, ValueError):
        raise InputError(f"{port}: no such port; plug the cable in, and look in /dev/serial/by-id") from None
    # A pty has no entry here, so only a device that is known to be something else is refused.
    subsystem = Path(f"/sys/dev/char/{os.major(status.st_rdev)}:{os.minor(status.st_rdev)}/subsystem")
    if not stat.S_ISCHR(status.st_mode) or (subsystem.exists() and subsystem.resolve().name != "tty"):
        raise InputError(f"{port}: not a serial port; look in /dev/serial/by-id")
    if not os.access(port, os.R_OK | os.W_OK):
        raise InputError(forbidden)


class _InputSparingSerial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial calls this on opening, which would discard what another process has yet to read."""


@contextlib.contextmanager
def _unless_taken(port: serial.Serial) -> Iterator[bool]:
    """Holds the lock that pyserial takes for `exclusive`, and gives False if another has it."""
    try:
        fcntl.flock(port.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        yield False
        return
    try:
        yield True
    finally:
        fcntl.flock(port.fileno(), fcntl.LOCK_UN)


class Link:
    """One process's hold on a serial port, which a reader and a writer may share.

    Two readers would each get half of the bytes, so the reader holds an advisory lock. A `writer` opens without it.
    """

    def __init__(self, port: str, baud: int, *, writer: bool = False) -> None:
        self.connections = 0
        """How often the port has been opened."""
        self._port = port
        self._baud = baud
        self._writer = writer
        self._serial: serial.Serial | None = None
        self._next_attempt = -math.inf
        self._backed_up_since = math.inf
        self._stalled = False
        self._open()

    @property
    def connected(self) -> bool:
        return self._serial is not None

    @property
    def descriptor(self) -> int | None:
        """To wait on for bytes. None while the port is lost."""
        return self._serial.fileno() if self._serial else None

    @property
    def reconnections(self) -> int:
        """How often the port has been opened again after the first time."""
        return max(self.connections - 1, 0)

    def read(self, now: float) -> bytes:
        """What has come; the bytes of one call are all from one connection. A writer gets none if there is a reader."""
        port = self._connect(now)
        if port is None:
            return b""
        data = b""
        try:
            with _unless_taken(port) if self._writer else contextlib.nullcontext(True) as ours:
                # The kernel hands over 4 kB at a time.
                while ours and len(data) < READ_LIMIT and (chunk := port.read(READ_LIMIT - len(data))):
                    data += chunk
        except _PORT_ERRORS:
            self._release()
        return data

    def write(self, data: bytes, now: float) -> bool:
        """Whether `data` went out whole. What cannot go now is dropped, since it would be stale later."""
        port = self._connect(now)
        if port is None:
            return False
        whole = False
        try:
            # Only time tells a stall: cdc-acm counts one frame on its way as a full buffer, and a flush cancels it.
            backed_up = port.out_waiting > 0
            if backed_up and now - self._backed_up_since > STALL:
                port.reset_output_buffer()
                self._backed_up_since, self._stalled = math.inf, True
            # pyserial's own write spins on a full port, even with a timeout of zero.
            with contextlib.suppress(BlockingIOError):
                whole = os.write(port.fileno(), data) == len(data)
        except _PORT_ERRORS:
            self._release()
            return False
        if backed_up:
            self._backed_up_since = min(self._backed_up_since, now)
        else:
            self._backed_up_since, self._stalled = math.inf, False
        return whole

    def leave_note(self, number: float) -> None:
        """Leave a number for the other process on this port.

        It is kept as the terminal's window size: eight bytes that mean nothing to a serial line, that Linux replaces
        in one step, and that go with the device. So there is no file or socket to name, protect or clear away.
        """
        if self._serial is not None and sys.platform != "win32":
            with contextlib.suppress(*_PORT_ERRORS):  # the next read finds what is wrong
                fcntl.ioctl(self._serial.fileno(), termios.TIOCSWINSZ, _NOTE.pack(number))

    def note(self) -> float:
        """The number last left by any process; NaN if there is none, or the port is lost."""
        try:
            size = self._serial and fcntl.ioctl(self._serial.fileno(), termios.TIOCGWINSZ, bytes(_NOTE.size))
        except _PORT_ERRORS:
            self._release()
            return math.nan
        return float(*_NOTE.unpack(size)) if size and any(size) else math.nan

    def close(self) -> None:
        """For good: the port is not opened again."""
        self._release()
        self._next_attempt = math.inf

    def _connect(self, now: float) -> serial.Serial | None:
        if self._serial is None and now >= self._next_attempt:
            self._next_attempt = now + RETRY_INTERVAL
            self._open()
        return self._serial

    def _open(self) -> None:
        try:
            # DTR is left to pyserial, whose `open` forgives a pty for having none.
            if self._writer:
                self._serial = _InputSparingSerial(self._port, self._baud, timeout=0)
            else:
                self._serial = serial.Serial(self._port, self._baud, timeout=0, exclusive=True)
            if sys.platform != "win32":
                # Without HUPCL, DTR stays up after the last close, so a node that restarts does not reset the board.
                attributes = termios.tcgetattr(self._serial.fileno())
                attributes[2] &= ~termios.HUPCL
                termios.tcsetattr(self._serial.fileno(), termios.TCSANOW, attributes)
        except (*_PORT_ERRORS, ValueError):  # ValueError is pyserial's word for a port that refuses the baud rate.
            self._release()
        else:
            self.connections += 1

    def _release(self) -> None:
        """At once when the port is lost: while it is held, a board that is plugged in again gets another name."""
        port, self._serial = self._serial, None
        if port is not None:
            if self._stalled:  # Linux would hold up the close for 30 s, for the output to drain
                with contextlib.suppress(*_PORT_ERRORS):
                    port.reset_output_buffer()
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()
        self._backed_up_since, self._stalled = math.inf, False
