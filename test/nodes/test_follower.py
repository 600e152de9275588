"""When an update takes effect, and what a restart keeps, with the messages handed over by the test."""

import threading
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from support import model_update, wait_for

from wec_nodes.control.learning.updates import Schedule
from wec_nodes.core.signals import Tick
from wec_nodes.nodes.follower import Follower
from wec_nodes.nodes.last_update import store_update
from wec_nodes.nodes.learner import Reviewer
from wec_nodes.nodes.memory import Memory
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import Adaptable, build_setup


class Algorithm(Adaptable):
    def __init__(self, scenario):
        super().__init__()
        self.mass, self.back_off, self.may_finish = 0.0, False, threading.Event()
        self.may_finish.set()

    def _prepare(self, update, *, is_new):
        assert self.may_finish.wait(30)
        if update.mass[0] < 0:
            raise ValueError("too light")
        return lambda: vars(self).update(mass=update.mass[0], back_off=update.back_off)


class Bench:
    """A follower, and the change of mass that each tick was answered with."""

    def __init__(self, *, lock_step, memory=""):
        self.heard, self.answers = {}, {}
        scenario = load_scenario("berkeley", [f"simulation.lock_step={lock_step}", "controller.type=passive"])
        self.node = Mock(scenario=scenario, device=scenario.plant_device, memory=Memory(memory), restarted=bool(memory))
        self.node.configure_mock(rejoining=False, listen=self.heard.__setitem__, setting={"as_recorded": False}.get)
        self.algorithm = Follower(self.node, Algorithm, ("motion",), "estimate", self._step).algorithm

    def _step(self, algorithm, motion, cue):
        self.answers[motion.tick.number] = algorithm.mass

    def tick(self, number=None, epoch=0):
        number = number or max(self.answers) + 1
        self.heard["motion"](SimpleNamespace(tick=Tick(epoch, number, 0)))
        return self.answers.get(number)


def test_in_lock_step_the_tick_from_which_an_update_holds_waits_for_it():
    bench = Bench(lock_step=True)
    schedule = Schedule(build_setup(bench.node.scenario))
    review = next(tick for tick in range(10_000) if schedule.is_review(tick))
    due = review + schedule.period
    assert (bench.tick(due - 1), bench.tick(due)) == (0, None)
    bench.heard["model"](model_update(review, mass=3.0))
    assert bench.answers[due] == 3
    assert (bench.tick(1, epoch=1), bench.tick(due + 1, epoch=1)) == (0, None)


def test_in_real_time_no_tick_waits_and_the_tick_that_took_the_update_is_told():
    bench = Bench(lock_step=False)
    assert bench.tick(1000) == 0
    bench.algorithm.current.may_finish.clear()
    bench.heard["model"](model_update(400, mass=3.0))
    assert [bench.tick() for _ in range(3)] == [0, 0, 0]
    bench.algorithm.current.may_finish.set()
    wait_for(bench.tick, "the update")
    topic, event = bench.node.send.call_args.args
    assert (topic, event.tick.number, event.name) == ("model_taken", max(bench.answers), "estimate on model 400")


def test_a_model_that_cannot_be_built_is_left_out_and_its_verdict_is_taken():
    bench = Bench(lock_step=True)
    for number, update in ((10, model_update(1, mass=3.0)), (20, model_update(11, mass=-1.0, back_off=True))):
        bench.heard["model"](update)
        assert bench.tick(number) == 3
    assert bench.algorithm.current.back_off


def test_a_restarted_follower_begins_on_the_last_update_without_the_learner(tmp_path):
    store_update(Mock(memory=Memory(str(tmp_path))), model_update(500, mass=3.0))
    bench = Bench(lock_step=False, memory=str(tmp_path))
    bench.heard["model"](model_update(400, mass=1.0))  # from the latched topic
    assert bench.tick(501) == 3  # a tick before it is due


@pytest.mark.parametrize("adapts", [False, True])
def test_a_restarted_learner_keeps_the_model_and_the_back_off_until_it_has_a_new_model(adapts):
    scenario = load_scenario("berkeley", [f"adaptation.enabled={adapts}"])
    reviewer = Reviewer(scenario, model_update(400, mass=3.0 * adapts, mismatch="mass is higher", back_off=True))
    assert reviewer.learner.belief.model.mass[0, 0] == 90.63 + 3 * adapts
    reviewer.learner.review = Mock(side_effect=[model_update(500), model_update(600, mass=1.0 * adapts)])
    first, second = (reviewer.review(None, None) for _ in range(2))
    assert (first.mass[0], first.mismatch, first.back_off) == (3 * adapts, "mass is higher", True)
    assert first.passive_damping.tolist() == [40]
    assert (second.mass[0], second.back_off) == (4 * adapts, not adapts)
