"""Builds the objects that a scenario implies. The nodes and `wec sim` use the same ones."""

import dataclasses
import math
import time

import numpy as np

from wec_nodes.control.base import Controller
from wec_nodes.control.supervisor import Supervisor
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.registry import find_method
from wec_nodes.core.signals import Estimate, Forecast, PtoCommand, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.base import Estimator
from wec_nodes.prediction.base import Forecaster
from wec_nodes.prediction.perfect import PerfectForecast
from wec_nodes.rig.guard import Guard
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.seas import RecordSea, StillSea
from wec_nodes.simulator.radar import SimulatedRadar
from wec_nodes.simulator.sensors import SimulatedGauge, SimulatedMotionSensors
from wec_nodes.waves.sea import ComponentSea, RecordedSea, Sea, Signal
from wec_nodes.waves.transfer import elevation_at, elevation_here

_SWITCHABLE = ("passive", "mpc")


def build_setup(scenario: Scenario) -> Setup:
    model, gauge, motion = scenario.model_device, scenario.gauge, scenario.motion

    def noise(sensor: str) -> Array:
        size, step = getattr(motion, f"{sensor}_noise"), getattr(motion, f"{sensor}_resolution", 0.0)
        count = len(model.ptos.names if sensor == "force" else model.dofs)
        return np.broadcast_to(np.hypot(size, np.divide(step, math.sqrt(12))), count)

    return Setup(
        model=model,
        timing=scenario.timing,
        depth=scenario.sea.depth or model.depth,
        gauges=gauge.places,
        gauge_noise=math.hypot(gauge.noise, gauge.resolution / math.sqrt(12)),
        gauge_latency=gauge.latency,
        motion_latency=motion.latency,
        radar=scenario.radar,
        sensor_noise={sensor: noise(sensor) for sensor in motion.sensors},
    )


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
    """At each tick."""
    coefficients = scenario.plant_device.coefficients
    return surfaces(scenario)[0].response(coefficients.excitation_at, scenario.timing.control_rate)


def build_gauge(scenario: Scenario) -> SimulatedGauge:
    return SimulatedGauge(scenario.gauge, scenario.timing, scenario.seed)


def build_radar(scenario: Scenario) -> SimulatedRadar:
    sea, device = surfaces(scenario)[0], scenario.plant_device
    if isinstance(sea, RecordedSea):
        sea = sea.components(highest=4 * 2 * np.pi / device.period)
    assert isinstance(sea, ComponentSea)
    return SimulatedRadar(scenario.radar, sea, scenario.sea.depth or device.depth, scenario.timing, scenario.seed)


def build_motion_sensors(scenario: Scenario) -> SimulatedMotionSensors:
    return SimulatedMotionSensors(scenario.motion, scenario.plant_device, scenario.timing, scenario.seed)


def build_guard(scenario: Scenario) -> Guard:
    return Guard(scenario.guard, scenario.plant_device, scenario.timing)


def build_estimator(scenario: Scenario) -> Estimator:
    setup = build_setup(scenario)
    estimator: Estimator = find_method("estimator", scenario.estimator.type)(scenario.estimator.filled(setup), setup)
    return estimator


class Predictor:
    """A scenario's forecaster, with its result as a signal."""

    def __init__(self, scenario: Scenario) -> None:
        setup = build_setup(scenario)
        kind = find_method("forecast", scenario.forecast.type)
        self._forecaster: Forecaster = kind(scenario.forecast.filled(setup), setup)
        if isinstance(self._forecaster, PerfectForecast):
            self._forecaster.excitation = true_excitation(scenario)
        self._interval, self._nothing = setup.timing.period, np.zeros((0, len(setup.model.dofs)))

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Forecast:
        mean, variance = self._forecaster.update(estimate, waves) or (self._nothing, self._nothing)
        return Forecast(estimate.tick, self._interval, mean, np.sqrt(variance), had_waves=waves is not None)


class TimedController:
    """A scenario's controller under supervision, and under a stopwatch, which the algorithms may not hold."""

    def __init__(self, scenario: Scenario, substitute: Controller | None = None, *, switchable: bool = False) -> None:
        """`substitute` stands in for the scenario's controller, with its settings, as a benchmark's rival does."""
        setup = build_setup(scenario)
        own = scenario.controller.filled(setup)
        controllers = {own.type: (substitute or find_method("controller", own.type)(own, setup), own)}
        # Built now, so that switching to one costs no tick.
        for name in _SWITCHABLE if switchable else ():
            if name not in controllers:
                kind = find_method("controller", name)
                settings = kind.settings_type(type=name).filled(setup)
                controllers[name] = kind(settings, setup), settings
        self.supervisor = Supervisor(controllers, setup)
        self._replayed = scenario.rig.type == "replay"
        # In lock-step, time stands still during a solve.
        self._deadline = own.deadline or (math.inf if scenario.lock_step else scenario.wall_period / 2)

    def step(self, estimate: Estimate, forecast: Forecast | None, late: bool | None = None) -> PtoCommand:
        """A replay says whether the solve was `late`; otherwise the stopwatch does."""
        began = time.perf_counter()
        command = self.supervisor.step(estimate, forecast)
        elapsed = time.perf_counter() - began
        if elapsed > self._deadline if late is None else late:
            command = self.supervisor.too_late(estimate, command)
        return dataclasses.replace(
            command, solve_time=elapsed, had_forecast=forecast is not None, replayed=self._replayed
        )
