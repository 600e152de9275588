"""The fault table of docs/safety.md, on the emulated rig. `pytest -s` prints the reaction times."""

import csv
import math
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from graph_support import THREE_TICKS, node_processes, soon_enough, tank
from std_srvs.srv import Trigger
from support import as_root, rows_in, summary, table, wait_for, wec

pytestmark = pytest.mark.real_time
BOARD_ALONE = 0.5  # s


@pytest.fixture(scope="class")
def rig(tmp_path_factory):
    with tank(tmp_path_factory.mktemp("faults"), "--rig", "emulated", "--record") as rig:
        yield rig


class TestOneRun:
    """Fault after fault on one run, which must survive them all and then replay exactly."""

    def test_control_begins_soon_after_the_bootloader_and_ten_bits_trip_nothing(self, rig):
        commands = rig.peer.collect("command")
        rig.peer.wait(lambda: commands and commands[-1].tick > 100, "five seconds")
        rig.in_control()
        with (rig.folder / "events.csv").open() as file:
            events = [(row["name"], row["active"], float(row["time"])) for row in csv.DictReader(file)]
        assert ("bootloader", "0", 0) in events
        assert next(time for *event, time in events if event == ["relay_safe", "0"]) < 5
        assert not {"sensor_stuck", "board_reset"} & {name for name, *_ in events}

    @pytest.mark.parametrize("how", [signal.SIGSTOP, signal.SIGKILL], ids=["SIGSTOP", "SIGKILL"])
    @pytest.mark.parametrize(
        ("node", "named", "limit"),
        [
            ("sensor_driver", "sensor_silent", THREE_TICKS),
            ("estimator", "command_stale", THREE_TICKS),
            ("controller", "command_stale", THREE_TICKS),
            ("ssr_driver", "board_watchdog", BOARD_ALONE),
        ],
    )
    def test_a_lost_node(self, rig, node, named, limit, how):
        def attempt():
            rig.in_control()
            victim, began = node_processes(rig.process)[node], time.time_ns()
            victim.send_signal(how)
            reaction = rig.reaction(began, named)
            victim.resume() if how == signal.SIGSTOP else rig.event("restarted", since=began)
            rig.in_control()
            return reaction

        soon_enough(attempt, limit)

    @pytest.mark.parametrize(
        ("fault", "named", "limit"),
        [
            ("unplugged", "link_lost", BOARD_ALONE),
            ("reset", "sensor_invalid", BOARD_ALONE),
            ("frozen", "sensor_stuck", THREE_TICKS),
            ("saturated", "sensor_saturated", THREE_TICKS),
        ],
    )
    def test_a_fault_at_the_board(self, rig, fault, named, limit):
        estimates = rig.peer.collect("estimate") if fault == "frozen" else None

        def attempt():
            rig.in_control()
            if estimates is not None:  # in mid-motion, and not in one of the sea's lulls
                estimates.clear()
                rig.peer.wait(lambda: estimates and abs(estimates[-1].velocity[-1]) > 0.1, "a fast swing")
            began = rig.inject(fault)
            reaction = rig.reaction(began, named)
            if fault == "reset":
                rig.event("waiting_for_board", since=began)
                rig.event("board_reset", since=began)
            rig.inject(fault, active=False)
            rig.in_control()
            return reaction

        soon_enough(attempt, limit)

    def test_a_jump_of_the_boards_clock(self, rig):
        rig.in_control()  # a jump before the first sample is no jump
        rig.event("board_clock_jump", since=rig.inject("clock_jump"))
        rig.in_control()

    def test_a_slow_adapter_leaves_the_blocks_whole(self, rig):
        rig.inject("slow_adapter")
        motion = rig.peer.collect("motion")
        broken = []
        # Too little patience spoils blocks every time, and a stall of the machine only now and then.
        while len(broken) < 5 and (not broken or broken[-1] > 2):
            motion.clear()
            rig.peer.wait(lambda: len(motion) > 40, "blocks")
            broken.append(sum(any(map(math.isnan, block.values)) for block in motion))
        rig.inject("slow_adapter", active=False)
        assert broken[-1] <= 2, broken

    def test_corrupted_bytes_are_counted_and_ridden_out(self, rig):
        began = rig.inject("corrupt")
        rig.event("frames_lost", since=began)
        motion = rig.peer.collect("motion")
        rig.peer.wait(lambda: len(motion) > 60, "blocks")
        rig.in_control()
        rig.inject("corrupt", active=False)
        positions = [value for block in motion for value in block.values[:: len(block.channels)]]
        assert sum(abs(value) < 0.216 for value in positions) > 0.7 * len(positions)
        assert not any(abs(value) >= 0.216 for value in positions)
        figures = dict(line.strip().split(": ") for line in wec("status", "--namespace", "tank").stdout.splitlines())
        assert any(float(value) > 50 for key, value in figures.items() if key.startswith("board") and "lost" in key)
        assert {
            "latency p99 (s)",
            "missed ticks",
            "solver",
            "forecast skill (R2)",
            "motion rate (Hz)",
        } <= figures.keys()

    @pytest.mark.parametrize("how", [signal.SIGSTOP, signal.SIGKILL], ids=["SIGSTOP", "SIGKILL"])
    def test_a_lost_predictor_leaves_passive_control(self, rig, how):
        commands = rig.peer.collect("command")
        rig.peer.wait(lambda: commands and not commands[-1].fallback, "MPC")
        victim = node_processes(rig.process)["predictor"]
        victim.send_signal(how)
        rig.peer.wait(lambda: [command.fallback for command in commands[-10:]] == ["no_forecast"] * 10, "the fallback")
        rig.in_control()
        if how == signal.SIGSTOP:
            victim.resume()
        rig.peer.wait(lambda: not commands[-1].fallback, "MPC again")

    def test_an_emergency_stop_latches_even_through_a_restart(self, rig):
        began, here = time.time_ns(), ("--namespace", "tank")
        assert "latched" in wec("stop", *here).stdout
        stopped = time.time_ns()
        rig.reaction(began, "emergency_stop")
        node_processes(rig.process)["ssr_driver"].kill()
        rig.event("restarted", since=began)
        assert "latched" in wec("arm", *here, status=1).stderr
        assert "latched" in rig.peer.call(Trigger, "ssr_driver/disarm").message
        assert wec("release", *here).stdout == "disarmed\n"
        armed = time.time_ns()
        assert wec("arm", *here).stdout == "armed\n"
        assert rig.event("relay_safe", active=False, since=stopped) > armed

    def test_the_controller_is_switched(self, rig):
        commands = rig.peer.collect("command")
        assert "use one of mpc, passive" in wec("switch", "pid", "--namespace", "tank", status=2).stderr
        wec("switch", "passive", "--namespace", "tank")
        rig.peer.wait(lambda: sum(command.controller == "passive" for command in commands) > 45, "the fade")

    def test_a_stopped_recorder_loses_nothing(self, rig):
        rig.in_control()
        recorder, commands = node_processes(rig.process)["recorder"], rig.peer.collect("command")
        recorder.suspend()
        rig.peer.wait(lambda: len(commands) > 20, "commands")
        recorder.resume()
        times = {command.tick / 20 for command in commands}
        wait_for(lambda: times <= set(table(rig.folder / "commands.csv")["time"]), "the commands to be written")
        wait_for(lambda: times <= set(table(rig.folder / "timeseries.csv")["time"]), "the samples to be written")
        rig.in_control()
        rig.peer.wait(lambda: len(commands) > 2 * len(times), "more commands")

    def test_the_whole_run_replays_exactly(self, rig, tmp_path):
        rig.process.send_signal(signal.SIGINT)
        assert rig.process.wait(90) == 130
        wec("replay", rig.folder / "bag", "--out", tmp_path)
        assert (tmp_path / "commands.csv").read_text() == (rig.folder / "commands.csv").read_text()
        assert summary(rig.folder)["missed_ticks"] > 0


