"""The relay's driver, with the guard inside it."""

from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.join import TickJoin
from wec_nodes.nodes.per_epoch import PerEpoch
from wec_nodes.scenario import wiring
from wec_nodes.signals import Actuation, PtoCommand, SampleBlock


class SsrDriver(GraphNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._guard = PerEpoch(wiring.build_guard, self.scenario)
        self._faults = self._guard.current.decide(0).faults
        if self.scenario.simulation.lock_step:
            TickJoin(self, "command", "motion", self._take_both)
        else:
            self.listen("motion", self._take_motion)
            self.listen("command", self._take_command)
        self.create_timer(self.scenario.timing.period / 4, self._check)

    def _now(self) -> int:
        return self.get_clock().now().nanoseconds

    def _take_both(self, command: PtoCommand, motion: SampleBlock | None) -> None:
        guard = self._guard.at(command.tick)
        if motion:
            guard.take_motion(motion)
        guard.take_command(command)
        self._actuate(guard.decide(command.tick.stamp))

    def _take_motion(self, motion: SampleBlock) -> None:
        self._guard.at(motion.tick).take_motion(motion)
        self._check()

    def _take_command(self, command: PtoCommand) -> None:
        self._guard.at(command.tick).take_command(command)
        self._actuate(self._guard.current.decide(self._now()))

    def _check(self) -> None:
        """Runs whether or not commands come."""
        actuation = self._guard.current.decide(self._now())
        if actuation.faults and actuation.faults != self._faults:
            self._actuate(actuation)

    def _actuate(self, actuation: Actuation) -> None:
        self._faults = actuation.faults
        self.send("actuation", actuation)
        self.announce(actuation.tick.stamp, actuation.faults)
