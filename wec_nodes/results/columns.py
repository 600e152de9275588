"""The columns of timeseries.csv: true values where there are any, else measured ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SampleBlock, TickRecord
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.results.electrical import load_power

MEASURED_GAUGE = "measured_gauge"


def each(names: tuple[str, ...], *quantities: str) -> list[str]:
    """The column `quantity_name` of each quantity, for each named degree of freedom or PTO."""
    return [f"{quantity}_{name}" for quantity in quantities for name in names]


def readings_of(device: Device) -> dict[str, str]:
    """The columns that hold what the control nodes were given of the motion, and each one's channel."""
    ptos = device.ptos
    measured = each(device.dofs, "position") + each(ptos.names, "pto_force")
    applied = each(ptos.names, "pto_damping", *["commanded_force", "drive_force"] * bool(ptos.driven.any()))
    return {f"measured_{name}": name for name in measured} | {f"applied_{name}": name for name in applied}


class SampleColumns:
    """The `names` of the columns and their values, in SI. `has_truth` says that ticks carry `ground_truth`.

    `by_pto` adds each PTO's own power after the total.
    """

    def __init__(self, device: Device, timing: Timing, *, has_truth: bool, by_pto: bool = False) -> None:
        self._device, self._timing, self._has_truth = device, timing, has_truth
        self.names = ["time", *["elevation"] * has_truth, "gauge", "electrical_power"]
        self._by_pto = by_pto
        self.names += each(device.ptos.names, *["electrical_power"] * by_pto)
        self.names += each(device.dofs, *["excitation"] * has_truth, "excitation_estimate", "position", "velocity")
        self.names += each(device.ptos.names, "pto_force", "pto_damping")
        self._readings = readings_of(device)
        self.names += [MEASURED_GAUGE, *self._readings, "measured_electrical_power"]

    def has_rows(self, record: TickRecord) -> bool:
        """Whether the tick has what they are made from."""
        return (record.ground_truth if self._has_truth else record.motion) is not None

    def rows(self, *records: TickRecord) -> Array | None:
        """Samples of the ticks x `names`. None if no tick has any. Many ticks cost little more than one."""
        usable = filter(self.has_rows, records)
        alike = [self._rows_of_alike(list(group)) for _, group in groupby(usable, _parts_of)]
        return np.concatenate(alike) if alike else None

    def _rows_of_alike(self, records: Sequence[TickRecord]) -> Array:
        block, first = self._timing.block, records[0]
        ends = np.array([record.tick.number * block for record in records])
        times = (ends[:, None] + np.arange(1 - block, 1)).ravel() / self._timing.sample_rate
        unknown = np.full((len(times), len(self._device.dofs)), np.nan)
        motion = replace(first.motion, values=_joined(records, "motion", "values")) if first.motion else None
        gauge = (_joined(records, "waves", "values") if first.waves else unknown)[:, 0]
        estimate = _joined(records, "estimate", "excitation") if first.estimate else unknown
        if self._has_truth:
            columns = self._true(records, estimate)
        else:
            assert motion
            velocity = _joined(records, "estimate", "velocity") if first.estimate else unknown
            columns = [gauge, *self._measured(motion, estimate, velocity)]
        return np.column_stack([times, *columns, gauge, *self._as_read(motion, unknown[:, 0])])

    def _as_read(self, motion: SampleBlock | None, unknown: Array) -> list[Array]:
        read = dict(zip(motion.channels, motion.values.T, strict=True)) if motion else {}
        ptos = self._device.ptos
        powers = [load_power(ptos, index, motion) if motion else None for index in range(len(ptos.names))]
        power = np.sum([unknown if each is None else each for each in powers], axis=0)
        return [*(read.get(channel, unknown) for channel in self._readings.values()), power]

    def _powers(self, of_ptos: Array) -> list[Array]:
        return [of_ptos.sum(axis=1), *[of_ptos] * self._by_pto]

    def _true(self, records: Sequence[TickRecord], estimate: Array) -> list[Array]:
        def true(field: str) -> Array:
            return _joined(records, "ground_truth", field)

        ptos, velocity = self._device.ptos, true("velocity")
        power = ptos.electrical_power(true("generator_force"), ptos.extension(velocity))
        of_dofs = [true("excitation"), estimate, true("position"), velocity]
        of_ptos = [true("pto_force"), true("pto_damping")]
        return [true("elevation"), true("gauge")[:, 0], *self._powers(power), *of_dofs, *of_ptos]

    def _measured(self, motion: SampleBlock, estimate: Array, velocity: Array) -> list[Array]:
        ptos = self._device.ptos
        damping, speed = motion.select("pto_damping", ptos.names), ptos.extension(velocity)
        # What no sensor measures follows from the estimated velocity.
        generator = ptos.generator_force(damping, speed)
        for index in np.flatnonzero(ptos.driven).tolist():
            name, most = ptos.names[index], ptos.max_force[index]
            if f"drive_force_{name}" in motion.channels:
                generator[:, index] = motion.select("drive_force", (name,))[:, 0]
            elif f"commanded_force_{name}" in motion.channels:
                damped = (ptos.generating_damping(damping) * speed)[:, index]
                generator[:, index] = np.clip(motion.select("commanded_force", (name,))[:, 0] - damped, -most, most)
        force = generator - (damping - ptos.generating_damping(damping)) * speed
        power = ptos.electrical_power(generator, speed)
        for index, name in enumerate(ptos.names):
            if f"pto_force_{name}" in motion.channels:
                force[:, index] = motion.select("pto_force", (name,))[:, 0]
            if (measured := load_power(ptos, index, motion)) is not None:
                power[:, index] = measured
        position = motion.select("position", self._device.dofs)
        return [*self._powers(power), estimate, position, velocity, force, damping]


def _parts_of(record: TickRecord) -> tuple[object, ...]:
    """What must be the same in ticks whose samples are joined."""
    return record.motion and record.motion.channels, record.waves and record.waves.channels, not record.estimate


def _joined(records: Sequence[TickRecord], topic: str, field: str) -> Array:
    return np.concatenate(list(map(attrgetter(f"{topic}.{field}"), records)))
