"""Each channel at rest, against the sensor that the scenario assumes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.device.sensors import MOST_GAUGES, GaugeSettings, MotionSettings, gauge_channels
from wec_nodes.hydro.coefficients import is_rotation
from wec_nodes.rig.checkout.finding import Finding, judged, skipped
from wec_nodes.rig.checkout.trace import Trace
from wec_nodes.tables.units import motion_units

_LEEWAY = 2.0
"""The factor by which a sensor may be worse than the one that is assumed."""
_OFF_ZERO = 30.0
"""Assumed standard deviations that a channel may read at rest. For a position's default, that is 4% of the stroke."""


class Grade(NamedTuple):
    """What a scenario assumes of a channel, in SI."""

    key: str
    """The scenario's keys are this with `noise` or `resolution` after it."""
    unit: str
    noise: float
    resolution: float

    @property
    def deviation(self) -> float:
        """Rounding to a step adds a variance of step^2 / 12."""
        return math.hypot(self.noise, self.resolution / math.sqrt(12))


def assumed_grades(device: Device, gauge: GaugeSettings, motion: MotionSettings) -> dict[str, Grade]:
    """For each channel of which the scenario says anything."""
    grades = dict.fromkeys(gauge_channels(MOST_GAUGES), Grade("gauge.", "m", gauge.noise, gauge.resolution))

    def add(name: str, sensor: str, unit: str, index: int) -> None:
        sizes = (getattr(motion, f"{sensor}_{what}", 0.0) for what in ("noise", "resolution"))
        grades[name] = Grade(
            f"motion.{sensor}_", unit, *(s[index % len(s)] if isinstance(s, list) else s for s in sizes)
        )

    for index, dof in enumerate(device.dofs):
        units = motion_units(is_rotation(dof))
        add(f"position_{dof}", "position", units.position, index)
        add(f"velocity_{dof}", "velocity", units.velocity, index)
        add(f"acceleration_{dof}", "acceleration", f"{units.velocity}^2", index)
    for index, pto in enumerate(device.ptos.names):
        add(f"pto_force_{pto}", "force", motion_units(pto in device.ptos.turning(device.dofs)).force, index)
        add(f"load_voltage_{pto}", "voltage", "V", index)
    return {name: grade for name, grade in grades.items() if grade.deviation > 0}


def check_rest(
    trace: Trace, name: str, grade: Grade | None, full_scale: tuple[float, float] | None
) -> Iterator[Finding]:
    """A channel's level and noise. `full_scale` is its instrument's."""
    section, channel = trace.rig.sections()[name]
    extra = trace.rig.extra_channels.get(name)
    raw, values = trace.raw(channel.instrument, channel.input).values, trace.channel(name).values
    count, where = len(trace.logs[channel.instrument].times), f"input {channel.input} of '{channel.instrument}'"
    if len(values) < max(2, 0.9 * count):
        mend = f"check {section}.{name}.input, and that instrument"
        yield judged(f"{name} at rest", False, f"{where} gave {len(values)} numbers", f"{max(count, 2)}", mend)
    elif not (extra and extra.digital) and channel.saturated(name, raw, full_scale).mean() > 0.01:
        mend = "check the sensor's supply and wire, or shift its signal into the range"
        yield judged(f"{name} at rest", False, f"{where} is saturated, at {raw.mean():.4g}", "within range", mend)
    elif grade is None:
        value = f"{values.mean():.4g} +- {values.std():.3g} {extra.unit if extra else 'in SI'}"
        yield judged(f"{name} at rest", True, value, "only numbers within range, as the scenario assumes nothing", "")
    else:
        level, noise, unit = values.mean(), values.std(), grade.unit
        yield judged(
            f"{name} at rest",
            abs(level) <= _OFF_ZERO * grade.deviation,
            f"{level:.2g} {unit}",
            f"0 +- {_OFF_ZERO * grade.deviation:.2g} {unit}",
            f"tare it with `wec calibrate RIG_FILE {name} --tare`",
        )
        yield judged(
            f"{name} noise",
            noise <= _LEEWAY * grade.deviation,
            f"{noise if np.ptp(values) else 0:.2g} {unit}",
            f"at most {_LEEWAY:g} times the scenario's {grade.deviation:.2g} {unit}",
            f"if all was still, check its gain, shield and ground, or set {grade.key}noise to {noise:.2g}",
        )


def check_resolution(name: str, values: Array, grade: Grade) -> Finding:
    """The smallest step between a channel's values. It matters only where its rounding would pass the assumed noise."""
    levels = np.unique(values)
    if len(levels) < 2:
        return skipped(f"{name} resolution", "the reading never changed: it is quieter than one step, or dead")
    step, coarsest = np.diff(levels).min(), _LEEWAY * math.sqrt(12) * grade.deviation
    return judged(
        f"{name} resolution",
        step <= coarsest,
        f"{step:.2g} {grade.unit}",
        f"at most {coarsest:.2g} {grade.unit}, for the scenario's noise",
        f"amplify the signal to fill the input's range, or tell the scenario in {grade.key}*",
    )
