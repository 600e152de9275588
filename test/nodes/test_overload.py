"""A loop that cannot keep up drops stale work, says so, and builds no backlog."""

import csv
import math
import os
import subprocess
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from graph_support import FIRST_IN_LINE
from support import WEC, sets, summary

from wec_nodes.core.errors import RunError
from wec_nodes.nodes.backlog import Backlog
from wec_nodes.nodes.emulator import Emulator

PERIOD, DEPTH = 0.01, 500
TABLES = ("events.csv", "ticks.csv")


class Bench:
    """A node with two topics and an executor, in made-up time. Its work on `motion` costs `cost` s."""

    def __init__(self, cost, allowance=PERIOD):
        self.now, self.cost, self.sent, self.handled, self.dropped = 0.0, cost, 0, [], []
        self.backlog = Backlog(allowance, DEPTH, self.dropped.append, lambda: self.now)
        self.receivers = {topic: self.backlog.receiver(self._handle) for topic in ("motion", "waves")}

    def _handle(self, message):
        self.now += self.cost * (message.topic == "motion")
        self.handled.append((message.topic, message.tick, self.now - message.tick * PERIOD))

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            before, self.sent = self.sent, int(self.now / PERIOD)
            for topic, receive in self.receivers.items():
                for tick in range(before + 1, self.sent + 1)[-DEPTH:]:
                    receive(SimpleNamespace(topic=topic, epoch=0, tick=tick))
            if self.backlog.alarm.due <= self.now:
                self.backlog.alarm.ring()
            else:
                self.now += PERIOD / 10

    def ticks(self, topic):
        return [tick for of, tick, _ in self.handled if of == topic]


def test_a_quick_node_works_through_a_stall_in_the_order_of_the_ticks():
    bench = Bench(cost=0.0003)
    bench.run(0.5)
    bench.cost = 0.2  # the machine stalls in the middle of a tick
    bench.run(PERIOD)
    bench.cost = 0.0003
    bench.run(0.5)
    assert bench.ticks("motion") == bench.ticks("waves") == list(range(1, bench.sent + 1))
    assert [tick for _, tick, _ in bench.handled] == sorted(tick for _, tick, _ in bench.handled)
    assert not bench.dropped


def test_after_a_long_stall_it_keeps_as_many_of_the_newest_ticks_as_a_period_allows():
    bench = Bench(cost=0.00095)
    bench.run(0.505)
    bench.now += 2
    bench.run(0.1)
    assert bench.dropped == [190]
    assert bench.ticks("motion") == [*range(1, 51), *range(241, bench.sent + 1)]


@pytest.mark.parametrize("cost", [0.0105, 0.03, 0.5])
def test_a_slow_node_goes_on_answering_and_its_answers_get_no_older(cost):
    bench = Bench(cost)
    bench.run(1000 * cost)
    ages = [age for topic, _, age in bench.handled if topic == "motion"]
    assert len(ages) > 990
    assert max(ages[100:]) < cost + 2 * PERIOD
    assert sum(bench.dropped) == pytest.approx(bench.ticks("motion")[-1] - len(ages), abs=1)


def test_a_node_that_must_keep_everything_tells_when_its_queue_has_overflowed():
    bench = Bench(cost=0.001, allowance=math.inf)
    for stall, dropped in ((4, set()), (6, {0})):
        bench.now += stall
        bench.run(2)
        assert set(bench.dropped) == dropped


def test_an_emulator_catches_up_after_a_stall_but_gives_up_if_it_never_gains():
    emulator = Mock(origin=0.0, _least_lag=math.inf)
    for second in range(20):
        Emulator._watch_lag(emulator, 10 - second / 2, second)
    assert emulator.note_overload.called
    Emulator._watch_lag(emulator, 0.0, 20)
    for second in range(61):
        Emulator._watch_lag(emulator, 1 + second, 30 + second)
    with pytest.raises(RunError, match="cannot emulate the rig in real time"):
        Emulator._watch_lag(emulator, 62, 91)


SLOW_ESTIMATOR = """
import sys, time
if "estimator" in sys.orig_argv:
    from wec_nodes.scenario.wiring import Observer
    update = Observer.update
    Observer.update = lambda *arguments: time.sleep(0.03) or update(*arguments)
"""


@pytest.mark.real_time
def test_a_run_whose_estimator_takes_three_ticks(tmp_path):
    """If it worked through every tick, it would be 3 s behind by the end. In one process it holds up all others too."""
    (tmp_path / "sitecustomize.py").write_text(SLOW_ESTIMATOR)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    changes = sets("duration=1.5", "settle=0", "timing.control_rate=100", "timing.latency=0.005")
    command = [*FIRST_IN_LINE, *WEC, "run", "berkeley", "--rig", "emulated", *changes, "--single-process", "--quiet"]
    done = subprocess.run(
        [*command, "--out", tmp_path / "run"], env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("estimator cannot keep up") == 1
    events, ticks = (list(csv.DictReader((tmp_path / "run" / name).read_text().splitlines())) for name in TABLES)
    assert any((row["source"], row["name"], row["active"]) == ("estimator", "overloaded", "1") for row in events)
    answered = [row for row in ticks if row["guard"] and float(row["time"]) > 0.5]
    assert np.median([float(row["latency"]) for row in answered]) < 0.3
    assert all("command_late" in row["guard"] for row in answered)
    assert summary(tmp_path / "run")["missed_ticks"] == 150
