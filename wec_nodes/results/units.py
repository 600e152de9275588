"""The unit of each column of a run's tables."""

from collections.abc import Collection

from wec_nodes.hydro.coefficients import is_rotation

_PLAIN = {
    **dict.fromkeys(("time", "wall_time", "solve_time", "latency", "stamp"), "s"),
    **dict.fromkeys(("elevation", "gauge"), "m"),
    "electrical_power": "W",
}
# For a translation and for a rotation. The longer prefix comes first.
_OF_DOF = {
    "excitation_estimate_": ("N", "N m"),
    "excitation_": ("N", "N m"),
    "forecast_": ("N", "N m"),
    "position_": ("m", "rad"),
    "velocity_": ("m/s", "rad/s"),
}
_OF_PTO = {"pto_force_": ("N", "N m"), "pto_damping_": ("N s/m", "N m s/rad")}


def unit_of(column: str, turning_ptos: Collection[str]) -> str:
    """`1` for a pure number, and empty for text."""
    if column in _PLAIN:
        return _PLAIN[column]
    if column in ("iterations", "forecast_skill", "active") or column.startswith("duty_"):
        return "1"
    for prefix, units in (_OF_DOF | _OF_PTO).items():
        if column.startswith(prefix):
            name = column.removeprefix(prefix)
            return units[name in turning_ptos if prefix in _OF_PTO else is_rotation(name)]
    return ""
