"""Builds the control side of a scenario: estimator, predictor, controller and guard.

The nodes and `wec sim` use the same objects, on every rig. Nothing here may import the simulator or the true sea.
"""

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np

from wec_nodes.control.base import Controller
from wec_nodes.control.supervisor import Supervisor
from wec_nodes.core.arrays import Array
from wec_nodes.core.registry import find_method
from wec_nodes.core.signals import Estimate, Forecast, PtoCommand, SampleBlock, Snapshot
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.base import Estimator
from wec_nodes.prediction.base import Forecaster
from wec_nodes.prediction.perfect import PerfectForecast
from wec_nodes.rig.guard import Guard
from wec_nodes.scenario.schema import Scenario

_SWITCHABLE = ("passive", "mpc")


def build_setup(scenario: Scenario) -> Setup:
    """All that an algorithm may know of the scenario: the model, the timing and the sensors, but not the sea."""
    model, gauge, motion = scenario.model_device, scenario.gauge, scenario.motion

    def noise(sensor: str) -> Array:
        """The standard deviation of each channel. Rounding to a step adds a variance of step^2 / 12."""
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


def build_guard(scenario: Scenario) -> Guard:
    return Guard(scenario.guard, scenario.plant_device, scenario.timing, -float(scenario.gauge.places[0, 0]))


def build_estimator(scenario: Scenario) -> Estimator:
    setup = build_setup(scenario)
    estimator: Estimator = find_method("estimator", scenario.estimator.type)(scenario.estimator.filled(setup), setup)
    return estimator


class Predictor:
    """A scenario's forecaster, with its result as a signal."""

    def __init__(self, scenario: Scenario, true_excitation: Callable[[Scenario], Callable[[int, int], Array]]) -> None:
        """`true_excitation` is called for the `perfect` forecast alone, which is the one method that may see it."""
        setup = build_setup(scenario)
        kind = find_method("forecast", scenario.forecast.type)
        self._forecaster: Forecaster = kind(scenario.forecast.filled(setup), setup)
        if isinstance(self._forecaster, PerfectForecast):
            self._forecaster.excitation = true_excitation(scenario)
        self._interval, self._nothing = setup.timing.period, np.zeros((0, len(setup.model.dofs)))

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Forecast:
        """The forecast for this tick. It has no leads while the forecaster has nothing to say."""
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
