"""The emulated board's USB adapter and cable: a pty that passes bytes on late and in bursts."""

import contextlib
import math
import os
import select
import tty
from collections import deque
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.rig.protocol import BAUD

BURST_INTERVAL = 0.0041
"""s between the bursts of a Mega's own adapter."""
SLOW_BURST_INTERVAL = 0.016
"""s between those of an FTDI adapter, as Linux leaves its latency timer."""
LATENCY = 0.001
"""s from a burst to the host: one USB frame."""
_BYTE_TIME = 10 / BAUD
_ADAPTER_BUFFER = 128  # bytes


class EmulatedCable:
    """A pty, and the symlink by which the drivers find it."""

    def __init__(self, link: Path) -> None:
        if link.exists() and not link.is_symlink():
            raise InputError(f"{link}: is in the way of the emulated board's port; move it")
        self._link = link
        self._board_end, host_end = os.openpty()
        try:
            tty.setraw(host_end)
            os.set_blocking(self._board_end, False)
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(host_end))
        except OSError as error:
            os.close(self._board_end)
            raise InputError(f"{link}: cannot be the emulated board's port: {error.strerror}") from None
        finally:
            os.close(host_end)
        # The board's end shows a hang-up for as long as no process has the other open.
        self._hang_up = select.poll()
        self._hang_up.register(self._board_end, select.POLLHUP)
        self._open = False
        self._bursts: deque[tuple[float, bytes]] = deque()
        self._uncollected = b""

    def was_opened(self) -> bool:
        """Whether the port has been opened since the last call, with nobody holding it before. That raises DTR."""
        before, self._open = self._open, not self._hang_up.poll(0)
        return self._open and not before

    def receive(self) -> bytes:
        """What the host has written."""
        data = b""
        with contextlib.suppress(OSError):  # there is no more, or no host
            while chunk := os.read(self._board_end, 4096):
                data += chunk
        return data

    def send(self, data: bytes, start: float, burst_interval: float) -> None:
        """The board begins to send these bytes at the time `start`. A burst may end in the middle of them."""
        burst = math.ceil(start / burst_interval) * burst_interval
        in_time = int((burst - start) / _BYTE_TIME)
        parts = [(burst + LATENCY, data[:in_time]), (burst + burst_interval + LATENCY, data[in_time:])]
        self._bursts += [part for part in parts if part[1]]

    @property
    def next_burst(self) -> float:
        """When `deliver` next has something to hand over."""
        return self._bursts[0][0] if self._bursts else math.inf

    def deliver(self, now: float) -> None:
        """Hand the host the bursts that are due. Whoever opens the port first gets stale bytes from the adapter."""
        while self._bursts and self._bursts[0][0] <= now:
            self._uncollected += self._bursts.popleft()[1]
        if not self._open:
            self._uncollected = self._uncollected[:_ADAPTER_BUFFER]
        elif self._uncollected:
            # If nobody has read for seconds, it is the new bytes that are lost.
            with contextlib.suppress(OSError):
                os.write(self._board_end, self._uncollected)
            self._uncollected = b""

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._board_end)
