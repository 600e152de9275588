"""Builds the simulated sensors that a scenario implies. The nodes and `wec sim` use the same ones."""

import numpy as np

from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.true_sea import beach_of, surfaces
from wec_nodes.simulator.radar import SimulatedRadar
from wec_nodes.simulator.sensors import SimulatedGauge, SimulatedMotionSensors
from wec_nodes.waves.sea import ComponentSea, RecordedSea


def build_gauge(scenario: Scenario) -> SimulatedGauge:
    return SimulatedGauge(scenario.gauge, scenario.timing, scenario.seed)


def build_radar(scenario: Scenario) -> SimulatedRadar:
    sea, device = surfaces(scenario)[0], scenario.plant_device
    if isinstance(sea, RecordedSea):
        sea = sea.components(highest=4 * 2 * np.pi / device.period)
    assert isinstance(sea, ComponentSea)
    if beach := beach_of(scenario):
        sea = beach.added_to(sea)
    return SimulatedRadar(scenario.radar, sea, scenario.sea.depth or device.depth, scenario.timing, scenario.seed)


def build_motion_sensors(scenario: Scenario) -> SimulatedMotionSensors:
    return SimulatedMotionSensors(scenario.motion, scenario.plant_device, scenario.timing, scenario.seed)
