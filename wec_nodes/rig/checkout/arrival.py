"""How an instrument's readings reach the host: at what rate, and whether in bursts."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.rig.checkout.finding import Finding, judged, skipped

USB_SERIAL = Path("/sys/bus/usb-serial/devices")
"""Where Linux keeps the settings of USB serial adapters. Only FTDI's have a latency timer there."""
_RATE_TOLERANCE = 0.05
_SHARE_HELD = 0.8
"""Of an interval. A Mega's own adapter sends every 4.1 ms, so its samples come 4.1 or 8.2 ms apart."""
_LEAST_HOLD = 0.002
"""s. A hold as short as this cannot be told from the polling."""


def latency_timer(port: str) -> tuple[Path, float] | None:
    """The file that sets the latency timer of the port's adapter, and its value in s, if it has one."""
    path = USB_SERIAL / Path(port).resolve().name / "latency_timer"
    try:
        return path, int(path.read_text()) / 1000
    except (OSError, ValueError):
        return None


def check_arrival(
    name: str, arrivals: Array, interval: float, latency: float, timer: tuple[Path, float] | None
) -> Iterator[Finding]:
    """`arrivals` has a time for each reading, `interval` is what the driver states, and `latency` the scenario's; in s.

    A reading may be held back for most of an interval or a quarter of the latency, whichever is longer.
    """
    bursts = np.unique(arrivals)
    if len(bursts) < 5:
        yield skipped(f"{name} arrival", f"readings came only {len(bursts)} times; give more --seconds")
        return
    rate = np.count_nonzero(arrivals > bursts[0]) / np.ptp(bursts)
    yield judged(
        f"{name} rate",
        abs(rate * interval - 1) <= _RATE_TOLERANCE,
        f"{rate:.4g} readings a second",
        f"{1 / interval:g} +- {_RATE_TOLERANCE:.0%}",
        "check the cable, and the rate in the rig file or the driver",
    )
    gap = float(np.median(np.diff(bursts)))  # a median, since this process may be put aside now and then
    allowed = max(_SHARE_HELD * interval, latency / 4, _LEAST_HOLD)
    value = f"every {gap * 1e3:.1f} ms"
    if gap - interval > allowed:
        value = f"in bursts {value}, so that a reading waits up to {gap * 1e3:.1f} ms"
    mend = "an FTDI adapter's latency timer does this (16 ms unless set to 1), as does a driver that reads in blocks"
    slow_timer = False
    if timer:
        path, setting = timer
        value += f", with FTDI's latency timer at {setting * 1e3:g} ms"
        slow_timer = setting > max(latency / 4, _LEAST_HOLD)
        mend = "the timer is not the cause: try another USB port, with no hub"
        if slow_timer:
            mend = f"run `echo 1 | sudo tee {path}` after each plugging in, or have a udev rule set it"
    expectation = f"every {interval * 1e3:g} ms, with no reading held back for over {allowed * 1e3:g} ms"
    yield judged(f"{name} arrival", gap - interval <= allowed and not slow_timer, value, expectation, mend)
