"""A serial port that never blocks, and that comes back by itself when its cable does."""

import contextlib
import math
import os
import stat
import sys
from pathlib import Path

import serial

from wec_nodes.core.errors import InputError

RETRY_INTERVAL = 0.1
"""s between attempts to open a lost port."""
READ_LIMIT = 65536
"""Bytes in one read, which bounds the time that a backlog can take from one call."""
QUEUE_LIMIT = 32
"""Bytes that may wait to be sent. More than a few commands means that the port has stalled."""

if sys.platform == "win32":  # no graph runs there, but `wec calibrate` reads ports
    _PORT_ERRORS = (OSError,)
else:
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


class Link:
    """One direction of a serial port. Another process may have the other, so the port is never locked."""

    def __init__(self, port: str, baud: int, *, write_only: bool = False) -> None:
        self.connections = 0
        """How often the port has been opened."""
        self._port = port
        self._baud = baud
        self._serial_type = _InputSparingSerial if write_only else serial.Serial
        self._serial: serial.Serial | None = None
        self._next_attempt = -math.inf
        self._open()

    @property
    def connected(self) -> bool:
        return self._serial is not None

    @property
    def reconnections(self) -> int:
        """How often the port has been opened again after the first time."""
        return max(self.connections - 1, 0)

    def read(self, now: float) -> bytes:
        """What has come. The bytes of one call are all from one connection."""
        port = self._connect(now)
        if port is None:
            return b""
        data = b""
        try:
            # The kernel hands over 4 kB at a time.
            while len(data) < READ_LIMIT and (chunk := port.read(READ_LIMIT - len(data))):
                data += chunk
        except _PORT_ERRORS:
            self._release()
        return data

    def write(self, data: bytes, now: float) -> bool:
        """Whether `data` went out whole. What cannot go now is dropped, since it would be stale later."""
        port = self._connect(now)
        if port is None:
            return False
        try:
            if port.out_waiting > QUEUE_LIMIT:
                port.reset_output_buffer()
            # pyserial's own write spins on a full port, even with a timeout of zero.
            with contextlib.suppress(BlockingIOError):
                if os.write(port.fileno(), data) == len(data):
                    return True
            port.reset_output_buffer()
        except _PORT_ERRORS:
            self._release()
        return False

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
            self._serial = self._serial_type(self._port, self._baud, timeout=0)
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
        port, self._serial = self._serial, None
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()
