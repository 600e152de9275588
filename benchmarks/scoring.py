"""The one measure of power that the benchmarks use, and their verdict."""

from collections.abc import Iterable, Sequence

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.scenario.schema import Scenario
from wec_nodes.signals import Estimate, GroundTruth


def joined(blocks: Iterable[GroundTruth | Estimate], field: str) -> Array:
    """One field of a run's blocks, end to end: samples x channels."""
    return np.concatenate([getattr(block, field) for block in blocks])


def mean_power(scenario: Scenario, truth: Sequence[GroundTruth]) -> float:
    """The mean of the sampled electrical power of all PTOs after `settle`, W."""
    ptos = scenario.plant_device.ptos
    power = ptos.yield_of(joined(truth, "pto_damping")) * ptos.extension(joined(truth, "velocity")) ** 2
    return float(power[scenario.timing.samples(scenario.settle) :].sum(axis=1).mean())


def verdict(targets: Sequence[tuple[str, float, float]]) -> int:
    """Prints each (name, value, least allowed), and returns the exit status."""
    print()
    for name, value, least in targets:
        print(f"{name}: {value:.4g} (target {least:g}) {'met' if value >= least else 'MISSED'}")
    return 0 if all(value >= least for _, value, least in targets) else 1
