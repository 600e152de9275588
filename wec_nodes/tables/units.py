"""Units of the quantities that a rig records beside lengths, and their sizes in SI."""

import math
import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    si: str
    size: float


_DEGREE = math.pi / 180
_SIZES = {
    "N": {"N newton newtons": 1.0, "mN": 1e-3, "kN": 1e3, "MN": 1e6, "kgf": 9.80665, "lbf": 4.4482216152605},
    "N m": {"Nm": 1.0, "mNm Nmm": 1e-3, "kNm": 1e3, "MNm": 1e6},
    "rad": {"rad radian radians": 1.0, "mrad": 1e-3, "deg degree degrees \u00b0": _DEGREE},
    "rad/s": {"rad/s": 1.0, "deg/s \u00b0/s": _DEGREE, "rpm": math.pi / 30},
    "m/s": {"m/s": 1.0, "cm/s": 0.01, "mm/s": 1e-3, "in/s": 0.0254, "ft/s": 0.3048},
    "m/s^2": {"m/s2": 1.0, "cm/s2": 0.01, "mm/s2": 1e-3, "ft/s2": 0.3048},
    "V": {"V volt volts": 1.0, "mV": 1e-3, "kV": 1e3},
    "A": {"A amp amps": 1.0, "mA": 1e-3, "kA": 1e3},
    "W": {"W watt watts": 1.0, "mW": 1e-3, "kW": 1e3, "MW": 1e6},
    "Pa": {"Pa": 1.0, "hPa mbar": 100.0, "kPa": 1e3, "MPa": 1e6, "dbar": 1e4, "bar": 1e5, "psi": 6894.757293168},
    "N s/m": {"Ns/m": 1.0, "kNs/m": 1e3},
    "kg": {"kg": 1.0},
    "1": {"% percent": 0.01},
}
_UNITS = {
    name: Unit(si, size) for si, sizes in _SIZES.items() for names, size in sizes.items() for name in names.split()
}
# At the end of a name these are as likely a label, as in `probe_A`, `eta_rad` and `eta_bar`.
_DOUBTFUL_SUFFIX = re.compile(r".|rad|bar|psi|amps?|[mk]a|pa|mn|[mk]w")


def find_unit(text: str) -> Unit | None:
    """Return the unit with a spelling. Letter case counts only where it must, as between mN and MN."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = re.sub(r"[ .*\u00b7]s\^?-([12])$", r"/s\1", text).replace("/s1", "/s")
    text = re.sub(r"[\s.*^\u00b7\u22c5-]", "", text).replace("/sec", "/s")
    if text in _UNITS:
        return _UNITS[text]
    alike = {unit for name, unit in _UNITS.items() if name.lower() == text.lower()}
    return alike.pop() if len(alike) == 1 and text != "nm" else None


def unit_suffix(name: str) -> str:
    """Return the unit that ends a name such as `force_kN` or `speed_mm_s`, or an empty string."""
    match = re.search(r"(?<=.)[\s_/,.-]([^\s_/,.-]+(?:[_/]s\^?2?)?)$", name)
    suffix = match[1].replace("_", "/") if match else ""
    return suffix if find_unit(suffix) and not _DOUBTFUL_SUFFIX.fullmatch(suffix) else ""
