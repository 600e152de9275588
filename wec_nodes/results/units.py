"""The unit of each column of a run's tables."""

from collections.abc import Collection

from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.tables.units import motion_units

_PLAIN = {
    **dict.fromkeys(("time", "wall_time", "solve_time", "latency", "stamp"), "s"),
    **dict.fromkeys(("elevation", "gauge"), "m"),
    "electrical_power": "W",
}
# The field of `MotionUnits` for each prefix. The longer prefix comes first.
_OF_DOF = {
    "excitation_estimate_": "force",
    "excitation_": "force",
    "forecast_": "force",
    "position_": "position",
    "velocity_": "velocity",
}
_OF_PTO = {"pto_force_": "force", "drive_force_": "force", "commanded_force_": "force", "pto_damping_": "damping"}


def unit_of(column: str, turning_ptos: Collection[str]) -> str:
    """The SI symbol: `1` for a pure number, and empty for text. `turning_ptos` are those whose stroke is an angle."""
    column = column.removeprefix("measured_").removeprefix("applied_")
    if column in _PLAIN:
        return _PLAIN[column]
    if column in ("iterations", "forecast_skill", "active", "count") or column.startswith("duty_"):
        return "1"
    for prefix, quantity in (_OF_DOF | _OF_PTO).items():
        if column.startswith(prefix):
            name = column.removeprefix(prefix)
            turns = name in turning_ptos if prefix in _OF_PTO else is_rotation(name)
            return str(getattr(motion_units(turns), quantity))
    return ""
