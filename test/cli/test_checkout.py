"""`wec doctor` on a rig that is wired rightly, and with each slip that it is to find."""

import os
import re
import signal
import sys
from contextlib import ExitStack

import pytest
import yaml
from checkout_support import Clock, Rig, User

from wec_nodes.cli.main import main
from wec_nodes.launching.claims import claim_port
from wec_nodes.rig.checkout import arrival, bench

CHANNELS = {
    "gauge": {"input": 0, "gain": 0.08, "offset": -0.2},
    "position_heave": {"input": 1, "gain": 0.1, "offset": -0.25},
    "pto_force_heave": {"input": 2, "gain": 60.0, "offset": -150.0},
    "load_voltage_heave": {"input": 3, "gain": 2.2, "offset": 0.0},
}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bench, "time", clock := Clock())
    rig = Rig(tmp_path / "board", clock)
    yield rig
    if rig.master is not None:
        rig.listen(clock.now)
    rig.unplug()
    assert rig.last_was_safe


@pytest.fixture
def doctor(rig, tmp_path, monkeypatch, capsys):
    """Runs the steps with these answers, and with channels scaled by `times`. Gives the line of each check."""

    def run(steps, *answers, times=None, status=None, device="berkeley_wedge", load="load_voltage_heave", **keys):
        channels = {name: {"instrument": "board", **each} for name, each in CHANNELS.items()}
        for name, factor in (times or {}).items():
            channels[name] |= {key: channels[name][key] * factor for key in ("gain", "offset")}
        channels[load] = channels.pop("load_voltage_heave")
        board = {"driver": "board", "port": str(rig.link)}
        file = {"instruments": {"board": board}, "actuators": {"heave": dict(board)}, "channels": channels}
        (tmp_path / "rig.yaml").write_text(yaml.safe_dump(file | keys))
        monkeypatch.setattr(sys, "stdin", User(*answers))
        only = [f"--only={step}" for step in steps.split()]
        found = main(["doctor", "rig.yaml", "--device", device, "--seconds", "1.5", *only])
        lines = {line[8:].partition(":")[0]: line for line in capsys.readouterr().out.splitlines()}
        assert found == (int(bool(failed(lines))) if status is None else status)
        return lines

    return run


def failed(lines):
    return [name for name, line in lines.items() if line.startswith("FAILED")]


def number(line, pattern):
    return float(re.search(pattern.replace("#", r"(-?[\d.]+(?:e-?\d+)?)"), line)[1])


def doing(rig, answer="", **changes):
    def act():
        vars(rig).update(changes)
        return answer

    return act


def pulling(rig):
    def act():
        rig.pull_at = rig.clock.now + 0.6
        return "yes"

    return act


def plugging(rig):
    return lambda: rig.plug() or ""


@pytest.mark.slow
def test_a_sound_rig_passes_every_check(rig, doctor):
    distances = "", doing(rig, "0.1", place=0.1), doing(rig, place=0), doing(rig, "0.05", water=0.05)
    stroke, release = doing(rig, amplitude=0.08), doing(rig, "yes", amplitude=0)
    lines = doctor("", "", *distances, stroke, release, pulling(rig), "yes", plugging(rig))
    assert [line for line in lines.values() if not line.startswith("ok")] == []
    assert len(lines) == 23
    assert number(lines["position_heave resolution"], ": # m") == pytest.approx(0.1 * 5 / 1023, rel=0.02)
    assert number(lines["pto_force_heave gain"], ": # times") == pytest.approx(1, abs=0.02)
    assert number(lines["heave heartbeat"], "safe # s") == pytest.approx(0.2, abs=0.02)
    assert number(lines["heave delay"], ": # ms") == pytest.approx(2 + 2.5 + 2, abs=2)  # out, sample, back


@pytest.mark.parametrize("answers", [(), ("", "", ""), ("no", "sure", "n")])
def test_without_a_yes_the_safe_state_is_never_left(rig, doctor, answers):
    lines = doctor("release cable", *answers)
    assert [line[:7] for line in lines.values()] == ["skipped"] * 3
    assert rig.released == []


