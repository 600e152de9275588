"""The drivers of the board that runs the firmware: one for its inputs and one for its relay, which may share a port."""

import math
import time

from pydantic import Field

from wec_nodes.rig.drivers.base import Actuator, DriverSettings, Instrument, Output, Reading
from wec_nodes.rig.drivers.board_clock import MAX_DRIFT, BoardClock, Stamp
from wec_nodes.rig.drivers.board_receiver import SETTLING, SILENCE, BoardReceiver
from wec_nodes.rig.drivers.link import Link
from wec_nodes.rig.protocol import BAUD, REFERENCE, SAMPLE_RATE, WATCHDOG, Command, Sample, encode

LOSS_HOLD = 1.0
"""s for which a lost frame is a condition."""
EVENT_HOLD = 0.5
"""s for which a reset or a jump of the clock is one."""
PARTING_COMMANDS = 3
"""How often the safe state is sent before falling silent, since no heartbeat follows to make up for a damaged frame."""

_SEQUENCES = 2**16


class BoardSettings(DriverSettings):
    port: str = Field(min_length=1)
    """The board's serial port, best by its name in /dev/serial/by-id."""
    baud: int = Field(default=BAUD, gt=0, le=2_000_000)
    """Bits per second, as in the firmware."""


class BoardInstrument(Instrument):
    """The four inputs, in volts."""

    settings_type = BoardSettings
    interval = 1 / SAMPLE_RATE
    full_scale = (0.0, REFERENCE)

    def __init__(self, settings: BoardSettings) -> None:
        self._link = Link(settings.port, settings.baud)
        self._connection = 0
        self._receiver = BoardReceiver(self._link)
        self._clock = BoardClock()
        self._held: list[Sample] = []
        self._previous: Sample | None = None
        self._previous_time = -math.inf
        self._polled = -math.inf
        self._heard = -math.inf
        self._last_loss = -math.inf
        self._last_reset = -math.inf
        self._last_jump = -math.inf
        self._counts = dict.fromkeys(("frames", "lost_frames", "board_bad_frames", "resets", "clock_jumps"), 0)

    @property
    def descriptor(self) -> int | None:
        """The file that becomes readable when `read` has something to give. None while the link is lost."""
        return self._link.descriptor

    def read(self, now: float) -> list[Reading]:
        if now <= self._polled:
            return []
        self._polled = now
        fresh = self._receive(now)
        # If this process was stalled after `now` was taken, samples are newer than that and would bend the clock's
        # fit. They are surely older than the next `now`. If it happens twice running, it is the fit that is wrong.
        if fresh and not self._held and self._clock.is_ahead(fresh[-1].time, now):
            self._held = fresh
            return []
        samples, self._held = self._held + fresh, []

        readings = []
        for sample, stamp in zip(samples, self._clock.map([sample.time for sample in samples], now), strict=True):
            self._account(sample, stamp, now)
            readings.append(Reading(stamp.time, sample.volts, sample.duty))
        return readings

    def conditions(self, now: float) -> tuple[str, ...]:
        connected = self._link.connected
        present = {
            "link_lost": not connected,
            "link_silent": connected and now - self._heard > SILENCE,
            "frames_lost": now - self._last_loss < LOSS_HOLD,
            "board_reset": now - self._last_reset < EVENT_HOLD,
            "board_clock_jump": now - self._last_jump < EVENT_HOLD,
            "board_watchdog": connected and self._previous is not None and self._previous.timed_out,
            "protocol_mismatch": connected and self._receiver.parser.other_version is not None,
        }
        return tuple(name for name, active in present.items() if active)

    def statistics(self) -> dict[str, float]:
        values = self._counts | {
            "bad_frames": self._receiver.parser.bad_frames,
            "reconnections": self._link.reconnections,
            "drift_ppm": self._clock.drift * 1e6,
        }
        return {name: float(value) for name, value in values.items()}

    def close(self) -> None:
        self._link.close()

    def _receive(self, now: float) -> list[Sample]:
        samples = self._receiver.receive(now)
        if self._connection != self._link.connections:
            self._connection, self._heard = self._link.connections, now + SETTLING
        elif samples or self._held:
            self._heard = now
        return samples

    def _account(self, sample: Sample, stamp: Stamp, now: float) -> None:
        previous, elapsed = self._previous, stamp.time - self._previous_time
        self._previous, self._previous_time = sample, stamp.time
        self._counts["frames"] += 1
        if previous is None:
            return
        lost = (sample.sequence - previous.sequence - 1) % _SEQUENCES
        if stamp.jumped and lost and _booted_within(sample, elapsed):
            self._counts["resets"] += 1
            self._last_reset = now
            return
        if stamp.jumped:
            self._counts["clock_jumps"] += 1
            self._last_jump = now
        # The sequence turns in under six minutes, so only time tells how often it has in a long gap.
        lost += _SEQUENCES * round((elapsed * SAMPLE_RATE - lost) / _SEQUENCES)
        if lost > 0:
            self._counts["lost_frames"] += lost
            self._last_loss = now
        self._counts["board_bad_frames"] += (sample.bad_frames - previous.bad_frames) % 2**8


