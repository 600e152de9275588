"""The unit of each column of a sweep, and how it grows with the device by Froude's law in the same water."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from wec_nodes.hydro.coefficients import is_rotation


@dataclass(frozen=True)
class Unit:
    symbol: str
    exponent: float | None
    """Of the ratio of lengths. None where that is not known."""


_PURE, _UNKNOWN = Unit("", 0), Unit("", None)
_LENGTH, _TIME = Unit("m", 1), Unit("s", 0.5)
_OF_FIGURES = {
    r"\w+_power": Unit("W", 3.5),
    r"wave_energy_flux\w*": Unit("W/m", 2.5),
    r"capture_width\w*": _LENGTH,
    r"simulated_time|averaged_from|natural_period|forecast_lead": _TIME,
    r"(solve_time|latency)_p\d+": Unit("s", 0),  # the computer's time
}
_OF_KEYS = {
    r"sea\.(systems\.\d+\.)?(amplitude|hs|depth)|gauge\.(distance|aside|noise|resolution)": _LENGTH,
    r"radar\.(range|spacing|blind|noise)": _LENGTH,
    r"sea\.(systems\.\d+\.)?(period|tp|te)|duration|settle|\w+\.(horizon|latency)|radar\.interval": _TIME,
    r"timing\.\w+_rate": Unit("Hz", -0.5),
    r"sea\.(systems\.\d+\.)?direction": Unit("rad", 0),
    r"(.+\.)?(seed|gamma|type|\w+_fraction)|model_error\.\w+|device|model": _PURE,
}
# Of a PTO that slides, and of one that turns.
_OF_PTOS = {
    r"max_stroke|stroke_limit": (_LENGTH, Unit("rad", 0)),
    r"max_pto_force": (Unit("N", 3), Unit("N m", 4)),
    r"best_passive_damping|controller\.damping": (Unit("N s/m", 2.5), Unit("N m s/rad", 4.5)),
}


def unit_of_figure(column: str, turning: Mapping[str, bool]) -> Unit:
    """`turning` says of each PTO whether its stroke is an angle."""
    name, _, member = column.partition(".")
    if name == "rao":
        return Unit("rad/m", -1) if is_rotation(member) else Unit("m/m", 0)
    ptos = {member: turning[member]} if member in turning else turning
    return _of_pto(name, ptos) or _look_up(name, _OF_FIGURES) or _PURE


def unit_of_key(key: str, turning: Mapping[str, bool]) -> Unit:
    return _of_pto(key, turning) or _look_up(key, _OF_KEYS) or _UNKNOWN


def _look_up(name: str, units: Mapping[str, Unit]) -> Unit | None:
    return next((unit for pattern, unit in units.items() if re.fullmatch(pattern, name)), None)


def _of_pto(name: str, turning: Mapping[str, bool]) -> Unit | None:
    for pattern, (sliding, rotary) in _OF_PTOS.items():
        if re.fullmatch(pattern, name):
            if len(set(turning.values())) > 1:
                return Unit(f"{sliding.symbol} or {rotary.symbol}", None)
            return rotary if any(turning.values()) else sliding
    return None
