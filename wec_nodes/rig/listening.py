"""Listens to one instrument for a while, outside any graph."""

import time

from wec_nodes.core.errors import InputError
from wec_nodes.rig.drivers.base import Instrument, Reading

_FIRST_WORD = 5.0
"""s. An Arduino spends one or two in its bootloader when its port is opened."""


def no_readings(instrument: Instrument, name: str, now: float) -> InputError:
    """The error for an instrument that has had its time to speak, with what its driver says is wrong."""
    wrong = ", ".join(instrument.conditions(now)) or "silent"
    return InputError(f"no readings from {name} ({wrong}); check its port, baud rate and firmware")


def listen(instrument: Instrument, name: str, seconds: float) -> list[Reading]:
    """So many seconds of readings, all sampled after this call."""
    began = time.monotonic()
    # What has queued up since the last call is of the past, whatever times it is given.
    while time.monotonic() < began + 0.25:
        instrument.read(time.monotonic())
        time.sleep(0.002)
    readings: list[Reading] = []
    while not readings or readings[-1].time - readings[0].time < seconds:
        now = time.monotonic()
        readings += instrument.read(now)
        if now - (readings[-1].time if readings else began) > _FIRST_WORD:
            raise no_readings(instrument, name, now)
        time.sleep(0.002)
    return readings
