"""The waves that a scenario's sea really makes, which the plant feels and the control side must estimate."""

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.seas import RecordSea, StillSea
from wec_nodes.waves.beach import Beach
from wec_nodes.waves.sea import Sea, Signal
from wec_nodes.waves.transfer import Transfer, elevation_at, elevation_here


def surfaces(scenario: Scenario) -> list[Sea]:
    """The incident sea at the device and, where they were measured, at the gauges."""
    if isinstance(scenario.sea, RecordSea):
        return list(scenario.sea.read(scenario.gauge.columns)[0])
    assert isinstance(scenario.sea, StillSea)
    return [scenario.sea.components()]


def beach_of(scenario: Scenario) -> Beach | None:
    if not (scenario.beach and scenario.beach.reflection):
        return None
    return Beach(scenario.beach.reflection, scenario.beach.distance, scenario.sea.depth or scenario.plant_device.depth)


def true_gauge_places(scenario: Scenario) -> Array:
    """x and y in m, whatever the control nodes are told: gauges x 2."""
    places = scenario.gauge.places
    if scenario.gauge.true_distance is not None:
        places[:, 0] = np.negative(scenario.gauge.true_distance)
    elif scenario.plant_device.gauge_distance:
        places[0, 0] = -scenario.plant_device.gauge_distance
    return places


def force_transfer(scenario: Scenario) -> Transfer:
    """From the incident waves to the excitation of each dof, with that of their reflection."""
    coefficients = scenario.plant_device.coefficients
    if not (beach := beach_of(scenario)):
        return coefficients.excitation_at
    echo = beach.echo(coefficients.with_mirrored_headings().excitation_at)
    return lambda omega, heading: coefficients.excitation_at(omega, heading) + echo(omega, heading)


def build_waves(scenario: Scenario) -> Signal:
    """What the plant needs at each sample: elevation at the device, elevation at each gauge, excitation."""
    device, rate = scenario.plant_device, scenario.timing.sample_rate
    sea, *measured_gauges = surfaces(scenario)
    places = np.vstack([np.zeros(2), true_gauge_places(scenario)])
    elevations = elevation_at(places, scenario.sea.depth or device.depth)
    beach, force = beach_of(scenario), force_transfer(scenario)

    def transfer(omega: Array, heading: Array) -> ComplexArray:
        surface = elevations(omega, heading)
        surface[:, 1 : 1 + len(measured_gauges)] = 0  # their incident waves are in the record
        if beach:
            surface = surface + beach.echo(elevations)(omega, heading)
        return np.hstack([surface, force(omega, heading)])

    derived = sea.response(transfer, rate)
    measured = [gauge.response(elevation_here, rate) for gauge in measured_gauges]

    def with_measured(start: int, count: int) -> Array:
        samples = derived(start, count)
        samples[:, 1 : 1 + len(measured)] += np.hstack([gauge(start, count) for gauge in measured])
        return samples

    return with_measured if measured else derived


def true_excitation(scenario: Scenario) -> Signal:
    """The force of the waves on the plant at each tick, in N or N m: ticks x dofs."""
    return surfaces(scenario)[0].response(force_transfer(scenario), scenario.timing.control_rate)
