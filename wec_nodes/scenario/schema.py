"""The keys of a scenario. The nodes' ROS parameters are the same keys."""

from typing import Any, Literal

from pydantic import Field, SerializeAsAny

from wec_nodes.control.base import ControllerSettings
from wec_nodes.plant.sensors import GaugeSettings, MotionSettings
from wec_nodes.plant.setup import MethodSettings
from wec_nodes.prediction.base import ForecastSettings
from wec_nodes.rig.guard import GuardSettings
from wec_nodes.scenario.methods import find_method
from wec_nodes.scenario.seas import SEA_TYPES, SeaSettings
from wec_nodes.settings import SettingError, Settings, suggest, validate
from wec_nodes.timing import Timing

DEFAULT_TYPES = {"estimator": "kalman", "forecast": "fixed_point", "controller": "mpc"}
TYPED_SECTIONS = ("sea", *DEFAULT_TYPES)


class SimulationSettings(Settings):
    lock_step: bool = True
    """The plant waits for each tick's command, so a run repeats exactly. Otherwise it keeps to the wall clock."""
    real_time_factor: float | None = Field(None, gt=0, le=1e6)
    """Simulated seconds per second. Absent, as fast as it can in lock-step, and 1 otherwise."""
    paused: bool = False
    """Start paused."""


class Scenario(Settings):
    format: Literal[1] = 1
    """The version of this file's format."""
    device: str
    """A shipped device's name, or the path of a device file."""
    model: str | None = None
    """The device that the control nodes believe in, to study model error. Absent, `device`."""
    duration: float | None = Field(None, gt=0, le=1e7)
    """s to run. Absent, the length of the record, or 300."""
    settle: float | None = Field(None, ge=0)
    """s at the start that are left out of every mean. Absent, 30, or half of a shorter run."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Chooses the sensors' noise."""
    sea: SerializeAsAny[SeaSettings]
    """The waves."""
    gauge: GaugeSettings = GaugeSettings()
    """The up-wave gauge."""
    motion: MotionSettings = MotionSettings()
    """The sensors of position, PTO force and load voltage."""
    timing: Timing = Timing()
    """The rates and the latency of the loop."""
    estimator: SerializeAsAny[MethodSettings]
    """The estimator of motion and excitation."""
    forecast: SerializeAsAny[ForecastSettings]
    """The forecast of excitation."""
    controller: SerializeAsAny[ControllerSettings]
    """The controller."""
    guard: GuardSettings = GuardSettings()
    """The last check before the relays."""
    simulation: SimulationSettings = SimulationSettings()
    """How the plant node keeps time. `wec sim` always runs in lock-step at full speed."""

    @property
    def ticks(self) -> int:
        """The length of a run whose duration has been filled in."""
        assert self.duration
        return self.timing.ticks(self.duration)


def section_type(section: str, name: object) -> type[Settings]:
    """The keys that go with `type: name` in one of the TYPED_SECTIONS."""
    if section != "sea":
        kind: type[Settings] = find_method(section, name).settings_type
        return kind
    if str(name) not in SEA_TYPES:
        problem = "missing" if name is None else f"'{name}' is not known"
        raise SettingError("sea.type", f"{problem}; {suggest(name or '', SEA_TYPES)}")
    return SEA_TYPES[str(name)]


def parse_scenario(values: dict[str, Any]) -> Scenario:
    """Check keys, types and bounds. It reads no file."""
    values = {key: value for key, value in values.items() if value is not None or key not in Scenario.model_fields}
    for section in TYPED_SECTIONS:
        keys = values.get(section, {} if section in DEFAULT_TYPES else None)
        if keys is None:
            continue
        if not isinstance(keys, dict):
            raise SettingError(section, f"must hold keys and values, such as {{type: {keys!s:.40}}}")
        keys = {"type": DEFAULT_TYPES.get(section)} | keys
        values[section] = validate(section_type(section, keys["type"]), keys, section)
    return validate(Scenario, values)
