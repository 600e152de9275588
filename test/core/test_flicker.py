"""A condition that flickers leaves few events, and they add up to what happened."""

import csv
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from wec_nodes.core.events import Conditions, split_count
from wec_nodes.core.signals import Event, Tick
from wec_nodes.results.writer import ResultWriter
from wec_nodes.scenario.loading import load_scenario


def tick(number, epoch=0):
    return Tick(epoch, number, number * 50_000_000)


def told(states, last_tick=None):
    """Each event, with the number of the tick on which it was given out."""
    conditions = Conditions("guard", last_tick or len(states))
    return [(n, event) for n, on in enumerate(states, 1) for event in conditions.update(tick(n), ["fault"] * int(on))]


def changes(states):
    return [(n, bool(now)) for n, (before, now) in enumerate(pairwise([False, *states]), 1) if before != now]


def onsets(events):
    return sum(split_count(event.name)[1] for event in events if event.active)


HOUR = np.arange(72_000)
PATTERNS = {
    "every tick": HOUR % 2 == 0,
    "every wave": HOUR % 44 < 5,
    "every few waves": HOUR % 130 < 5,
    "in groups": (HOUR % 44 < 5) & (HOUR % 600 < 250),
    "at random": np.random.default_rng(5).random(len(HOUR)) < 0.1,
}


@pytest.mark.slow
@pytest.mark.parametrize("ends_active", [False, True])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_an_hour_of_flicker_keeps_its_first_onsets_its_count_and_its_end(pattern, ends_active):
    states = [*PATTERNS[pattern].tolist(), ends_active]
    truth, given = changes(states), told(states)
    assert [(n, event.active) for n, event in given[:41]] == truth[:41]
    assert all(n == event.tick.number and event.name == "fault" for n, event in given[:41])
    events = [event for _, event in given]
    assert len(events) < 150 < len(truth) / 5
    assert onsets(events) == sum(active for _, active in truth)
    assert events[-1].active == ends_active
    assert ends_active or events[-1].tick.number == truth[-1][0]


def test_a_rare_fault_is_never_merged():
    states = (HOUR % 250 < 10).tolist()
    assert [(n, event.active) for n, event in told(states)] == changes(states)


def test_the_end_of_a_flicker_is_told_soon_and_a_later_fault_at_once():
    states = [True, False] * 100 + [False] * 1300 + [True, False]
    *_, (when, end), again, over = told(states, last_tick=10**6)
    assert (when, end.tick.number, end.active) == (240, 200, False)
    assert [(n, event.name, event.active) for n, event in (again, over)] == [
        (1501, "fault", True),
        (1502, "fault", False),
    ]


def test_a_flicker_delays_no_other_fault_and_a_reset_tells_what_was_held():
    conditions, events = Conditions("guard", 10**6), []
    for number in range(1, 101):
        events += conditions.update(tick(number), ["fault"] * (number % 2))
    assert conditions.update(tick(101), ["other"]) == [Event(tick(101), "guard", "other", True)]
    events += [event for event in conditions.update(tick(1, epoch=1), []) if event.name != "other"]
    assert (onsets(events), events[-1]) == (50, Event(tick(100), "guard", "fault", False))


def test_a_recorder_that_starts_again_writes_no_event_twice_and_loses_no_late_one(tmp_path):
    scenario = load_scenario("berkeley")
    heard = [Event(tick(5), "guard", "fault", True), Event(tick(30), "controller", "other", True)]
    late = [Event(tick(20), "guard", "fault x7", True), Event(tick(20), "guard", "fault", False)]
    for events in (heard, heard + late):
        with closing(ResultWriter(tmp_path, scenario, has_truth=True)) as writer:
            for event in events:
                writer.add_event(event)
    rows = list(csv.reader((tmp_path / "events.csv").read_text().splitlines()))
    assert [",".join(row[3:]) for row in rows[1:]] == ["fault,1,1", "other,1,1", "fault,1,7", "fault,0,1"]
