"""What a reading of a load's voltage or current means, and which readings give its power.

A chopped load carries pulses of height h for a share s of the time. Its `rms` reading is h sqrt(s), its `mean` is h s,
and its `pulse` reading, taken in step with the switching, is h. The graph's channels always hold the RMS.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError

ReadingKind = Literal["rms", "mean", "pulse"]
LOAD_QUANTITIES = ("load_voltage", "load_current")
_OVER_RMS = {"rms": 0.0, "mean": 0.5, "pulse": -0.5}
"""Each reading is the RMS times this power of the share."""


def load_channels(pto: str) -> list[str]:
    """Of its voltage, and of its current."""
    return [f"{quantity}_{pto}" for quantity in LOAD_QUANTITIES]


def as_rms(values: Array, kind: ReadingKind, share: Array) -> Array:
    """From readings of that kind, of a load that conducts for `share` of the time."""
    if kind == "rms":
        return values
    conducts = share > 0
    return np.asarray(values * conducts / np.where(conducts, share, 1.0) ** _OVER_RMS[kind])


def check_readings(kinds: Mapping[str, ReadingKind | None], *, chopped: bool) -> None:
    """Refuse one PTO's channels unless their product, or the square of the only one, is its power.

    None is a kind that the file does not state. The share cancels between a mean and a pulse reading. Otherwise a mean
    would have to be divided by it, which magnifies noise and the filter's lag without bound at low duty.
    """
    if set(kinds.values()) == {"mean", "pulse"}:
        return
    for name, kind in kinds.items():
        if kind == "mean":
            raise SettingError(
                f"channels.{name}",
                "is a mean, whose square is not a chopped load's power; read the RMS (the board's input 3, with no "
                "capacitor), or pair it with a `reading: pulse`; if the load is smooth, say `reading: rms`",
            )
        if kind == "pulse" and not chopped:
            raise SettingError(f"channels.{name}.reading", "`pulse` needs the PTO's `chopped_load` in the device file")
        if kind is None and chopped:
            raise SettingError(f"channels.{name}.reading", "missing; the load is chopped, so say rms, mean or pulse")
