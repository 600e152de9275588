"""A STAND-IN for a vendor's library. It talks to no hardware: replace it with your own card's and amplifier's.

Behind each address is a float of the size of the device `sphere`, in still water. It lives in one process, so it serves
`wec doctor` and tests. In a graph, the card and the amplifier are in two processes, and would each see another float.
"""

import math
import random
import time
from collections import defaultdict

_MASS, _STIFFNESS = 3.95e5, 7.7e5  # kg, N/m
_METRES_PER_VOLT, _NEWTONS_PER_VOLT, _NOISE = 0.5, 2.5e5, 5e-4
_STEP = 0.001  # s


class NoAnswerError(Exception):
    """The cable is out."""


class Hardware:
    """The float and its drive, which are moved on to the present whenever a card or an amplifier is called."""

    def __init__(self) -> None:
        self.connected = True
        self.position = self.velocity = 0.0
        self.damping = self.force = self.wanted = 0.0
        self.damping_on_timeout = 0.0
        self.time = self.due = time.monotonic()
        self.expires = -math.inf

    @property
    def drive_force(self) -> float:
        """N on the float."""
        return self.force - self.damping * self.velocity

    def run_to(self, moment: float) -> None:
        while self.time + _STEP <= moment:
            if self.time >= self.expires:
                self.damping, self.force, self.wanted = self.damping_on_timeout, 0.0, 0.0
            self.force += (self.wanted - self.force) * _STEP / max(self.due - self.time, _STEP)
            self.velocity += (self.drive_force - _STIFFNESS * self.position) / _MASS * _STEP
            self.position += self.velocity * _STEP
            self.time += _STEP


HARDWARE: defaultdict[str, Hardware] = defaultdict(Hardware)


class Card:
    """Samples the position and the drive's force by its own clock, and keeps the rows until they are fetched."""

    def __init__(self, address: str, interval: float) -> None:
        self._hardware, self._interval, self._next = HARDWARE[address], interval, time.monotonic()
        self._random = random.Random(0)

    def fetch(self) -> list[tuple[float, float]]:
        hardware, now, rows = self._hardware, time.monotonic(), []
        if not hardware.connected:
            self._next = now
            raise NoAnswerError
        while self._next <= now:
            hardware.run_to(self._next)
            position, force = hardware.position / _METRES_PER_VOLT, hardware.drive_force / _NEWTONS_PER_VOLT
            rows.append((self._random.gauss(position, _NOISE), self._random.gauss(force, _NOISE)))
            self._next += self._interval
        return rows


class Drive:
    """Makes force - damping x velocity. After `timeout` s without a command, it only damps."""

    def __init__(self, address: str, timeout: float, damping_on_timeout: float) -> None:
        self._hardware, self._timeout = HARDWARE[address], timeout
        self._hardware.damping_on_timeout = damping_on_timeout

    def command(self, damping: float, force: float, ramp: float) -> None:
        """The damping holds at once, and the force is reached in a straight line over `ramp` s."""
        hardware, now = self._hardware, time.monotonic()
        if not hardware.connected:
            raise NoAnswerError
        hardware.run_to(now)
        hardware.damping, hardware.wanted = damping, force
        hardware.due, hardware.expires = now + ramp, now + self._timeout
