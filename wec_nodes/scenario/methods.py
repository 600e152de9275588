"""The estimators, forecasters and controllers that a scenario can name.

Another package adds one through an entry point in the group `wec_nodes.estimator`, `.forecast` or `.controller`.
"""

from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

from wec_nodes.settings import SettingError, suggest

BUILT_IN = {
    "estimator": {"kalman": "wec_nodes.estimation.kalman:KalmanEstimator"},
    "forecast": {
        "fixed_point": "wec_nodes.prediction.fixed_point:FixedPointForecast",
        "perfect": "wec_nodes.prediction.perfect:PerfectForecast",
        "none": "wec_nodes.prediction.base:NoForecast",
    },
    "controller": {
        "mpc": "wec_nodes.control.mpc:MpcController",
        "passive": "wec_nodes.control.passive:PassiveController",
    },
}


def find_method(section: str, name: object) -> Any:
    """The class for `type: name` in a section of the scenario."""
    known = BUILT_IN[section]
    if str(name) not in known:
        known = {point.name: point.value for point in entry_points(group=f"wec_nodes.{section}")} | known
    if str(name) not in known:
        raise SettingError(f"{section}.type", f"'{name}' is not known; {suggest(name, known)}")
    return resolve_name(known[str(name)])