def test_a_killed_recorder_loses_at_most_a_second_and_is_started_again(tmp_path):
    with tank(tmp_path / "run", "--rig", "emulated", "--record") as rig:
        commands = rig.peer.collect("command")
        rig.peer.wait(lambda: len(commands) > 40, "commands")
        began, recorder = time.time_ns(), node_processes(rig.process)["recorder"]
        recorder.suspend()  # so that the copy is of what a kill leaves
        subprocess.run(["cp", "-r", rig.folder / "bag", tmp_path / "left"], check=True)
        killed_at = commands[-1].tick / 20
        recorder.kill()
        rig.event("restarted", since=began)
        before = rows_in(rig.folder / "commands.csv")
        wait_for(lambda: rows_in(rig.folder / "commands.csv") > before + 20, "the new recorder")
    wec("replay", tmp_path / "left", "--single-process", "--out", tmp_path / "replay")
    replayed = (tmp_path / "replay/commands.csv").read_text()
    assert (rig.folder / "commands.csv").read_text().splitlines()[:20] == replayed.splitlines()[:20]
    assert table(tmp_path / "replay/commands.csv")["time"][-1] >= killed_at - 1
    wec("report", tmp_path / "left", rig.folder / "bag", rig.folder, cwd=tmp_path)
    times = table(rig.folder / "commands.csv")["time"]
    assert (times[1:] > times[:-1]).all()


def test_a_jump_of_the_date(tmp_path):
    library, shift = tmp_path / "shifted_date.so", tmp_path / "shift"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("shifted_date.c")], check=True)
    shift.write_bytes(bytes(8))
    prefix = ["env", f"LD_PRELOAD={library}", f"WEC_TEST_DATE_SHIFT={shift}"]
    with tank(tmp_path / "run", "--rig", "emulated", prefix=prefix) as rig:
        actuations = rig.peer.collect("actuation")

        def in_control():
            actuations.clear()
            rig.peer.wait(lambda: len(actuations) > 10 and not any(a.faults for a in actuations[-10:]), "control")

        for count, seconds in enumerate((3600, -3600), 1):
            in_control()
            with shift.open("r+b") as file:
                file.write((seconds * 10**9).to_bytes(8, sys.byteorder, signed=True))
            rig.peer.wait(lambda n=count: sum(e.name == "clock_jump" and e.active for e in rig.events) >= n, "the jump")
        in_control()
    times = table(rig.folder / "commands.csv")["time"]
    assert (times[1:] - times[:-1]).min() > 0
    assert times[-1] < 100


@as_root
def test_a_full_disk_costs_neither_control_nor_data(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], check=True)
    try:
        with tank(disk / "run", "--rig", "emulated", "--record") as rig:
            rig.in_control()
            with suppress(OSError):
                (disk / "filler").write_bytes(bytes(16 << 20))
            full = rig.event("disk_full")
            commands = rig.peer.collect("command")
            rig.peer.wait(lambda: len(commands) > 30, "commands")
            rig.in_control()
            (disk / "filler").unlink()
            rig.event("disk_full", active=False, since=full)
        assert {command.tick / 20 for command in commands} <= set(table(rig.folder / "commands.csv")["time"])
        wec("replay", rig.folder / "bag", "--single-process", "--out", tmp_path / "replay")
        assert (tmp_path / "replay/commands.csv").read_text() == (rig.folder / "commands.csv").read_text()
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
