"""Tells a sensor that has stuck from one that is merely quiet, for the guard and the estimator alike.

A coarse converter with no noise repeats its reading at each turning point, and for ever in still water. So a repeat
alone proves nothing: it takes evidence that the reading should have changed. Each kind takes its own time:

- The reading had noise of a few counts, which has ceased: 12 to 30 samples.
- A parabola through the last samples goes on by several counts: three ticks, from 0.08 m/s on the Berkeley rig.
- The PTO's force, voltage or velocity varies by more than motion within a count, and friction, could explain: about a
  third of a period, also if it was stuck from the start.
- It stopped at the end of a swing that the device's friction could not hold: half a natural period.
- The first gauge shows waves that would move the float by more than a count (for the guard alone): their time of
  travel, and two periods more.

A PTO whose brake is on gives no evidence. The size of a count is learnt from the readings.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SampleBlock
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.waves.dispersion import group_velocity

_COARSEST = 0.01
"""The largest count that a position is taken to have, as a share of its reach."""
_LEAST_MOTION = 0.02
"""The share of the reach below which a motion is no evidence, since friction that the model lacks could stop it."""
_CHANCE = 1e-7
"""The probability below which a noisy sensor's repeats are not put down to chance."""


@dataclass
class _Standstill:
    """A run of one reading."""

    value: float
    began: int
    """The number of its first sample."""
    before: Array
    """The samples of the natural period up to that one."""
    wavy: int = 0
    """Its ticks on which the gauge showed waves that would move the body."""
    stuck: bool = False


