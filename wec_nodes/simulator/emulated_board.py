"""A twin of a stock Mega 2560 with the firmware, behind a pty, so that the real drivers run with no hardware."""

import math
import random
from collections.abc import Sequence
from pathlib import Path

from wec_nodes.rig.protocol import (
    BOOT_TIME,
    BOOT_TIME_AFTER_A_BYTE,
    REFERENCE,
    SAMPLE_RATE,
    WATCHDOG,
    Command,
    FrameParser,
    Sample,
    encode,
)
from wec_nodes.simulator.emulated_cable import BURST_INTERVAL, SLOW_BURST_INTERVAL, EmulatedCable

FAULTS = ("unplugged", "corrupt", "reset", "clock_jump", "frozen", "saturated", "slow_adapter")
DRIFT = 200e-6
"""The fraction by which the board's clock runs fast."""
CORRUPTION = 0.01
"""The fraction of bytes that `corrupt` damages."""
CODE = REFERENCE / 1023
"""V. The firmware averages 16 conversions, but on a quiet input all of them give the same 10-bit code."""
CLOCK_JUMP = 100.0
"""s by which `clock_jump` advances the board's time."""
FAULTY_INPUT = 1
"""The input that `frozen` and `saturated` act on."""
SAFE_DUTY = 1.0
FLOATING_DUTY = 1.0
"""While the bootloader leaves the pins floating. The emulated rig has the fail-safe wiring of docs/wiring.md."""


class EmulatedBoard:
    """Speaks the serial protocol on a pty, to which `link` points. `seed` is for the fault `corrupt`."""

    def __init__(self, link: Path, seed: int) -> None:
        self._link = link
        self._random = random.Random(seed)
        self._cable: EmulatedCable | None = EmulatedCable(link)
        self._faults: set[str] = set()
        self._last_input = 0.0
        self.in_bootloader = False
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
        opened = self._cable is not None and self._cable.was_opened()
        if opened or "reset" in self._faults:
            self._faults.discard("reset")
            self._boot(now + BOOT_TIME)
        if self._booted is None:
            self._booted = now
        self.deliver(now)
        received = self._through_noise(self._cable.receive()) if self._cable else b""
        self.in_bootloader = now < self._booted
        if self.in_bootloader:
            if received:
                self._booted = now + BOOT_TIME_AFTER_A_BYTE
            return FLOATING_DUTY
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
            bursts = SLOW_BURST_INTERVAL if "slow_adapter" in self._faults else BURST_INTERVAL
            # A sample's time is the middle of its sampling, and it is sent at the end.
            self._cable.send(self._through_noise(encode(sample)), now + 0.5 / SAMPLE_RATE, bursts)
        return duty

    def deliver(self, now: float) -> float:
        """Let through what has reached the host by now, as each step does, and tell when more will have."""
        if self._cable is None:
            return math.inf
        self._cable.deliver(now)
        return self._cable.next_burst

    def set_fault(self, name: str, active: bool) -> None:
        """`reset` and `clock_jump` happen once, at the next step; the others last until they are cleared."""
        if name not in FAULTS:
            raise ValueError(f"unknown fault '{name}'; use one of {', '.join(FAULTS)}")
        if name == "unplugged":
            if active:
                self.close()
            elif self._cable is None:
                self._cable = EmulatedCable(self._link)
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
        # A converter always gives a number.
        inputs = [0.0 if math.isnan(value) else CODE * round(min(max(value, 0.0), REFERENCE) / CODE) for value in volts]
        if "frozen" not in self._faults:
            self._last_input = inputs[FAULTY_INPUT]
        inputs[FAULTY_INPUT] = REFERENCE if "saturated" in self._faults else self._last_input
        gauge, position, force, load = inputs
        return gauge, position, force, load

    def _through_noise(self, data: bytes) -> bytes:
        if "corrupt" not in self._faults:
            return data
        return bytes(
            byte ^ self._random.randrange(1, 256) if self._random.random() < CORRUPTION else byte for byte in data
        )