def test_noise_an_offset_and_a_coarse_step_are_found_at_rest(rig, doctor):
    rig.noise[0], rig.place = 0.03, 0.02
    lines = doctor("rest", "", times={"pto_force_heave": 4})
    expected = {"gauge noise", "position_heave at rest", "pto_force_heave noise", "pto_force_heave resolution"}
    assert set(failed(lines)) == expected
    assert number(lines["gauge noise"], "gauge.noise to #") == pytest.approx(0.03 * 0.08, rel=0.15)


def test_extra_channels_are_read_in_their_own_units(rig, doctor):
    rig.noise[3], plain = 0, {"instrument": "board", "gain": 8, "offset": 0, "unit": "degC"}
    extra = {
        "water": plain | {"input": 0},
        "dead": plain | {"input": 3},
        "trigger": plain | {"input": 3, "digital": True},
    }
    lines = doctor("rest", "", extra_channels=extra)
    assert failed(lines) == ["dead at rest"]
    assert number(lines["water at rest"], ": # .* degC") == pytest.approx(20, abs=0.05)


def test_a_quiet_input_shows_its_resolution_in_the_stroke(rig, doctor):
    rig.noise[1] = 0
    assert doctor("rest", "")["position_heave resolution"].startswith("skipped")
    assert doctor("rest stroke", "", doing(rig, amplitude=0.08))["position_heave resolution"].startswith("ok")


@pytest.mark.parametrize(
    ("factor", "said"),
    [
        (1000, "it looks like mm for m: "),
        (-1, "the sign is reversed: "),
        (-100, "reversed and it looks like cm"),
        (1.3, ""),
    ],
)
def test_a_wrong_position_gets_its_gain_and_releases_nothing(rig, doctor, factor, said):
    answers = "", "0,1", doing(rig, "0.1", place=0.1), "", "", "yes"
    lines = doctor("distance stroke release", *answers, times={"position_heave": factor})
    assert failed(lines) == ["position_heave gain"]
    assert said in lines["position_heave gain"]
    assert number(lines["position_heave gain"], "needs gain #") == pytest.approx(0.1, rel=0.005)
    assert rig.released == []


def test_a_position_swapped_with_the_gauge_is_named(rig, doctor):
    rig.wires = [1, 0, 2, 3]
    line = doctor("distance", "", doing(rig, "0.1", place=0.1))["position_heave gain"]
    assert re.match("FAILED.*input 0 of 'board' responded instead, so it seems swapped with gauge", line)


@pytest.mark.parametrize(("factor", "said"), [(-1, "reversed"), (1 / 9.81, "kg for N"), (0.001, "kN for N"), (1.5, "")])
def test_a_wrong_force_gets_its_gain(rig, doctor, factor, said):
    lines = doctor("stroke", doing(rig, amplitude=0.08), times={"pto_force_heave": factor})
    assert failed(lines) == ["pto_force_heave gain"]
    assert said in lines["pto_force_heave gain"]
    assert number(lines["pto_force_heave gain"], "needs gain #") == pytest.approx(60, rel=0.02)


def test_a_wrong_divider_gives_more_power_than_went_in(rig, doctor):
    lines = doctor("stroke", doing(rig, amplitude=0.08), times={"load_voltage_heave": 4 / 2.2})
    assert failed(lines) == ["heave power"]
    assert "more comes out than goes in" in lines["heave power"]
    assert number(lines["heave power"], "which # would fit") == pytest.approx(2.2, rel=0.02)


def test_a_current_gives_the_power_as_a_voltage_does(rig, doctor):
    lines = doctor("stroke", doing(rig, amplitude=0.08), times={"load_voltage_heave": 1 / 2}, load="load_current_heave")
    assert lines["heave power"].startswith("ok")


