"""The measures of power and time that the benchmarks use, and their verdict."""

import time
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from types import SimpleNamespace
from unittest import mock

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, GroundTruth
from wec_nodes.scenario import wiring
from wec_nodes.scenario.schema import Scenario


def joined(blocks: Iterable[GroundTruth | Estimate], field: str) -> Array:
    """One field of a run's blocks, end to end: samples x channels."""
    return np.concatenate([getattr(block, field) for block in blocks])


def mean_power(scenario: Scenario, truth: Sequence[GroundTruth]) -> float:
    """The mean of the sampled electrical power of all PTOs after `settle`, W."""
    ptos = scenario.plant_device.ptos
    power = ptos.electrical_power(joined(truth, "generator_force"), ptos.extension(joined(truth, "velocity")))
    return float(power[scenario.timing.samples(scenario.settle) :].sum(axis=1).mean())


def cpu_stopwatch() -> AbstractContextManager[object]:
    """Makes `solve_time` CPU time. On a busy machine a long step is interrupted more often than a short one, so the
    wall clock would flatter the faster controller."""
    return mock.patch.object(wiring, "time", SimpleNamespace(perf_counter=time.thread_time))


def verdict(targets: Sequence[tuple[str, float, float]]) -> int:
    """Prints each (name, value, least allowed), and returns the exit status."""
    print()
    for name, value, least in targets:
        print(f"{name}: {value:.4g} (target {least:g}) {'met' if value >= least else 'MISSED'}")
    return 0 if all(value >= least for _, value, least in targets) else 1
