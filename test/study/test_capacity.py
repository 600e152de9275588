"""The control rate that `wec doctor` says a machine can hold."""

import pytest

from wec_nodes.cli.main import main
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study import capacity
from wec_nodes.study.capacity import Need, highest_rate, measure


@pytest.mark.parametrize(
    ("work", "rate", "is_held"),
    [(1e-4, 200, True), (0.004, 100, True), (0.007, 50, True), (0.035, 12.5, True), (1, 5, False)],
)
def test_the_highest_rate_whose_tick_holds_the_work_with_its_margin(monkeypatch, work, rate, is_held):
    monkeypatch.setattr(capacity, "measure", lambda scenario, _: Need(scenario.timing.control_rate, work, 0, 0, True))
    need, held = highest_rate("berkeley", [], 0.0)
    assert (need.rate, held) == (rate, is_held)


def test_one_core_may_be_too_few_for_what_two_can_hold():
    need = Need(100, work=0.001, message=0.0003, link=0.004, in_control=True)
    assert (need.is_met(cores=1), need.is_met(cores=2)) == (False, True)


@pytest.mark.parametrize(
    ("changes", "link", "in_control"),
    [
        (
            ["timing.control_rate=100", "timing.sample_rate=200", "timing.latency=0.005", "controller.type=passive"],
            0.0,
            True,
        ),
        (["duration=2", "settle=0"], 0.0091, False),
        (["duration=1", "settle=0", "timing.sample_rate=100"], 0.025, False),
    ],
)
def test_it_knows_the_wait_for_a_board_and_whether_it_timed_the_controller(monkeypatch, changes, link, in_control):
    monkeypatch.setattr(capacity, "_REST", 0)
    need = measure(load_scenario("berkeley", changes), 0.0)
    assert (need.link, need.in_control) == (pytest.approx(link), in_control)
    assert need.work > 0


def test_the_doctor_fails_a_scenario_that_asks_for_more(monkeypatch, capsys):
    monkeypatch.setattr("wec_nodes.cli.doctor._message_time", lambda: 0.0)
    monkeypatch.setattr(capacity, "measure", lambda scenario, _: Need(scenario.timing.control_rate, 0.007, 0, 0, False))
    assert main(["doctor", "--rate", "berkeley"]) == 0
    assert main(["doctor", "--rate", "berkeley", "--set", "timing.control_rate=100"]) == 1
    said = capsys.readouterr().out
    assert "should hold 50 Hz; it asks for 100 Hz" in said
    assert "Not measured: the controller" in said
    assert main(["doctor", "--rate", "berkeley", "--set", "timing.control_rate=-1"]) == 2
