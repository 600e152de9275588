"""The compiled firmware on a Mega 2560 simulated by simavr, with its serial port on a pty."""

import atexit
import contextlib
import functools
import os
import shutil
import subprocess
import tempfile
import tty
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
CONDUCT_PIN = 5
RELEASE_PIN = 2
PACKAGES = {
    "build-essential": "/usr/bin/make",
    "gcc-avr": "/usr/bin/avr-g++",
    "avr-libc": "/usr/lib/avr/include/avr/io.h",
    "arduino-core-avr": "/usr/share/arduino/hardware/arduino/avr/cores/arduino/Arduino.h",
    "libsimavr-dev": "/usr/include/simavr/sim_avr.h",
    "libelf-dev": "/usr/include/libelf.h",
}
BOOTLOADER = "/usr/share/arduino/hardware/arduino/avr/bootloaders/stk500v2/stk500boot_v2_mega2560.hex"
# A pin with no edge for this long, which is more than a period, is not switching.
STEADY = 0.0025


@dataclass(frozen=True)
class Pwm:
    duty: float | None
    """The part of the time that the pin is high; None while it floats."""
    frequency: float
    """Hz; 0 if it is not switching."""
    last_edge: float | None
    """s on the board's clock."""


class SimavrBoard:
    """Its clock counts simulated seconds from the start of the simulation, through resets."""

    def __init__(self, process, port):
        self._process = process
        self.port = port

    def _ask(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, "the simulator has ended"
        return [float(word) for word in answer.split()]

    @property
    def time(self):
        return self._ask("booted")[0]

    @property
    def booted(self):
        """The time of the last reset."""
        return self._ask("booted")[1]

    def advance(self, seconds):
        """Simulates that long at full speed, and returns the time."""
        return self._ask("advance", seconds)[0]

    def set_volts(self, input, volts, *, slope=0.0, noise=0.0, chopped=False):
        """Input 0..3 from now on, with a slope in V/s and noise in V RMS. If chopped, 0 V while the relay is off."""
        self._ask("input", input, volts, slope, noise, int(chopped))

    def reset(self):
        """As the button does."""
        self._ask("reset")

    def hang(self):
        self._ask("hang")

    def pwm(self, pin=CONDUCT_PIN):
        """The pin's last whole period."""
        now, driven, level, *edges = self._ask("pin", pin)
        last_edge = edges[-1] if edges else None
        if not driven:
            return Pwm(None, 0.0, last_edge)
        # A period starts when the relay turns on.
        if level != (pin == CONDUCT_PIN):
            edges = edges[:-1]
        if len(edges) < 3 or now - edges[-1] > STEADY or edges[-1] - edges[-3] > STEADY:
            return Pwm(level, 0.0, last_edge)
        start, turn, end = edges[-3:]
        high = turn - start if pin == CONDUCT_PIN else end - turn
        return Pwm(high / (end - start), 1 / (end - start), last_edge)


@functools.cache
def _built():
    folder = Path(tempfile.mkdtemp(prefix="wec_firmware_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    harness = ["cc", "-O2", "-Wall", "-isystem", "/usr/include/simavr", "-o", folder / "harness"]
    for command in (
        ["make", "-s", "-j2", "-C", ROOT / "firmware", f"BUILD={folder}"],
        [*harness, ROOT / "test/simavr/harness.c", "-lsimavr", "-lelf", "-lm"],
        ["avr-objcopy", "-I", "ihex", "-O", "binary", BOOTLOADER, folder / "bootloader.bin"],
    ):
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        assert built.returncode == 0, built.stdout + built.stderr
    return folder


@contextlib.contextmanager
def simavr_board(*, paced=True, bootloader=True):
    """A board just powered. It keeps to real time if paced, and otherwise runs only in `advance`.

    With the bootloader, Debian's, it is also reset by the opening of its port. Without, the firmware starts at once.
    """
    if missing := [package for package, file in PACKAGES.items() if not Path(file).exists()]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the firmware needs Debian's {', '.join(missing)}")
    folder = _built()
    with contextlib.ExitStack() as stack:
        board_end, host_end = os.openpty()
        stack.callback(os.close, board_end)
        tty.setraw(host_end)
        port = os.ttyname(host_end)
        os.close(host_end)
        command = [folder / "harness", folder / "wec_board.elf", str(board_end), "paced" if paced else "stepped"]
        command += [folder / "bootloader.bin"] if bootloader else []
        process = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, pass_fds=[board_end])
        )
        stack.callback(process.kill)
        yield SimavrBoard(process, port)
