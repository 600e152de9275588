"""Builds the control side of a scenario: estimator, predictor, controller, learner and guard.

The nodes and `wec sim` use the same objects, on every rig. Nothing here may import the simulator or the true sea.
"""

import dataclasses
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib import import_module

import numpy as np

from wec_nodes.control.base import Controller, ControllerSettings
from wec_nodes.control.free import FREE
from wec_nodes.control.learning.learner import Learner
from wec_nodes.control.learning.updates import changes_in, is_far_from, updated
from wec_nodes.control.supervisor import Supervisor
from wec_nodes.core.arrays import Array
from wec_nodes.core.registry import find_method
from wec_nodes.core.signals import Estimate, Forecast, ModelUpdate, PtoCommand, SampleBlock, Snapshot
from wec_nodes.device.actuator import Compensation
from wec_nodes.device.corrections import MotionCorrection, as_commands, compensated, exerted_damping, in_true_forces
from wec_nodes.device.device import Device
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.base import Estimator
from wec_nodes.prediction.base import Forecaster
from wec_nodes.prediction.perfect import PerfectForecast
from wec_nodes.rig.guard import Guard
from wec_nodes.scenario.schema import Scenario

_SWITCHABLE = ("passive", "mpc")
_SETTLING, _APPRENTICESHIP = 3, 18  # natural periods


def model_of(scenario: Scenario, update: ModelUpdate | None = None) -> Device:
    """What the control nodes believe the device to be, after the learner's update."""
    return updated(scenario.model_device, update, float(-scenario.gauge.places[0, 0]))


def build_setup(scenario: Scenario, update: ModelUpdate | None = None) -> Setup:
    """All that an algorithm may know of the scenario: the model, the timing and the sensors, but not the sea."""
    model = compensated(in_true_forces(model_of(scenario, update)), scenario.timing.period)
    gauge, motion = scenario.gauge, scenario.motion
    places = gauge.places
    if model.gauge_distance:
        places[0, 0] = -model.gauge_distance

    def noise(sensor: str) -> Array:
        """The standard deviation of each channel. Rounding to a step adds a variance of step^2 / 12."""
        size, step = getattr(motion, f"{sensor}_noise"), getattr(motion, f"{sensor}_resolution", 0.0)
        count = len(model.ptos.names if sensor == "force" else model.dofs)
        return np.broadcast_to(np.hypot(size, np.divide(step, math.sqrt(12))), count)

    return Setup(
        model=model,
        timing=scenario.timing,
        depth=scenario.sea.depth or model.depth,
        gauges=places,
        gauge_noise=math.hypot(gauge.noise, gauge.resolution / math.sqrt(12)),
        gauge_latency=gauge.latency,
        motion_latency=motion.latency,
        radar=scenario.radar,
        sensor_noise={sensor: noise(sensor) for sensor in motion.sensors},
    )


def build_guard(scenario: Scenario) -> Guard:
    guard = Guard(scenario.guard, scenario.plant_device, scenario.timing, -float(scenario.gauge.places[0, 0]))
    guard.spared = _spared(scenario)
    return guard


def _spared(scenario: Scenario) -> str | None:
    return FREE if scenario.spares_free and scenario.controller.type == FREE else None


def build_estimator(scenario: Scenario, update: ModelUpdate | None = None) -> Estimator:
    """The bare method. `Observer` puts the corrections of the readings before it."""
    setup = build_setup(scenario, update)
    estimator: Estimator = find_method("estimator", scenario.estimator.type)(scenario.estimator.filled(setup), setup)
    return estimator


def build_learner(scenario: Scenario, update: ModelUpdate | None = None) -> Learner:
    """After an `update`, it reviews the model that this gave, and its changes are to that one."""
    setup = dataclasses.replace(build_setup(scenario, update), model=model_of(scenario, update))
    return Learner(scenario.adaptation, setup)


class Adaptable(ABC):
    """What follows the learner's model. Building for a new one is slow, and switching to it is quick."""

    def __init__(self) -> None:
        self._prepared_for: list[float] = []

    def prepare(self, update: ModelUpdate) -> Callable[[], None]:
        """Do the slow part, in any thread. Call what it returns between two ticks, for the update to take effect.

        Updates must be prepared, and take effect, in their order.
        """
        changes, before = changes_in(update), self._prepared_for
        self._prepared_for = changes
        return self._prepare(update, is_new=changes != before)

    @abstractmethod
    def _prepare(self, update: ModelUpdate, *, is_new: bool) -> Callable[[], None]:
        """`is_new` says that the model differs from the last one's."""


def _nothing() -> None:
    pass


