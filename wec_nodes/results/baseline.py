"""What the best constant damping would have harvested in a run's waves."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wec_nodes.control.tuning import best_damping
from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import LinearDynamics, discretise
from wec_nodes.scenario.schema import Scenario
from wec_nodes.simulator.body import Body

Waves = Iterable[tuple[Array, Array]]
"""Consecutive pieces of a run, evenly sampled: the times (s), and the excitation (N) as samples x dofs.

A further column is the elevation (m). Without it, a device with a profile is taken to be linear.
"""
Powers = Iterable[tuple[Array, Array]]
"""Consecutive pieces of a run: the times (s), and an electrical power (W), which is NaN where it is not known."""


_LEAD_IN = 20  # natural periods before a stretch at which its damper starts from rest


class Baseline(NamedTuple):
    damping: Array
    """N s/m in all, for each PTO."""
    power: float
    """Mean electrical W."""


def best_passive(scenario: Scenario, waves: Callable[[], Waves], settle: float) -> Baseline:
    """For the scenario's device, from rest, with the means from `settle` s on. `waves` is gone through twice."""
    device, timing = scenario.plant_device, scenario.timing
    on_ticks = np.concatenate([excitation for _, excitation in _on_ticks(waves(), scenario)])
    damping = best_damping(device, on_ticks, timing.control_rate, settle, scenario.guard.stroke_fraction)
    return Baseline(damping, passive_power(device, damping, waves(), timing.interval, settle))


def _on_ticks(waves: Waves, scenario: Scenario) -> Iterator[tuple[Array, Array]]:
    for times, excitation in waves:
        on_tick = np.rint(times * scenario.timing.sample_rate) % scenario.timing.block == 0
        yield times[on_tick], excitation[on_tick, : len(scenario.plant_device.dofs)]


def passive_power(device: Device, damping: Array, waves: Waves, interval: float, settle: float) -> float:
    """Mean electrical W after `settle` s at a constant damping, from rest. `interval` is s between samples."""
    damper = _Damper(device, damping, interval)
    return mean_power(((times, damper.advance(force)) for times, force in waves), settle)


def best_passive_powers(
    scenario: Scenario, waves: Callable[[], Waves], stretches: Sequence[tuple[float, float]]
) -> list[float]:
    """Mean electrical W in each stretch (from, until; s) at its own best damping. `waves` is gone through twice."""
    device, timing, fraction = scenario.plant_device, scenario.timing, scenario.guard.stroke_fraction
    at, on_ticks = map(np.concatenate, zip(*_on_ticks(waves(), scenario), strict=True))
    lead_in, dampers = _LEAD_IN * device.period, []
    for start, end in stretches:
        near = (at > start - lead_in) & (at <= end)
        settle = float((at[near] <= start).sum()) * timing.period
        damping = best_damping(device, on_ticks[near], timing.control_rate, settle, fraction)
        dampers.append(_Damper(device, damping, timing.interval))
    sums, counts = np.zeros((2, len(stretches)))
    for times, force in waves():
        for index, (start, end) in enumerate(stretches):
            if (near := (times > start - lead_in) & (times <= end)).any():
                power = dampers[index].advance(force[near])[times[near] > start]
                sums[index] += power.sum()
                counts[index] += len(power)
    return list((sums / np.maximum(counts, 1)).tolist())


class _Damper:
    """The device at a constant damping, from rest.

    While it is linear, a whole piece is worked out at once. From the piece in which it meets a limit, or if it has any
    other force, the simulator's body takes it a sample at a time.
    """

    def __init__(self, device: Device, damping: Array, interval: float) -> None:
        self._device, self._damping, self._interval = device, damping, interval
        self._ptos, self._dynamics = device.ptos, LinearDynamics(device)
        self._step = discretise(self._dynamics.system(damping), self._dynamics.input, interval)
        self._state = np.zeros(self._dynamics.order)
        self._body: Body | None = None
        self._last: Array | None = None

    def advance(self, force: Array) -> Array:
        """Electrical W at each of the next samples of the excitation."""
        dofs = len(self._device.dofs)
        waves = np.concatenate([force[:1] if self._last is None else self._last, force])
        self._last = force[-1:].copy()
        excitation, elevation = waves[:, :dofs], waves[:, dofs] if force.shape[1] > dofs else None
        if not self._body:
            device = replace(self._device, profile=None) if elevation is None and self._device.profile else self._device
            if _is_linear(device) and (power := self._within_limits(excitation)) is not None:
                return power
            self._body = Body(device, self._interval)
            self._body.state = self._state
            self._body.set_damping(self._damping)
        velocity = self._body.advance(excitation, elevation) @ self._dynamics.pto_velocity.T
        return np.asarray(self._ptos.electrical_power(self._body.forces().generator, velocity).sum(axis=1))

    def _within_limits(self, excitation: Array) -> Array | None:
        """As `advance`, given the excitation now as well. None, and no step, if a PTO would pass a limit."""
        ptos, (transition, at_start, at_end) = self._ptos, self._step
        forced = np.hstack([excitation[:-1], excitation[1:]]).dot(np.hstack([at_start, at_end]).T)
        states = _linear_states(transition, self._state, forced)
        velocity = states @ self._dynamics.pto_velocity.T
        force = -ptos.generating_damping(self._damping) * velocity
        limited = (
            (states @ self._dynamics.pto_position.T, ptos.stroke),
            (force, ptos.max_force),
            (np.diff(force, axis=0), ptos.max_force_rate * self._interval),
        )
        if any((np.abs(values) > limit).any() for values, limit in limited):
            return None
        self._state = states[-1].copy()
        return np.asarray(ptos.electrical_power(force, velocity).sum(axis=1))


def _is_linear(device: Device) -> bool:
    """Whether, within its limits, a constant damping is all that acts on it besides the water's linear forces."""
    ptos = device.ptos
    others = (*device.quadratic_drag, *ptos.friction, *ptos.chopped, *ptos.dynamics)
    return not (device.profile or any(others))


def _linear_states(transition: Array, start: Array, forced: Array) -> Array:
    """x[1], x[2] and so on of x[k+1] = transition @ x[k] + forced[k], from x[0] = `start`: samples x order.

    The samples are cut into runs, which are stepped side by side: first from rest, which tells where each must start.
    """
    samples, length = len(forced), math.isqrt(len(forced))
    runs = np.pad(forced, [(0, -samples % length), (0, 0)]).reshape(-1, length, len(start))
    ends = np.zeros((len(runs), len(start)))
    for index in range(length):
        ends = ends.dot(transition.T) + runs[:, index]
    starts, across = [start], np.linalg.matrix_power(transition, length)
    for end in ends[:-1]:
        starts.append(across.dot(starts[-1]) + end)
    states = np.array(starts)
    for index in range(length):
        runs[:, index] = states = states.dot(transition.T) + runs[:, index]
    return runs.reshape(-1, len(start))[:samples]


def mean_power(powers: Powers, settle: float) -> float:
    """W, of the samples after `settle` s that are known."""
    total, count = 0.0, 0
    for times, power in powers:
        counted = power[(times > settle) & ~np.isnan(power)]
        total, count = total + counted.sum(), count + len(counted)
    return float(total / max(count, 1))
