"""Signs, gains and units: from a move over a known distance, and from a stroke by hand in the safe state."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.rig.checkout.finding import Finding, judged, skipped
from wec_nodes.rig.checkout.trace import Signal, Trace
from wec_nodes.rig.load_readings import load_channels

_DISTANCE_TOLERANCE = 0.05
"""A ruler and a steady hand are good for this share of the distance."""
_STROKE_TOLERANCE = 0.2
"""The force and the power are held against the device file, whose damping and losses are rarely known better."""
_POWER_MARGIN = 0.05
"""By which the electrical power of a lossless PTO may seem to pass the mechanical."""
_CLEAR_OF_NOISE = 8.0
"""Standard deviations by which a reading must change to have moved."""
_FOLLOWS = 0.7
"""The share of a signal's variance that the motion must explain."""
_LEAST_TRAVEL = 0.05
"""Of the stroke, from end to end."""
_SMOOTHING = 0.1
"""s over which a parabola gives the velocity. A hand strokes at 0.3 to 2 Hz, whatever the device's period."""
_LENGTHS = {1000.0: "mm for m", 100.0: "cm for m", 1 / 0.0254: "inches for m", 0.001: "m for mm"}
_ANGLES = {180 / math.pi: "degrees for rad", 1 / (2 * math.pi): "turns for rad"}
_FORCES = {0.001: "kN for N", 1000.0: "mN for N", 1 / 9.81: "kg for N", 1 / 4.448: "lbf for N"}


def _gain_mend(trace: Trace, name: str, ratio: float, tolerance: float, slips: dict[float, str]) -> str:
    """For a channel that reads `ratio` times the truth. `slips` names the ratios that wrong units give."""
    size, unit = next(((s, u) for s, u in slips.items() if abs(abs(ratio) / s - 1) <= tolerance), (abs(ratio), ""))
    if not unit and abs(size - 1) <= tolerance:
        size = 1.0
    causes = ["the sign is reversed"] * bool(ratio < 0) + [f"it looks like {unit}"] * bool(unit)
    channel, factor = trace.rig.channels[name], math.copysign(size, ratio)
    change = f"channels.{name} needs gain {channel.gain / factor:.4g} and offset {channel.offset / factor + 0.0:.4g}"
    return f"{' and '.join(causes)}: {change}" if causes else change


def _input_mend(trace: Trace, name: str, found: tuple[str, int] | None) -> str:
    """For a channel that did not respond, where the input `found` did."""
    if found is None:
        return f"check the sensor's supply and wire, and channels.{name}.input"
    owners = [other for other, (_, each) in trace.rig.sections().items() if (each.instrument, each.input) == found]
    swapped = f", so it seems swapped with {owners[0]}" if owners else ""
    return f"input {found[1]} of '{found[0]}' responded instead{swapped}: mend the wires or channels.{name}.input"


def _change(before: Signal, after: Signal) -> float:
    """In the mean, or 0 if that is lost in the noise at rest."""
    if not len(before.values) or not len(after.values):
        return 0.0
    change = float(after.values.mean() - before.values.mean())
    levels = np.unique(np.concatenate([before.values, after.values]))
    flicker = np.diff(levels).min() if len(levels) > 2 else 0.0  # a quiet input may settle on the next step
    return change if abs(change) > max(_CLEAR_OF_NOISE * before.values.std(), 2 * flicker, 1e-12) else 0.0


def check_distance(before: Trace, after: Trace, name: str, distance: float, unit: str) -> Finding:
    """A position or a gauge, which the user says has gone up by `distance` between the two traces."""
    label, expectation = f"{name} gain", f"{distance:g} {unit} +- {_DISTANCE_TOLERANCE:.0%}"
    moved = _change(before.channel(name), after.channel(name))
    if not moved:
        changes = {each: abs(_change(before.raw(*each), after.raw(*each))) for each in before.other_inputs(name)}
        found = max(changes, key=changes.__getitem__) if any(changes.values()) else None
        return judged(label, False, "did not move", expectation, _input_mend(before, name, found))
    ratio = moved / distance
    mend = _gain_mend(before, name, ratio, 2 * _DISTANCE_TOLERANCE, _LENGTHS if unit == "m" else _ANGLES)
    return judged(label, abs(ratio - 1) <= _DISTANCE_TOLERANCE, f"moved {moved:.4g} {unit}", expectation, mend)