class Observer(Adaptable):
    """A scenario's estimator, which is given the readings as an ideal rig would have them."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._scenario, self._estimator = scenario, build_estimator(scenario)
        self._correction = MotionCorrection(scenario.model_device, scenario.timing)

    def update(self, motion: SampleBlock) -> Estimate:
        return self._estimator.update(self._correction.corrected(motion))

    def _prepare(self, update: ModelUpdate, *, is_new: bool) -> Callable[[], None]:
        if not is_new:
            return _nothing
        model, estimator = model_of(self._scenario, update), build_estimator(self._scenario, update)

        def switch() -> None:
            estimator.take_over(self._estimator)
            self._estimator = estimator
            self._correction.adopt(model)

        return switch


class Predictor(Adaptable):
    """A scenario's forecaster, with its result as a signal."""

    def __init__(self, scenario: Scenario, true_excitation: Callable[[Scenario], Callable[[int, int], Array]]) -> None:
        """`true_excitation` is called for the `perfect` forecast alone, which is the one method that may see it."""
        super().__init__()
        self._scenario, self._forecaster = scenario, self._build(scenario, None)
        if isinstance(self._forecaster, PerfectForecast):
            self._forecaster.excitation = true_excitation(scenario)
        self._interval, self._nothing = scenario.timing.period, np.zeros((0, len(scenario.model_device.dofs)))
        self._built_for: ModelUpdate | None = None
        self._successor: Forecaster | None = None
        self._ticks_to_succession = 0
        self._apprenticeship = scenario.timing.ticks(_APPRENTICESHIP * scenario.model_device.period)

    @staticmethod
    def _build(scenario: Scenario, update: ModelUpdate | None) -> Forecaster:
        setup = build_setup(scenario, update)
        forecaster: Forecaster = find_method("forecast", scenario.forecast.type)(scenario.forecast.filled(setup), setup)
        return forecaster

    def update(self, estimate: Estimate, waves: SampleBlock | Snapshot | None) -> Forecast:
        """The forecast for this tick. It has no leads while the forecaster has nothing to say."""
        mean, variance = self._forecaster.update(estimate, waves) or (self._nothing, self._nothing)
        if self._successor:
            self._ticks_to_succession -= 1
            if self._ticks_to_succession < self._apprenticeship:
                self._successor.update(estimate, waves)
            if not self._ticks_to_succession:
                self._forecaster, self._successor = self._successor, None
        return Forecast(estimate.tick, self._interval, mean, np.sqrt(variance), had_waves=waves is not None)

    def _prepare(self, update: ModelUpdate, *, is_new: bool) -> Callable[[], None]:
        """A forecaster that has learnt a far model's false force, or another place for the gauge, gets a successor.

        That one waits for the estimate to settle, learns beside the old one, and then takes over.
        """
        scenario, earlier = self._scenario, self._built_for
        moved = update.gauge_distance != (earlier.gauge_distance if earlier else 0)
        misled = is_far_from(scenario.model_device, update, earlier) or (moved and self._forecaster.needs_gauge_place)
        if not misled or isinstance(self._forecaster, PerfectForecast):
            return _nothing
        successor, self._built_for = self._build(scenario, update), update

        def switch() -> None:
            self._successor = successor
            settling = scenario.timing.ticks(_SETTLING * scenario.model_device.period)
            self._ticks_to_succession = settling + self._apprenticeship

        return switch


class TimedController(Adaptable):
    """A scenario's controller under supervision, and under a stopwatch, which the algorithms may not hold."""

    def __init__(self, scenario: Scenario, substitute: Controller | None = None, *, switchable: bool = False) -> None:
        """`substitute` stands in for the scenario's controller, with its settings, as a benchmark's rival does."""
        super().__init__()
        self._scenario, self._substitute, self._switchable = scenario, substitute, switchable
        self.supervisor, self._ptos = self._build(None), scenario.model_device.ptos
        self._compensation = Compensation(self._ptos, scenario.timing.period)
        self._replayed = scenario.rig.type == "replay"
        # In lock-step, time stands still during a solve.
        self._deadline = scenario.controller.deadline or (math.inf if scenario.lock_step else scenario.wall_period / 2)
        if self._deadline < math.inf:
            import_module("scipy.optimize")  # or the limiter would, on the very tick on which it must first act

    def _build(self, update: ModelUpdate | None) -> Supervisor:
        setup, ptos = build_setup(self._scenario, update), model_of(self._scenario, update).ptos
        own = self._scenario.controller.as_exerted(ptos).filled(setup)
        controllers = {own.type: (self._substitute or find_method("controller", own.type)(own, setup), own)}
        # Built now, so that switching to one costs no tick.
        for name in _SWITCHABLE if self._switchable else ():
            if name not in controllers:
                kind = find_method("controller", name)
                settings = kind.settings_type(type=name).filled(setup)
                controllers[name] = kind(settings, setup), settings
        return Supervisor(controllers, setup, self._scenario.guard.stroke_fraction, _spared(self._scenario))

    def _prepare(self, update: ModelUpdate, *, is_new: bool) -> Callable[[], None]:
        ptos, successor = model_of(self._scenario, update).ptos, self._build(update) if is_new else None
        advised = exerted_damping(ptos, update.passive_damping) if len(update.passive_damping) else None

        def switch() -> None:
            if successor:
                successor.take_over(self.supervisor)
                self.supervisor, self._ptos = successor, ptos
            self.supervisor.advise(advised, back_off=update.back_off)

        return switch

    def checked(self, settings: ControllerSettings) -> ControllerSettings:
        """Other gains, filled in for the model in force. Raises SettingError if they do not suit it."""
        return settings.as_exerted(self._ptos).filled(self.supervisor.setup)

    def prepare_gains(self, settings: ControllerSettings) -> Callable[[], None]:
        """As `prepare`, for other gains of the scenario's controller. No update may be between its two steps."""
        own = self.checked(settings)
        controller = find_method("controller", own.type)(own, self.supervisor.setup)

        def switch() -> None:
            self._scenario = self._scenario.model_copy(update={"controller": settings})
            self.supervisor.retune(controller, own)

        return switch

    def step(self, estimate: Estimate, forecast: Forecast | None, late: bool | None = None) -> PtoCommand:
        """A replay says whether the solve was `late`; otherwise the stopwatch does."""
        began = time.perf_counter()
        command = self.supervisor.step(estimate, forecast)
        elapsed = time.perf_counter() - began
        if elapsed > self._deadline if late is None else late:
            command = self.supervisor.too_late(estimate, command)
        command.damping, force = as_commands(self._ptos, command.damping, command.force)
        command.force, command.solve_time = self._compensation.command(force), elapsed
        command.had_forecast, command.replayed = forecast is not None, self._replayed
        return command
