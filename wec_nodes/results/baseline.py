"""What the best constant damping would have harvested in a run's waves."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wec_nodes.control.tuning import best_damping
from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.scenario.schema import Scenario
from wec_nodes.simulator.body import Body

Waves = Iterable[tuple[Array, Array]]
"""Consecutive pieces of a run, evenly sampled: the times (s), and the excitation (N) as samples x dofs."""


class Baseline(NamedTuple):
    damping: Array
    """N s/m in all, for each PTO."""
    power: float
    """Mean electrical W."""


def best_passive(scenario: Scenario, waves: Callable[[], Waves], settle: float) -> Baseline:
    """For the scenario's device, from rest, with the means from `settle` s on. `waves` is gone through twice."""
    device, timing = scenario.plant_device, scenario.timing
    on_ticks = np.concatenate(list(_on_ticks(waves(), scenario)))
    damping = best_damping(device, on_ticks, timing.control_rate, settle, scenario.guard.stroke_fraction)
    return Baseline(damping, passive_power(device, damping, waves(), timing.interval, settle))


def _on_ticks(waves: Waves, scenario: Scenario) -> Iterator[Array]:
    for times, excitation in waves:
        yield excitation[np.rint(times * scenario.timing.sample_rate) % scenario.timing.block == 0]


def passive_power(device: Device, damping: Array, waves: Waves, interval: float, settle: float) -> float:
    """Mean electrical W after `settle` s at a constant damping, from rest. `interval` is s between samples."""
    body = Body(device, interval)
    body.set_damping(damping)
    total, count, last = 0.0, 0, None
    for times, force in waves:
        states = body.advance(np.concatenate([force[:1] if last is None else last, force]))
        power = device.ptos.electrical_power(body.forces().generator, states @ body.dynamics.pto_velocity.T)
        power = power[times > settle]
        total, count, last = total + power.sum(), count + len(power), force[-1:]
    return float(total / max(count, 1))
