"""Drivers for a DAQ card, and for the amplifier of a reactive PTO. Neither may block, or raise for a pulled cable."""

import math
from contextlib import suppress

import vendor_stand_in as vendor  # put your vendor's library here
from pydantic import Field

from wec_nodes.rig.drivers.base import Actuator, DriverSettings, Instrument, Output, Reading

WATCHDOG = 0.2
"""s without a write after which the amplifier brakes by itself. Writes come at least every 20 ms."""


class CardSettings(DriverSettings):
    address: str
    """Of the card, as the vendor names it."""


class Card(Instrument):
    """Two inputs, in volts."""

    settings_type = CardSettings
    interval, full_scale = 0.005, (-10.0, 10.0)

    def __init__(self, settings: CardSettings) -> None:
        self._card = vendor.Card(settings.address, self.interval)
        self._latest, self._lost = -math.inf, False

    def read(self, now: float) -> list[Reading]:
        if now <= self._latest:
            return []
        try:
            rows, self._lost = self._card.fetch(), False
        except vendor.NoAnswerError:
            rows, self._lost = [], True
        if not rows:
            return []
        # The newest row is dated now and the others back from it, but none before the last reading: times must rise.
        spacing = min(self.interval, (now - self._latest) / len(rows))
        self._latest = now
        return [Reading(now - (len(rows) - 1 - index) * spacing, row) for index, row in enumerate(rows)]

    def conditions(self, now: float) -> tuple[str, ...]:
        return ("link_lost",) if self._lost else ()


class AmplifierSettings(DriverSettings):
    address: str
    """Of the amplifier, as the vendor names it."""
    min_damping: float = Field(ge=0)
    """N s/m, as in the device file: the PTO's own friction, which the amplifier need not make."""
    max_damping: float = Field(gt=0)
    """N s/m, as in the device file: that of the safe state."""
    control_rate: float = Field(gt=0)
    """Hz, as the scenario's `timing.control_rate`."""


class Amplifier(Actuator):
    """Has the drive make `output.force - (output.damping - min_damping) * velocity` on the body.

    The amplifier closes the damping's loop itself: through the host it would lag, and stop when the host does.
    """

    settings_type = AmplifierSettings

    def __init__(self, settings: AmplifierSettings) -> None:
        self._settings = settings
        self._safe_damping = settings.max_damping - settings.min_damping
        # A process can be killed, so the fall to the safe state must not depend on this one.
        self._drive = vendor.Drive(settings.address, timeout=WATCHDOG, damping_on_timeout=self._safe_damping)
        self._force, self._due, self._lost = 0.0, -math.inf, False

    def write(self, output: Output, now: float) -> None:
        if output.force != self._force:
            self._force, self._due = output.force, now + 1 / self._settings.control_rate
        # A force is reached over one tick, and a heartbeat must not start that ramp again. The safe state is at once.
        ramp = 0.0 if output.safe else max(self._due - now, 0.0)
        try:
            # Sent even when nothing has changed, since it is what keeps the watchdog off.
            self._drive.command(output.damping - self._settings.min_damping, output.force, ramp)
        except vendor.NoAnswerError:
            self._lost = True
        else:
            self._lost = False

    def conditions(self, now: float) -> tuple[str, ...]:
        return ("link_lost",) if self._lost else ()

    def close(self) -> None:
        with suppress(vendor.NoAnswerError):  # the watchdog then does the same
            self._drive.command(self._safe_damping, 0.0, ramp=0.0)
