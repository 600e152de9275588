"""Defaults that follow the device: the Berkeley rig's, scaled to its period and its size."""

from typing import Any

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.rig.protocol import SAMPLE_RATE
from wec_nodes.rig.sampler import LONGEST_PACED

_BERKELEY_PERIOD, _BERKELEY_STROKE, _BERKELEY_FORCE = 1.783, 0.216, 150 * 0.216 * 2 * np.pi / 1.783
_BERKELEY_LOAD = 2.0
# Rates whose periods are round numbers, and which divide the board's.
_RATES = np.array([0.2, 0.25, 0.4, 0.5, 0.8, 1, 2, 2.5, 4, 5, 8, 10, 20, 25, 40, 50, 100, 200])


def _figures(value: float | Array, count: int = 1) -> Any:
    rounded = [float(f"{entry:.{count}g}") for entry in np.atleast_1d(value)]
    return rounded if len(set(rounded)) > 1 else rounded[0]


def run_length(device: Device) -> tuple[float, float]:
    """The duration, and the time to settle, s."""
    settle = _figures(30 * device.period / _BERKELEY_PERIOD)
    return 10 * settle, settle


def _timing(device: Device, given: dict[str, Any], on_board: bool) -> dict[str, float]:
    rates = {key: value for key, value in given.items() if type(value) in (int, float) and 0 < value < 1e9}
    control = float(_RATES[np.argmin(np.abs(np.log(_RATES * device.period / (20 * _BERKELEY_PERIOD))))])
    sample = rates.get("sample_rate", SAMPLE_RATE if on_board else 10 * rates.get("control_rate", control))
    control = rates.get("control_rate", sample / max(round(sample / control), 1))
    latency = round(min(0.2 / control, 0.01 if on_board else np.inf) * sample) / sample
    return {"sample_rate": sample, "control_rate": control, "latency": latency}


def _link_latency(timing: dict[str, float], on_board: bool) -> float:
    """s. A board's USB adapter holds a sample for up to 4.1 ms, and a short tick cannot afford to wait for that.

    So its blocks end one sample earlier. The delay is then steady, and the estimator and controller allow for it.
    """
    is_short = timing["sample_rate"] == SAMPLE_RATE <= LONGEST_PACED * timing["control_rate"]
    return 1 / SAMPLE_RATE if on_board and is_short else 0.0


def with_device_defaults(values: dict[str, Any], device: Device, *, on_board: bool) -> dict[str, Any]:
    """The scenario's keys, with those of the sections `timing`, `gauge`, `radar` and `motion` that it leaves out."""
    time, ptos = device.period / _BERKELEY_PERIOD, device.ptos
    size = device.reach / _BERKELEY_STROKE
    force = np.minimum(ptos.max_damping * ptos.stroke * 2 * np.pi / device.period, ptos.max_force) / _BERKELEY_FORCE
    # A load of unknown resistance has no simulated voltage, so its sensor's noise is never used.
    load = np.nan_to_num(ptos.load_resistance / _BERKELEY_LOAD)
    voltage = np.sqrt(force * ptos.stroke / _BERKELEY_STROKE / time * load)
    given = {name: values.get(name) or {} for name in ("timing", "gauge", "radar", "motion")}
    given = {
        name: {str(key).lower(): value for key, value in keys.items()}
        for name, keys in given.items()
        if isinstance(keys, dict)
    }
    timing = _timing(device, given.get("timing", {}), on_board)
    defaults = {
        "timing": timing,
        "gauge": {
            "latency": _link_latency(timing, on_board),
            "distance": _figures(10 * time**2, 2),
            "noise": _figures(5e-4 * time**2),
            "resolution": _figures(1e-4 * time**2),
        },
        "radar": {
            "range": _figures(10 * time**2, 2),
            "spacing": _figures(0.2 * time**2),
            "interval": _figures(0.25 * time),
            "noise": _figures(5e-4 * time**2),
        },
        "motion": {
            "latency": _link_latency(timing, on_board),
            "position_noise": _figures(3e-4 * size),
            "position_resolution": _figures(1e-4 * size),
            "velocity_noise": _figures(1e-3 * size / time),
            "acceleration_noise": _figures(0.01 * size / time**2),
            "force_noise": _figures(0.1 * force),
            "force_resolution": _figures(0.05 * force),
            "voltage_noise": _figures(0.005 * voltage),
            "voltage_resolution": _figures(0.005 * voltage),
        },
    }
    missing = {name: {k: v for k, v in defaults[name].items() if k not in keys} for name, keys in given.items()}
    return values | {name: keys | (values.get(name) or {}) for name, keys in missing.items()}
