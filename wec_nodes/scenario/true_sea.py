"""The waves that a scenario's sea really makes, which the plant feels and the control side must estimate."""

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.seas import RecordSea, StillSea
from wec_nodes.waves.sea import Sea, Signal
from wec_nodes.waves.transfer import elevation_at, elevation_here


def surfaces(scenario: Scenario) -> list[Sea]:
    """The sea at the device and, where they were measured, at the gauges."""
    if isinstance(scenario.sea, RecordSea):
        return list(scenario.sea.read(scenario.gauge.columns)[0])
    assert isinstance(scenario.sea, StillSea)
    return [scenario.sea.components()]


def build_waves(scenario: Scenario) -> Signal:
    """What the plant needs at each sample: elevation at the device, elevation at each gauge, excitation."""
    device, rate = scenario.plant_device, scenario.timing.sample_rate
    sea, *measured_gauges = surfaces(scenario)
    elevations = elevation_at(np.vstack([np.zeros(2), scenario.gauge.places]), scenario.sea.depth or device.depth)

    def transfer(omega: Array, heading: Array) -> ComplexArray:
        return np.hstack([elevations(omega, heading), device.coefficients.excitation_at(omega, heading)])

    derived = sea.response(transfer, rate)
    measured = [gauge.response(elevation_here, rate) for gauge in measured_gauges]

    def with_measured(start: int, count: int) -> Array:
        samples = derived(start, count)
        samples[:, 1 : 1 + len(measured)] = np.hstack([gauge(start, count) for gauge in measured])
        return samples

    return with_measured if measured else derived


def true_excitation(scenario: Scenario) -> Signal:
    """The force of the waves on the plant at each tick, in N or N m: ticks x dofs."""
    coefficients = scenario.plant_device.coefficients
    return surfaces(scenario)[0].response(coefficients.excitation_at, scenario.timing.control_rate)
