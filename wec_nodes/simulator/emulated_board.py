"""A twin of the firmware behind a pty, so that the real drivers run with no hardware."""

import contextlib
import math
import os
import random
import termios
import tty
from collections.abc import Sequence
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.rig.protocol import WATCHDOG, Command, FrameParser, Sample, encode

FAULTS = ("unplugged", "corrupt", "reset", "clock_jump", "frozen", "saturated")
DRIFT = 200e-6
"""The fraction by which the board's clock runs fast."""
CORRUPTION = 0.01
"""The fraction of bytes that `corrupt` damages."""
BOOT_TIME = 0.5
"""s that a reset spends in the bootloader."""
CLOCK_JUMP = 100.0
"""s by which `clock_jump` advances the board's time."""
FAULTY_INPUT = 1
"""The input that `frozen` and `saturated` act on."""
SAFE_DUTY = 1.0


class _Cable:
    """A pty, and the symlink by which the drivers find it."""

    def __init__(self, link: Path) -> None:
        if link.exists() and not link.is_symlink():
            raise InputError(f"{link}: is in the way of the emulated board's port; move it")
        self._link = link
        # The host's end is held open too, so that it stays raw between one driver and the next.
        self._board_end, self._host_end = os.openpty()
        try:
            tty.setraw(self._host_end)
            os.set_blocking(self._board_end, False)
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(self._host_end))
        except OSError as error:
            self._close_ends()
            raise InputError(f"{link}: cannot be the emulated board's port: {error.strerror}") from None

    def receive(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError):
            while chunk := os.read(self._board_end, 4096):
                data += chunk
        return data

    def send(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            if os.write(self._board_end, data) == len(data):
                return
        # Nobody has read for seconds. The old bytes go, so that the pty never stands full of them.
        termios.tcflush(self._host_end, termios.TCIFLUSH)
        with contextlib.suppress(BlockingIOError):
            os.write(self._board_end, data)

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        self._close_ends()

    def _close_ends(self) -> None:
        os.close(self._board_end)
        os.close(self._host_end)


class EmulatedBoard:
    """Speaks the serial protocol on a pty, to which `link` points. `seed` is for the fault `corrupt`."""

    def __init__(self, link: Path, seed: int) -> None:
        self._link = link
        self._random = random.Random(seed)
        self._cable: _Cable | None = _Cable(link)
        self._faults: set[str] = set()
        self._last_input = 0.0
        self._boot(None)

    def _boot(self, at: float | None) -> None:
        """Starts the firmware afresh at that time, or at the first step."""
        self._booted = at
        self._leap = 0.0
        self._sequence = 0
        self._parser = FrameParser()
        self._refused = 0
        self._command_sequence: int | None = None
        self._deadline = math.inf
        self._duty: float | None = None
        self._timed_out = False

    @property
    def safe(self) -> bool:
        """Whether the relay is in the safe state: from boot, on request, or by the watchdog."""
        return self._duty is None

    def step(self, now: float, volts: Sequence[float]) -> float:
        """One sampling period, with these voltages on the four inputs. Returns the duty in force."""
        if "reset" in self._faults:
            self._faults.remove("reset")
            self._boot(now + BOOT_TIME)
        if self._booted is None:
            self._booted = now
        received = self._through_noise(self._cable.receive()) if self._cable else b""
        if now < self._booted:
            return SAFE_DUTY
        if "clock_jump" in self._faults:
            self._faults.remove("clock_jump")
            self._leap += CLOCK_JUMP

        self._obey(received, now)
        duty = SAFE_DUTY if self._duty is None else self._duty
        sample = Sample(
            sequence=self._sequence,
            time=round(((now - self._booted) * (1 + DRIFT) + self._leap) * 1e6),
            volts=self._measure(volts),
            duty=duty,
            safe=self.safe,
            timed_out=self._timed_out,
            bad_frames=self._parser.bad_frames + self._refused,
        )
        self._sequence += 1
        if self._cable:
            self._cable.send(self._through_noise(encode(sample)))
        return duty

    def set_fault(self, name: str, active: bool) -> None:
        """`reset` and `clock_jump` happen once, at the next step; the others last until they are cleared."""
        if name not in FAULTS:
            raise ValueError(f"unknown fault '{name}'; use one of {', '.join(FAULTS)}")
        if name == "unplugged":
            if active:
                self.close()
            elif self._cable is None:
                self._cable = _Cable(self._link)
        elif active:
            self._faults.add(name)
        elif name not in ("reset", "clock_jump"):
            self._faults.discard(name)

    def close(self) -> None:
        """Pull the cable. The board itself runs on."""
        cable, self._cable = self._cable, None
        if cable:
            cable.close()

    def _obey(self, received: bytes, now: float) -> None:
        for frame in self._parser.feed(received):
            if isinstance(frame, Command) and frame.sequence != self._command_sequence:
                self._command_sequence, self._duty = frame.sequence, frame.duty
                self._deadline, self._timed_out = now + WATCHDOG, False
            else:
                self._refused += 1
        if now >= self._deadline:
            self._duty, self._timed_out = None, True

    def _measure(self, volts: Sequence[float]) -> tuple[float, float, float, float]:
        # A converter always gives a number. `encode` clips it at the rails.
        inputs = [0.0 if math.isnan(value) else float(value) for value in volts]
        if "frozen" not in self._faults:
            self._last_input = inputs[FAULTY_INPUT]
        inputs[FAULTY_INPUT] = math.inf if "saturated" in self._faults else self._last_input
        gauge, position, force, load = inputs
        return gauge, position, force, load

    def _through_noise(self, data: bytes) -> bytes:
        if "corrupt" not in self._faults:
            return data
        return bytes(
            byte ^ self._random.randrange(1, 256) if self._random.random() < CORRUPTION else byte for byte in data
        )
