"""A Berkeley rig on a pty, written from docs/protocol.md and docs/wiring.md alone, with a clock and a user for it."""

import contextlib
import io
import math
import os
import pty
import random
import struct
import tty
import zlib


class Clock:
    """Stands in for the module `time`. It moves only in `sleep`, and then calls each of `listeners`."""

    def __init__(self):
        self.now, self.listeners = 1000.0, []

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        for listener in self.listeners:
            listener(self.now)


class User(io.StringIO):
    """Stands in for stdin. Each answer is a line, or a function that acts on the rig and returns the line."""

    def __init__(self, *answers):
        super().__init__()
        self.answers = list(answers)

    def readline(self):
        if not self.answers:
            return ""
        answer = self.answers.pop(0)
        return f"{answer() if callable(answer) else answer}\n"


def frame(content):
    runs = (content + struct.pack("<I", zlib.crc32(content))).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


def unstuffed(data):
    runs = []
    while data:
        runs.append(data[1 : data[0]])
        data = data[data[0] :]
    return b"\0".join(runs)


class Rig:
    """Each attribute up to `diode_drop` is a slip that a test may put in."""

    def __init__(self, link, clock):
        self.wires = [0, 1, 2, 3]  # the sensor on each input: gauge, position, force, voltage
        self.noise = [0.002] * 4  # V
        self.watchdog = 0.2
        self.lag = 0.001  # s from a command to the relay
        self.hold = 0.004  # s for which the adapter holds bytes back; an FTDI's latency timer is 0.016
        self.mute_until = 0.0  # nothing reaches the host before then
        self.diode_drop = 0.0  # V

        self.link, self.clock, self.random = link, clock, random.Random(1)
        self.water, self.place, self.amplitude = 0.0, 0.0, 0.0
        self.released = []  # the times of the commands to leave the safe state
        self.last_was_safe, self.pull_at = True, math.inf
        self.plug()
        clock.listeners.append(self.step)

    def plug(self):
        self.master, self.slave = pty.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        self.link.symlink_to(os.ttyname(self.slave))
        self.boot, self.sequence, self.duty = self.clock.now + 0.9, 0, 1.0
        self.received, self.pending, self.commands, self.flushed, self.obeyed = b"", b"", [], 0.0, None

    def unplug(self):
        if self.master is not None:
            self.link.unlink()
            os.close(self.master)
            os.close(self.slave)
        self.master, self.pull_at = None, math.inf

    def step(self, now):
        if now >= self.pull_at:
            self.unplug()
        if self.master is None:
            return
        self.listen(now)
        while self.commands and self.commands[0][0] <= now:
            self.obeyed, self.duty = self.commands.pop(0)
        timed_out = self.obeyed is not None and now - self.obeyed > self.watchdog
        if timed_out:
            self.duty = 1.0
        while (time := self.sequence * 0.005 + 0.0025) + self.boot <= now:
            flags = (self.duty == 1) | timed_out << 1
            fields = (self.sequence % 65536, round(time * 1e6), *self.codes(now), round(self.duty * 65535), flags, 0)
            self.pending += frame(struct.pack("<BBHI4HHBB", 1, 1, *fields))
            self.sequence += 1
        # An FTDI chip sends 62 bytes as soon as it has them, and fewer when its timer runs out.
        due = now - self.flushed >= self.hold - 1e-9
        count = len(self.pending) if due else len(self.pending) // 62 * 62
        if (due or count) and now >= self.mute_until:
            with contextlib.suppress(BlockingIOError):
                os.write(self.master, self.pending[:count])
            self.pending, self.flushed = self.pending[count:], now

    def listen(self, now):
        with contextlib.suppress(BlockingIOError):
            self.received += os.read(self.master, 4096)
        if now < self.boot and self.received:
            self.received, self.boot = b"", now + 9  # the bootloader stays for as long as it is written to
        *frames, self.received = self.received.split(b"\0")
        for content in map(unstuffed, filter(None, frames)):
            version, kind, _, duty, flags, crc = struct.unpack("<BBHHBI", content)
            assert (version, kind, crc) == (1, 2, zlib.crc32(content[:-4]))
            self.last_was_safe = bool(flags & 1)
            self.released += [] if self.last_was_safe else [now]
            self.commands.append((now + self.lag, 1.0 if self.last_was_safe else duty / 65535))

    def codes(self, now):
        """A hand's stroke is no sine, and the load cell feels 2 kg of the PTO's own mass."""
        position, velocity, acceleration = self.place, 0.0, 0.0
        for size, omega in ((self.amplitude, 5.0), (0.15 * self.amplitude, 11.0)):
            position += size * math.sin(omega * now)
            velocity += size * omega * math.cos(omega * now)
            acceleration -= size * omega**2 * math.sin(omega * now)
        constant = math.sqrt((150 - 8.84) * (2.07 + 2))  # V s/m, behind a winding of 2.07 ohm and a load of 2
        current = max(constant * abs(velocity) - self.diode_drop, 0) / (2.07 + 2)
        force = -math.copysign(constant * current * self.duty, velocity) - 8.84 * velocity - 2 * acceleration
        load = 2 * current * math.sqrt(self.duty)
        volts = [2.5 + self.water / 0.08, 2.5 + position / 0.1, 2.5 + force / 60, load * 10 / 22]
        noisy = (self.random.gauss(volts[wire], noise) for wire, noise in zip(self.wires, self.noise, strict=True))
        return [round(min(max(round(each / 5 * 1023), 0), 1023) * 65535 / 1023) for each in noisy]