class StuckSensors:
    """Watches some channels of the blocks of motion. One that has stuck stays so until its reading changes."""

    def __init__(
        self, channels: Sequence[str], device: Device, timing: Timing, least_repeats: int, gauge_distance: float = 0.0
    ) -> None:
        """No channel is stuck before it has read the same for `least_repeats` samples.

        `gauge_distance`, m, is that of the gauge whose blocks go to `note_waves`.
        """
        self._watched, self._device, self._timing, self._least = tuple(channels), device, timing, least_repeats
        self._period = max(timing.samples(device.period), 24)  # samples
        self._omega = 2 * math.pi / device.period
        self._dofs = {f"position_{dof}": index for index, dof in enumerate(device.dofs)}
        self._counts: Array = _COARSEST * device.reach
        """For each position, the least step that it has been seen to make from one steady reading to another."""
        self._kept = (self._period + least_repeats) // timing.block + 3  # blocks
        self._blocks: deque[Array] = deque(maxlen=self._kept)
        self._repeats: dict[str, tuple[float, int]] = {}
        self._channels: tuple[str, ...] = ()
        self._columns: list[tuple[str, int]] = []
        self._tick, self._samples = -1, 0
        self._standing: dict[str, _Standstill] = {}
        self._gauge: deque[tuple[int, float]] = deque(maxlen=4 * self._period // timing.block)
        slowest = float(group_velocity(np.array([1.5 * self._omega]), device.depth)[0])
        self._waves_arrive = timing.ticks(gauge_distance / slowest + 2 * device.period)
        self._excitation = np.abs(device.coefficients.excitation_at(np.array([self._omega]))[0])

    def note_waves(self, block: SampleBlock) -> None:
        """Take a block of the gauges, in any order with those of the motion."""
        if block.values.size:
            self._gauge.append((block.tick.number, block.values.item(-1, 0)))

    def any_in(self, block: SampleBlock) -> bool:
        """Whether a watched channel is stuck at the end of this block. Call it with each block in order."""
        self._remember(block)
        for name, column in self._columns:
            if self._count_repeats(name, block.values[:, column].tolist()) < self._least:
                self._standing.pop(name, None)
            else:
                self._follow(name, block.values[:, column])
        if not self._standing:
            return False
        for name, still in self._standing.items():
            still.stuck = still.stuck or self._should_have_changed(name, still)
        return any(still.stuck for still in self._standing.values())

    def _remember(self, block: SampleBlock) -> None:
        if block.channels != self._channels:
            self._channels, self._standing, self._repeats = block.channels, {}, {}
            self._blocks.clear()
            self._columns = [(name, block.channels.index(name)) for name in self._watched if name in block.channels]
        if (missed := block.tick.number - self._tick - 1) and self._blocks:
            for _ in range(min(missed, self._kept)):
                self._blocks.append(np.full_like(block.values, np.nan))
                self._samples += len(block.values)
        self._blocks.append(block.values)
        self._samples += len(block.values)
        self._tick = block.tick.number

    def _count_repeats(self, name: str, readings: list[float]) -> int:
        """For how many samples a channel has read the same, after these. A missing sample is no change."""
        value, repeats = self._repeats.get(name, (math.nan, 0))
        if len(readings) > 1 and 0 < abs(readings[-1] - readings[-2]) < math.inf:
            readings = readings[-2:]  # it has just changed, so the others do not matter
        for reading in readings:
            if reading == value:
                repeats += 1
            elif math.isfinite(reading):
                value, repeats = reading, 1
        self._repeats[name] = value, repeats
        return repeats

    def _history(self, name: str) -> Array:
        """A channel's recent samples, oldest first. All are NaN if the rig lacks it."""
        values = np.concatenate(self._blocks)
        return values[:, self._channels.index(name)] if name in self._channels else np.full(len(values), np.nan)

    def _follow(self, name: str, newest: Array) -> None:
        """Note whether a standstill of this channel goes on, ends or has just become long enough to judge."""
        if name in self._standing and (newest[np.isfinite(newest)] == self._standing[name].value).all():
            return
        self._standing.pop(name, None)
        history = self._history(name)
        known = np.flatnonzero(np.isfinite(history))
        if len(known) < self._least:
            return
        value = history[known[-1]]
        others = np.flatnonzero(history[known] != value)
        run = known[others[-1] + 1 :] if len(others) else known
        if len(run) < self._least:
            return
        began = self._samples - len(history) + int(run[0])
        self._standing[name] = _Standstill(value, began, history[: run[0] + 1][-self._period :])
        if name in self._dofs:
            self._counts[self._dofs[name]] = min(self._counts[self._dofs[name]], _least_step(history))

    def _should_have_changed(self, name: str, still: _Standstill) -> bool:
        length = self._samples - still.began
        if _is_too_noisy_to_repeat(still.before, length):
            return True
        if name not in self._dofs:
            return length >= self._period and self._position_belies(name)
        dof, ptos = self._dofs[name], self._device.ptos
        on_it = np.flatnonzero(ptos.mapping[:, dof]).tolist()
        free = min((self._samples_unbraked(pto) for pto in on_it), default=math.inf)
        if free > length and self._stopped_short(dof, still.before, length):
            return True
        still.wavy = (still.wavy + self._waves_would_move(dof)) * (free > self._period)
        return still.wavy > self._waves_arrive or any(self._pto_moves(pto, min(length, free)) for pto in on_it)

    def _waves_would_move(self, dof: int) -> bool:
        """Whether the last period's waves at the gauge would move a degree of freedom by a few counts, or more."""
        # Those of the newest ticks may or may not have come yet, and a run in lock-step must repeat exactly.
        last, ticks = self._tick - 2, self._period // self._timing.block
        height = _swing(np.array([value for tick, value in self._gauge if last - ticks < tick <= last]))
        device, arms = self._device, np.abs(self._device.ptos.mapping[:, dof])
        impedance = device.inertia[dof, dof] * self._omega**2 + self._omega * device.ptos.max_damping @ arms**2
        force = height / 2 * self._excitation[dof] - 3 * device.ptos.friction @ arms
        return bool(height > 0.1 * device.wave_scale and force > self._counts[dof] * impedance)

    def _samples_unbraked(self, pto: int) -> float:
        """How many of the newest samples have passed since a PTO's brake was last on."""
        ptos = self._device.ptos
        if not ptos.latch_damping[pto] > 0:
            return math.inf
        braked = np.flatnonzero(self._history(f"pto_damping_{ptos.names[pto]}")[::-1] > ptos.max_damping[pto])
        return int(braked[0]) if len(braked) else math.inf

    def _stopped_short(self, dof: int, before: Array, length: int) -> bool:
        """Whether the motion `before` a standstill of `length` samples rules out that the body came to rest."""
        device, count = self._device, self._counts[dof]
        if length >= self._period // 2:
            # Only friction holds a body at a turning point for so long, and only after a small swing.
            friction = device.ptos.friction @ np.abs(device.ptos.mapping[:, dof])
            held = 10 * friction / (device.inertia[dof, dof] * self._omega**2)
            swing = _span(before[-self._period // 4 :])
            return bool(length < self._period and swing > 12 * count + held + _LEAST_MOTION * device.reach[dof])
        ahead = min(length, self._period // 12 + 1)
        return bool(_overshoot(before[-2 * ahead :], ahead) > 2.5 * count)

    def _pto_moves(self, pto: int, length: float) -> bool:
        """Whether a PTO's other sensors show more motion, over the last `length` samples, than a count could hide."""
        device, ptos = self._device, self._device.ptos
        arms = np.abs(ptos.mapping[pto])
        for dof in np.flatnonzero(arms):
            still = self._standing.get(f"position_{device.dofs[dof]}")
            length = min(length, self._samples - still.began if still else 0)
        if length < self._least:
            return False
        # A parabola that stays within a count for a time T changes its speed by at most 8 counts / T.
        hidden = 12 * (arms @ self._counts) / (min(length, self._period / 4) * self._timing.interval)
        speed = max(hidden, _LEAST_MOTION * self._omega * ptos.stroke[pto])
        name, damping = ptos.names[pto], ptos.max_damping[pto]
        limits = {f"velocity_{device.dofs[dof]}": speed / arms[dof] for dof in np.flatnonzero(arms)}
        # Where the load's resistance is not known, this limit is NaN, and the voltage is no evidence.
        limits[f"load_voltage_{name}"] = speed * math.sqrt(damping * ptos.load_resistance[pto])
        if not ptos.driven[pto]:  # a drive can push on what does not move
            limits[f"pto_force_{name}"] = speed * damping + 2 * ptos.friction[pto]
        # A filtered signal lags, so the first quarter of the standstill is left out.
        recent = min(int(0.75 * length), self._period)
        return any(_swing(self._history(channel)[-recent:]) > limit for channel, limit in limits.items())

    def _position_belies(self, name: str) -> bool:
        """Whether what a sensor of velocity, acceleration or force is on has swung widely in the last period."""
        device, ptos = self._device, self._device.ptos
        position = np.column_stack([self._history(channel)[-self._period :] for channel in self._dofs])
        if name.startswith("pto_force_"):
            pto = ptos.names.index(name.removeprefix("pto_force_"))
            return bool(not ptos.driven[pto] and _span(position @ ptos.mapping[pto]) > 0.3 * ptos.stroke[pto])
        dof = device.dofs.index(name.partition("_")[2])
        return bool(_span(position[:, dof]) > 0.1 * device.reach[dof])


def _span(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def _least_step(values: Array) -> float:
    """Between the levels at which `values` rest. Resampling makes steps of part of a count, but rests on whole ones."""
    levels = np.unique(values[2:][(values[2:] == values[1:-1]) & (values[2:] == values[:-2])])
    return float(np.diff(levels).min(initial=math.inf))


def _is_too_noisy_to_repeat(before: Array, length: int) -> bool:
    """Noise shows as a reading that turns round often. The finer the count beside it, the rarer is a repeat."""
    steps = np.diff(before)
    turns, repeats = int((steps[1:] * steps[:-1] < 0).sum()), int((steps == 0).sum()) + 4
    chance = repeats / (repeats + turns)
    # Less noise may dither at the edge of a count and not in its middle. Resampling ties each sample to the next.
    return bool(chance < 0.3 and chance ** (length / 2) < _CHANCE)


def _overshoot(before: Array, ahead: int) -> float:
    """How far at least a motion would have gone on within `ahead` samples, were it to stop as soon as it turns."""
    known = np.isfinite(before)
    if known.sum() < max(1.4 * ahead, 6):
        return 0.0
    times, values = np.arange(1 - len(before), 1)[known], before[known] - before[-1]
    parabola = np.polyfit(times, values, 2)
    scatter = np.std(values - np.polyval(parabola, times))
    onward = np.sign(-values[0]) * np.polyval(parabola, np.arange(ahead))
    # On a staircase of a few counts, a parabola finds acceleration where there is none.
    return float(min(onward.max(), _span(before[-ahead:])) - 3 * scatter - 0.15 * np.ptp(values))


def _swing(values: Array) -> float:
    """The range of a signal, less what its noise could account for. An offset makes no difference."""
    known = values[np.isfinite(values)]
    each = len(known) // 6
    if not each:
        return 0.0
    means = known[-6 * each :].reshape(6, each).mean(axis=1)
    return float(np.ptp(means) - 6 * np.diff(known).std() / math.sqrt(each))