def test_force_and_voltage_swapped_are_both_named(rig, doctor):
    rig.wires = [0, 1, 3, 2]
    lines = doctor("stroke", doing(rig, amplitude=0.08))
    assert "swapped with load_voltage_heave" in lines["pto_force_heave gain"]
    assert "swapped with pto_force_heave" in lines["heave power"]


def test_a_stroke_that_never_came_passes_nothing(doctor):
    assert list(lines := doctor("stroke", "")) == failed(lines) == ["heave stroke"]


@pytest.mark.parametrize("in_sysfs", [False, True])
def test_the_latency_timer_is_measured_and_named(rig, doctor, tmp_path, monkeypatch, in_sysfs):
    rig.hold, timer = 0.016, tmp_path / "sys" / rig.link.resolve().name / "latency_timer"
    monkeypatch.setattr(arrival, "USB_SERIAL", tmp_path / "sys")
    if in_sysfs:
        timer.parent.mkdir(parents=True)
        timer.write_text("16\n")
    lines = doctor("rest", "")
    assert failed(lines) == ["board arrival"]
    assert re.search("FTDI.*latency timer.*16 ms", line := lines["board arrival"])
    assert number(line, "bursts every # ms") == pytest.approx(62 / 27 * 5, abs=2)
    assert (f"echo 1 | sudo tee {timer}" in line) == in_sysfs


def test_a_slow_loop_and_a_missing_watchdog_are_found(rig, doctor):
    rig.lag, rig.watchdog = 0.02, 1e9
    lines = doctor("release", "yes")
    assert failed(lines) == ["heave delay", "heave heartbeat"]
    assert 0.025 <= number(lines["heave delay"], "set timing.latency to #") <= 0.03


def test_nothing_is_released_near_the_end_of_the_stroke(rig, doctor):
    rig.place = 0.21
    assert "held safe" in doctor("release", "yes")["heave delay"]
    assert rig.released == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_released_returns_to_the_safe_state(rig, doctor, number):
    rig.clock.listeners.append(lambda now: rig.released == [now] and signal.raise_signal(number))
    doctor("cable", "yes", status=130)
    assert len(rig.released) == 1


def test_a_pto_that_runs_free_and_a_port_that_does_not_return_both_fail(rig, doctor, monkeypatch):
    monkeypatch.setattr("wec_nodes.cli.checkout.FIRST_WORD", 1.5)
    lines = doctor("cable", pulling(rig), "no", "")
    rig.last_was_safe = True  # nothing could reach it
    assert failed(lines) == ["heave cable out", "heave cable back"]
    assert "software cannot see" in lines["heave cable out"]


def test_a_link_that_only_falters_is_no_pulled_cable(rig, doctor):
    def falter(now):
        if rig.released == [now]:
            rig.mute_until = now + 0.4

    rig.clock.listeners.append(falter)
    assert doctor("cable", "yes", "yes")["heave cable out"].startswith("skipped")


def test_diodes_are_allowed_for_where_the_device_has_them(rig, doctor):
    rig.diode_drop = 1.4
    lines = doctor("stroke", doing(rig, amplitude=0.08), device="berkeley_chopped")
    assert not failed(lines)
    assert number(lines["pto_force_heave gain"], ": # times") == pytest.approx(1, abs=0.02)
    assert "heave power" in failed(doctor("stroke", ""))


def test_a_port_that_a_run_is_using_is_refused_unopened(rig, doctor):
    with ExitStack() as held:
        claim_port(held, str(rig.link))
        assert doctor("rest", status=2) == {}
    with pytest.raises(BlockingIOError):
        os.read(rig.master, 1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["berkeley"], "add --scenario or --device"),
        (["--scenario", "berkeley"], "no rig file is named"),
        (["berkeley", "--device", "sphere"], "relay cannot set"),
        (["berkeley", "--scenario", "berkeley", "--port", "absent"], "no such port"),
        (["berkeley", "--scenario", "berkeley", "--seconds", "nan"], "--seconds"),
    ],
)
def test_bad_input_is_one_line(words, said, capsys):
    assert main(["doctor", *words]) == 2
    assert said in capsys.readouterr().err