class _Fit(NamedTuple):
    ratio: float
    """Of a signal to what was expected of it."""
    explained: float
    """The share of its variance."""


class Stroke:
    """A trace in which the user moves the device to and fro, with every signal smoothed alike on one grid."""

    def __init__(self, trace: Trace, device: Device) -> None:
        """Raises ValueError if there are too few positions."""
        self._trace, self._device = trace, device
        positions = [trace.channel(f"position_{dof}") for dof in device.dofs]
        if min(len(each.times) for each in positions) < 20:
            raise ValueError("too few readings of the position came")
        self._interval = max(float(np.median(np.diff(each.times))) for each in positions)
        self._grid = np.arange(positions[0].times[0], positions[0].times[-1], self._interval)
        self._window = min(max(round(_SMOOTHING / self._interval), 5), len(self._grid) - 1) | 1
        self._position, self._velocity, self._acceleration = (
            np.column_stack([self._smooth(each, derivative) for each in positions]) for derivative in range(3)
        )

    def check(self, pto: int) -> Iterator[Finding]:
        """The channels of one PTO, and the velocities and accelerations of what it acts on."""
        ptos, channels = self._device.ptos, self._trace.rig.channels
        name, travel = ptos.names[pto], np.ptp(ptos.extension(self._position)[:, pto]) / ptos.stroke[pto]
        if travel < _LEAST_TRAVEL:
            value, expectation = f"moved by {travel:.1%} of its stroke", f"at least {_LEAST_TRAVEL:.0%}"
            yield judged(f"{name} stroke", False, value, expectation, "move it further, or check the position's input")
            return
        moved = np.ptp(self._position, axis=0) > _LEAST_TRAVEL * self._device.reach
        for index in np.flatnonzero(moved & (ptos.mapping[pto] != 0)):
            for kind, expected in (("velocity", self._velocity), ("acceleration", self._acceleration)):
                if (channel := f"{kind}_{self._device.dofs[index]}") in channels:
                    yield self._against(channel, expected[:, index], f"the position's {kind}", _LENGTHS | _ANGLES)

        velocity = ptos.extension(self._velocity)
        generator = ptos.generator_force(ptos.max_damping, velocity)
        force = (generator - ptos.min_damping * velocity - ptos.friction * np.sign(velocity))[:, pto]
        inertia = ptos.extension(self._acceleration)[:, pto]
        if f"pto_force_{name}" in channels:
            yield self._against(f"pto_force_{name}", force, "damping x velocity", _FORCES, inertia)
        if f"drive_force_{name}" in channels and ptos.driven[pto]:
            yield self._against(f"drive_force_{name}", generator[:, pto], "the safe state's force", _FORCES, inertia)
        if not channels.keys().isdisjoint(load_channels(name)):
            electrical = np.maximum(ptos.electrical_power(generator, velocity)[:, pto], 0)
            yield self._power(pto, electrical, mechanical=float(np.mean(-force * velocity[:, pto])))

    def _smooth(self, signal: Signal, derivative: int = 0) -> Array:
        values = np.interp(self._grid, *signal) if len(signal.times) else np.zeros(len(self._grid))
        smooth: Array = savgol_filter(values, self._window, 2, deriv=derivative, delta=self._interval)
        return smooth

    def _fit(self, signal: Signal, expected: Array, *nuisances: Array) -> _Fit:
        """Least squares for signal = ratio * expected + a constant + some of each nuisance, whose part is set aside."""
        others = np.column_stack([np.ones(len(expected)), *nuisances])
        both = np.column_stack([self._smooth(signal), expected])
        measured, expected = (both - others @ np.linalg.lstsq(others, both, rcond=None)[0]).T
        if len(np.unique(signal.values)) < 2 or not expected.any():
            return _Fit(0.0, 0.0)
        ratio = float(measured @ expected / (expected @ expected))
        return _Fit(ratio, ratio * float(measured @ expected / (measured @ measured)))

    def _strayed(self, name: str, label: str, what: str, expected: Array, *nuisances: Array) -> Finding | None:
        """The failure of a channel that does not follow what is expected, with the input that does, if any."""
        trace = self._trace
        explained = self._fit(trace.channel(name), expected, *nuisances).explained
        if explained >= _FOLLOWS:
            return None
        fits = {each: self._fit(trace.raw(*each), expected, *nuisances).explained for each in trace.other_inputs(name)}
        found = max((each for each in fits if fits[each] >= _FOLLOWS), key=fits.__getitem__, default=None)
        value = f"{what} explains {explained:.0%} of it"
        return judged(label, False, value, f"at least {_FOLLOWS:.0%}", _input_mend(trace, name, found))

    def _against(self, name: str, expected: Array, what: str, slips: dict[float, str], *nuisances: Array) -> Finding:
        """A force's nuisance is the acceleration, since a load cell also feels whatever mass lies beyond it."""
        label = f"{name} gain"
        if failure := self._strayed(name, label, what, expected, *nuisances):
            return failure
        ratio = self._fit(self._trace.channel(name), expected, *nuisances).ratio
        mend = _gain_mend(self._trace, name, ratio, _STROKE_TOLERANCE, slips)
        if nuisances:
            mend += ", unless the device's max_damping is wrong or the PTO is not braking"
        passed = abs(ratio - 1) <= _STROKE_TOLERANCE
        return judged(label, passed, f"{ratio:.3g} times {what}", f"1 +- {_STROKE_TOLERANCE:g}", mend)

    def _power(self, pto: int, electrical: Array, mechanical: float) -> Finding:
        """`electrical` is the power that the device file gives at each time, and `mechanical` a mean; both in W.

        In the safe state the relay does not switch, so every kind of reading of the load is its RMS.
        """
        trace, ptos = self._trace, self._device.ptos
        voltage, current = load_channels(ptos.names[pto])
        names, label = [name for name in (voltage, current) if name in trace.rig.channels], f"{ptos.names[pto]} power"
        resistance, expected = ptos.load_resistance[pto], float(electrical.mean())
        if len(names) == 1 and not math.isfinite(resistance):
            return skipped(label, "the device file gives no load_resistance; add it")
        if expected <= 0:
            return skipped(label, "by the device file, so slow a stroke yields no power; stroke faster")
        for name in names:
            if failure := self._strayed(name, label, "the speed", np.sqrt(electrical)):
                return failure._replace(text=f"{name}: {failure.text}")
        values = [np.interp(self._grid, *trace.channel(name)) for name in names]
        if len(names) == 2:
            measured = float(np.mean(values[0] * values[1]))
            suspects = f"the gains of {voltage} and {current}, and the device's losses"
        else:
            measured = float(np.mean(values[0] ** 2) * (1 / resistance if names == [voltage] else resistance))
            gain = trace.rig.channels[names[0]].gain * math.sqrt(expected / measured)
            suspects = (
                f"the device's load_resistance ({resistance:g} ohm) and losses, "
                f"and channels.{names[0]}.gain, for which {gain:.3g} would fit"
            )
        return judged(
            label,
            measured <= mechanical * (1 + _POWER_MARGIN) and abs(measured / expected - 1) <= _STROKE_TOLERANCE,
            f"{measured:.3g} W electrical from {mechanical:.3g} W mechanical",
            f"{expected:.3g} W +- {_STROKE_TOLERANCE:.0%}",
            f"{'more comes out than goes in: ' if measured > mechanical else ''}check {suspects}",
        )
