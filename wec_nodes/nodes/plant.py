"""The simulated plant. Like Gazebo it owns /clock, and can be paused, stepped and reset."""

import math
import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from wec_nodes.core.signals import SECOND, Actuation, Tick
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.convert import to_time
from wec_nodes.nodes.viewers import publish_description, publish_truth
from wec_nodes.scenario.graph import QUEUE_DEPTH
from wec_nodes.scenario.simulated_plant import build_plant
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.srv import Step

_FACTOR = "simulation.real_time_factor"
_STALL_WARNING = 10.0  # s
_SLOWEST_PACE = 0.75
"""The share of a second's ticks that it must keep in real time, or count as overloaded."""


class PlantNode(GraphNode):
    """Steps the plant a tick at a time: by a timer or, in lock-step, once the last tick's actuation has come."""

    writable = (_FACTOR,)

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._waves = build_waves(self.scenario)
        self._lock_step = self.scenario.simulation.lock_step
        self._all_ready = False
        self._allowed = 0 if self.scenario.simulation.paused else math.inf
        self._stepped_at = time.monotonic()
        self._start(epoch=0)
        self._pacer = self.wall_timer(1.0, self._on_pacer)
        self._pace(self.scenario.simulation.real_time_factor)
        self.wall_timer(1.0, self._watch)
        self.when_all_are_ready(self._begin)
        self.listen("actuation", self._take_actuation)
        self.listen("progress", self._take_progress)
        self.create_service(Trigger, "~/pause", lambda _, response: self._allow(0, response))
        self.create_service(Trigger, "~/resume", lambda _, response: self._allow(math.inf, response))
        self.create_service(Step, "~/step", self._on_step)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.add_on_set_parameters_callback(self._on_parameters)
        publish_description(self)

    def _start(self, epoch: int) -> None:
        self._plant = build_plant(self.scenario, self._waves, epoch)
        self._answered, self._recorded = True, 0

    def _pace(self, factor: float | None) -> None:
        """Run at `factor` times real time. None is as fast as possible in lock-step, and otherwise real time."""
        self._factor = factor or (None if self._lock_step else 1.0)
        self._due, self._paces, self._counted_from = True, 0, time.monotonic()
        if self._factor:
            self._pacer.timer_period_ns = round(self.scenario.timing.period / self._factor * SECOND)
            self._pacer.reset()
        else:
            self._pacer.cancel()

    def _on_pacer(self) -> None:
        self._due, self._paces = True, self._paces + 1
        self._advance()

    def _advance(self) -> None:
        """Step, if nothing stands against it."""
        number = self._plant.tick.number
        waiting = self._lock_step and (not self._answered or number - self._recorded > QUEUE_DEPTH // 2)
        if not self._all_ready or waiting or not self._due or self._allowed <= 0 or number >= self.scenario.last_tick:
            return
        self._allowed -= 1
        self._answered, self._due = False, self._factor is None
        self._stepped_at = time.monotonic()
        truth = self._plant.step()
        self._publish_clock()
        self.send("commanded", self._plant.commanded())
        publish_truth(self, truth)

    def _publish_clock(self) -> None:
        self.outputs["/clock"].publish(Clock(clock=to_time(self._plant.tick.stamp)))

    def _begin(self) -> None:
        self._all_ready = True
        if self._factor is None:
            self._advance()

    def _take_actuation(self, actuation: Actuation) -> None:
        if actuation.tick.epoch != self._plant.tick.epoch:
            return
        if not self._lock_step:
            elapsed = (time.monotonic() - self._stepped_at) * (self._factor or 1.0)
            self._plant.actuate(actuation.damping, actuation.force, min(elapsed, self.scenario.timing.period))
        elif actuation.tick.number == self._plant.tick.number and not self._answered:
            self._plant.actuate(actuation.damping, actuation.force)
            self._answered = True
            self._advance()

    def _take_progress(self, tick: Tick) -> None:
        if self._lock_step and tick.epoch == self._plant.tick.epoch:
            self._recorded = tick.number
            self._advance()

    def _stalled_for(self) -> float:
        """s for which the last tick has had no answer, in lock-step."""
        return time.monotonic() - self._stepped_at if self._lock_step and not self._answered else 0.0

    def waiting_for(self) -> str:
        return super().waiting_for() or (f"the command of tick {self._plant.tick.number}" * (self._stalled_for() > 1))

    def _watch(self) -> None:
        if (idle := self._stalled_for()) > _STALL_WARNING:
            self.get_logger().warning(f"no command for {idle:.0f} s: is a node stopped?", throttle_duration_sec=30)
        if self._factor and not self._lock_step:
            self._watch_pace(self._factor)

    def _watch_pace(self, factor: float) -> None:
        """A late timer makes up for nothing, so a plant that cannot keep up slows the simulated time."""
        now = time.monotonic()
        due = (now - self._counted_from) * factor * self.scenario.timing.control_rate
        if self._plant.tick.number and self._paces + 2 < _SLOWEST_PACE * due:
            self.note_overload(f"ran at {self._paces / due:.0%} of its pace")
        self._paces, self._counted_from = 0, now
        self.announce(self._plant.tick, [])

    def _allow(self, ticks: float, response: Any) -> Any:
        """Let it run for so many more ticks: 0 pauses it, and infinity lets it run on."""
        self._allowed = ticks
        response.success, response.message = True, f"at {self._plant.tick.time:g} s"
        if self._lock_step:
            self._advance()
        return response

    def _on_step(self, request: Any, response: Any) -> Any:
        if self._allowed == math.inf:
            response.success, response.message = False, "the plant is running: pause it first"
            return response
        return self._allow(self._allowed + request.ticks, response)

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._start(self._plant.tick.epoch + 1)
        self._publish_clock()
        return self._allow(self._allowed, response)

    def _on_parameters(self, parameters: list[Any]) -> Any:
        for parameter in parameters:
            if parameter.name == _FACTOR:
                value = parameter.value
                if type(value) not in (int, float) or not 0 < value <= 1e6:
                    return SetParametersResult(successful=False, reason=f"{_FACTOR} must be a number above 0")
                self._pace(float(value))
        return SetParametersResult(successful=True)
