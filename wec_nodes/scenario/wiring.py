"""Builds the objects that a scenario implies. The nodes and `wec sim` use the same ones."""

import dataclasses
import math
import time

import numpy as np

from wec_nodes.arrays import Array, ComplexArray
from wec_nodes.control.base import Controller
from wec_nodes.control.supervisor import Supervisor
from wec_nodes.estimation.base import Estimator
from wec_nodes.plant.device_file import load_device
from wec_nodes.plant.sensors import SimulatedGauge, SimulatedMotionSensors
from wec_nodes.plant.setup import Setup
from wec_nodes.prediction.base import Forecaster
from wec_nodes.prediction.perfect import PerfectForecast
from wec_nodes.registry import find_method
from wec_nodes.rig.guard import Guard
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.seas import RecordSea, StillSea
from wec_nodes.signals import Estimate, Forecast, PtoCommand, SampleBlock
from wec_nodes.waves.dispersion import propagation
from wec_nodes.waves.sea import Sea, Signal

_ALWAYS_AVAILABLE = ("passive", "mpc")


def build_setup(scenario: Scenario) -> Setup:
    model, gauge, motion = load_device(scenario.model or scenario.device), scenario.gauge, scenario.motion
    return Setup(
        model=model,
        timing=scenario.timing,
        depth=scenario.sea.depth or model.depth,
        gauge_distance=gauge.distance,
        gauge_noise=math.hypot(gauge.noise, gauge.resolution / math.sqrt(12)),
        position_noise=math.hypot(motion.position_noise, motion.position_resolution / math.sqrt(12)),
    )


def _surfaces(scenario: Scenario) -> list[Sea]:
    """The sea at the device and, where one was measured, at the gauge."""
    if isinstance(scenario.sea, RecordSea):
        return list(scenario.sea.read(scenario.gauge.column)[0])
    assert isinstance(scenario.sea, StillSea)
    return [scenario.sea.components()]


def build_waves(scenario: Scenario) -> Signal:
    """What the plant needs at each sample: elevation at the device, elevation at the gauge, excitation."""
    device, rate = load_device(scenario.device), scenario.timing.sample_rate
    sea, *measured_gauge = _surfaces(scenario)

    def transfer(omega: Array) -> ComplexArray:
        gauge = propagation(omega, -scenario.gauge.distance, scenario.sea.depth or device.depth)
        return np.column_stack([np.ones(len(omega)), gauge, device.coefficients.excitation_at(omega)])

    derived = sea.response(transfer, rate)
    if not measured_gauge:
        return derived
    measured = measured_gauge[0].response(lambda omega: np.ones((len(omega), 1), dtype=complex), rate)

    def both(start: int, count: int) -> Array:
        samples = derived(start, count)
        samples[:, 1:2] = measured(start, count)
        return samples

    return both


def true_excitation(scenario: Scenario) -> Signal:
    """At each tick."""
    coefficients = load_device(scenario.device).coefficients
    return _surfaces(scenario)[0].response(coefficients.excitation_at, scenario.timing.control_rate)


def build_gauge(scenario: Scenario) -> SimulatedGauge:
    return SimulatedGauge(scenario.gauge, scenario.timing, scenario.seed)


def build_motion_sensors(scenario: Scenario) -> SimulatedMotionSensors:
    return SimulatedMotionSensors(scenario.motion, load_device(scenario.device), scenario.timing, scenario.seed)


def build_guard(scenario: Scenario) -> Guard:
    return Guard(scenario.guard, load_device(scenario.device), scenario.timing)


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

    def update(self, estimate: Estimate, waves: SampleBlock | None) -> Forecast:
        excitation = self._forecaster.update(estimate, waves)
        known = self._nothing if excitation is None else excitation
        return Forecast(estimate.tick, self._interval, known, had_waves=waves is not None)


class TimedController:
    """A scenario's controller under supervision, and under a stopwatch, which the algorithms may not hold."""

    def __init__(self, scenario: Scenario, substitute: Controller | None = None) -> None:
        """`substitute` stands in for the scenario's controller, with its settings, as a benchmark's rival does."""
        setup = build_setup(scenario)
        own = scenario.controller.filled(setup)
        controllers = {own.type: (substitute or find_method("controller", own.type)(own, setup), own)}
        # Built now, so that switching to one costs no tick.
        for name in _ALWAYS_AVAILABLE:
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