def _booted_within(sample: Sample, seconds: float) -> bool:
    """Whether both of the sample's counters can have started from zero in that time."""
    longest = seconds * (1 + MAX_DRIFT) + SILENCE
    return sample.time * 1e-6 <= longest and sample.sequence <= longest * SAMPLE_RATE


class BoardRelay(Actuator):
    """The relay. Every write is also the heartbeat, so the board goes safe when the writes stop.

    A board that is not speaking may be in its bootloader, which any byte keeps from starting the firmware. So it is
    sent nothing, except that a duty which it may still be holding is called off.
    """

    settings_type = BoardSettings

    def __init__(self, settings: BoardSettings) -> None:
        self._link = Link(settings.port, settings.baud, writer=True)
        self._receiver = BoardReceiver(self._link)
        self._speaking = False
        self._sent = 0
        self._unsent = 0
        self._duty_sent = -math.inf
        self._duty_connection = 0
        self._called_off = 0
        """Commands for the safe state since the last duty."""
        self._clock_offset = 0.0
        """From the monotonic clock to the caller's `now`, which `close` is not given."""

    def write(self, output: Output, now: float) -> None:
        self._clock_offset = now - time.monotonic()
        # NaN fails the comparison too.
        self._send(output.duty if not output.safe and 0 <= output.duty <= 1 else None, now)

    def conditions(self, now: float) -> tuple[str, ...]:
        if not self._link.connected:
            return ("link_lost",)
        return () if self._speaking else ("waiting_for_board",)

    def statistics(self) -> dict[str, float]:
        counts = {"commands": self._sent, "unsent_commands": self._unsent, "reconnections": self._link.reconnections}
        return {name: float(count) for name, count in counts.items()}

    def close(self) -> None:
        """Ask for the safe state several times over, in case a frame is lost."""
        for _ in range(PARTING_COMMANDS if self._link.connected else 0):
            self._send(None, time.monotonic() + self._clock_offset)
        self._link.close()

    def _send(self, duty: float | None, now: float) -> None:
        self._receiver.receive(now)  # which reads only while no instrument has the port
        self._speaking = self._receiver.is_speaking(now)
        allowed = self._speaking or (duty is None and self._may_hold_a_duty(now))
        if not (allowed and self._link.write(encode(Command(self._sent % _SEQUENCES, duty)), now)):
            self._unsent += 1
            return
        self._sent += 1
        if duty is None:
            self._called_off += 1
        else:
            self._duty_sent, self._duty_connection, self._called_off = now, self._link.connections, 0

    def _may_hold_a_duty(self, now: float) -> bool:
        """The silence may be the reader's, and the safe state should then not wait for the board's watchdog."""
        unbroken = self._link.connected and self._link.connections == self._duty_connection
        return unbroken and now - self._duty_sent < WATCHDOG and self._called_off < PARTING_COMMANDS
