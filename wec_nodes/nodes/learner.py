"""The node that reviews the model. It is off the control path: in real time, no other node waits for it."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from wec_nodes.control.learning.updates import changes_in
from wec_nodes.control.supervisor import MODEL_MISMATCH
from wec_nodes.core.signals import ModelUpdate, ReplayCue, SampleBlock, Tick
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.cued_join import AS_RECORDED, CuedJoin
from wec_nodes.nodes.join import TickJoin
from wec_nodes.nodes.last_update import CHANGES, recall_update, store_update
from wec_nodes.scenario import wiring
from wec_nodes.scenario.schema import Scenario

_POLL = 0.005  # s


class Reviewer:
    """A learner for one epoch. After a restart it begins from the model in force, which is `inherited`."""

    def __init__(self, scenario: Scenario, inherited: ModelUpdate | None = None) -> None:
        self.learner, self._inherited = wiring.build_learner(scenario, inherited), inherited
        self._is_adapting, self._has_moved_on = scenario.adaptation.enabled, False

    def review(self, tick: Tick, record: MotionRecord) -> ModelUpdate:
        """With changes to the model that the run began with, as the followers need them."""
        update, inherited = self.learner.review(tick, record), self._inherited
        if inherited is None:
            return update
        # The motion that showed the mismatch is lost, and a damper's may hide it. So only a new model clears it.
        self._has_moved_on |= bool(changes_in(update))
        is_being_mended = self._is_adapting and not inherited.back_off and update.mismatch
        if inherited.mismatch and not (self._has_moved_on or is_being_mended):
            back_off = inherited.back_off or update.back_off
            advised = update.passive_damping if update.mismatch else inherited.passive_damping
            update = replace(update, mismatch=inherited.mismatch, back_off=back_off, passive_damping=advised)
        return replace(update, **{name: getattr(inherited, name) + getattr(update, name) for name in CHANGES})


class LearnerNode(GraphNode):
    """Gathers the readings, and publishes an update for each review. The fit has a thread of its own."""

    own_parameters: ClassVar = AS_RECORDED
    niceness, catching_up = 10, 1.0

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._last = recall_update(self)
        self._reviewer = Reviewer(self.scenario, self._last)
        self._tick = self._last.tick if self._last else Tick(0, 0, 0)
        self._reviewed = self._tick.number
        """The tick of the last review that was begun."""
        self._worker = ThreadPoolExecutor(1)
        self._reviews: deque[tuple[float, Future[ModelUpdate]]] = deque()
        self._slowest = 0.0
        self._poll = self.wall_timer(_POLL, self._publish_finished)
        self._poll.cancel()
        self._recorded: deque[ModelUpdate] | None = None
        if self.setting("as_recorded"):
            from wec_nodes.bags.ticks import recorded_updates  # only a replay need import the reader of bags

            self._recorded = deque(recorded_updates(Path(str(self.scenario.rig.bag)), self.device))
        if self.scenario.rig.type == "replay":
            CuedJoin(self, ("motion", "waves"), "motion", self._take)
        else:
            TickJoin(self, "motion", "waves", self._take)
        if self._last:
            self.send("model", self._last)

    def _take(self, motion: SampleBlock, waves: SampleBlock | None, cue: ReplayCue | None = None) -> None:
        tick = motion.tick
        if tick.epoch < self._tick.epoch:
            return
        if tick.epoch > self._tick.epoch:
            self._reviewer, self._reviewed, self._last = Reviewer(self.scenario), 0, None
        self._tick = tick
        self._announce(tick)
        if self._recorded is None:
            self._reviewer.learner.window.add(motion, waves)
            self._review_if_due(tick)
        while self._recorded and self._recorded[0].tick[:2] <= tick[:2]:
            self._publish(self._recorded.popleft())

    def _review_if_due(self, tick: Tick) -> None:
        """A review whose tick was lost, or came while the last was still going on, is made up for."""
        schedule = self._reviewer.learner.schedule
        due = schedule.last_review(tick.number)
        is_busy = bool(self._reviews) and not self.scenario.lock_step
        if self._reviewed < due <= self.scenario.last_tick - schedule.period and not is_busy:
            self._reviewed, record = tick.number, self._reviewer.learner.window.record()
            self._reviews.append((time.monotonic(), self._worker.submit(self._reviewer.review, tick, record)))
            self._poll.reset()

    def _publish_finished(self) -> None:
        while self._reviews and self._reviews[0][1].done():
            began, review = self._reviews.popleft()
            self._slowest = max(self._slowest, time.monotonic() - began)
            self._publish(review.result())
        if not self._reviews:
            self._poll.cancel()

    def _publish(self, update: ModelUpdate) -> None:
        if update.tick.epoch == self._tick.epoch:
            self._last = update
            self._announce(update.tick)
            store_update(self, update)
        self.send("model", update)

    def _announce(self, tick: Tick) -> None:
        self.announce(tick, [MODEL_MISMATCH if self._last and self._last.mismatch else ""])

    def health(self) -> dict[str, float | str]:
        if self._last is None:
            return {}
        return {
            "mismatch": self._last.mismatch or "none",
            "advises backing off": "yes" if self._last.back_off else "no",
            "model": "learnt" if changes_in(self._last) else "as given",
            "last review (s)": self._last.tick.number * self.scenario.timing.period,
            "slowest review (s)": self._slowest,
        }
