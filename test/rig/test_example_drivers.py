"""examples/lab_drivers, found by its entry points and run through the rig file, the sampler and the guard."""

import dataclasses
import importlib
import shutil
import sys
import tomllib

import numpy as np
import pytest
from checkout_support import Clock, User
from conftest import ROOT

from wec_nodes.cli.main import main
from wec_nodes.core.registry import find_method
from wec_nodes.core.signals import SECOND, PtoCommand, Tick
from wec_nodes.rig.checkout import bench
from wec_nodes.rig.drivers.base import Output
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.rig.sampler import Sampler
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.wiring import build_guard

EXAMPLE = ROOT / "examples/lab_drivers"


@pytest.fixture
def clock(tmp_path, monkeypatch):
    """With the example installed as its pyproject.toml says, and its stand-in on this clock."""
    project, info = tomllib.loads((EXAMPLE / "pyproject.toml").read_text()), tmp_path / "lab_drivers-1.dist-info"
    modules = project["tool"]["setuptools"]["py-modules"]
    for module in modules:
        shutil.copy(EXAMPLE / f"{module}.py", tmp_path)
    info.mkdir()
    (info / "METADATA").write_text("Name: lab_drivers\nVersion: 1\n")
    groups = project["project"]["entry-points"].items()
    points = (f"[{group}]\n{name} = {target}\n" for group, names in groups for name, target in names.items())
    (info / "entry_points.txt").write_text("".join(points))
    monkeypatch.syspath_prepend(tmp_path)
    clock = Clock()
    for module in (importlib.import_module("vendor_stand_in"), bench):
        monkeypatch.setattr(module, "time", clock)
    yield clock
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def hardware(clock):
    return sys.modules["vendor_stand_in"].HARDWARE["bay_1"]


class Loop:
    """What `sensor_driver` and `ssr_driver` do with the drivers."""

    def __init__(self, clock):
        scenario = load_scenario("sphere", ["rig.type=serial"])
        self.clock, self.timing, self.guard, self.number = clock, scenario.timing, build_guard(scenario), 0
        rig = read_rig(EXAMPLE / "rig.yaml", scenario.plant_device)
        card, amplifier = rig.instruments["card"], rig.actuators["heave"]
        assert amplifier.control_rate == self.timing.control_rate
        self.card = find_method("instrument", card.driver)(card)
        self.amplifier = find_method("actuator", amplifier.driver)(amplifier)
        self.sampler = Sampler(rig, {"card": self.card}, scenario.plant_device, self.timing, (0, 0))
        self.tick()

    def tick(self, damping=None, force=0.0, heartbeat=True):
        """One tick under a command, or none. Gives the drive's force and the position at each sample, as measured."""
        now = round(self.clock.now * SECOND)
        if damping is not None:
            tick = Tick(0, self.number, now)
            command = PtoCommand(tick, now + SECOND, np.array([damping]), np.array([force]), "", 0.0, 0, 1.0, "test")
            self.guard.take_command(command, now)
        for _ in range(self.timing.block):
            actuation = self.guard.decide(round(self.clock.now * SECOND))
            if heartbeat:
                wanted = (float(values[0]) for values in (actuation.duty, actuation.damping, actuation.force))
                self.amplifier.write(Output(bool(actuation.faults), *wanted), self.clock.now)
            self.clock.sleep(self.timing.interval + 1e-9)
            self.sampler.poll(self.clock.now)
        self.number += 1
        _, motion = self.sampler.blocks(Tick(0, self.number, round(self.clock.now * SECOND)), self.clock.now)
        self.guard.take_motion(motion)
        return tuple(motion.select(quantity, ("heave",))[:, 0] for quantity in ("drive_force", "position"))


def test_the_force_arrives_over_one_tick_and_lifts_the_float(clock):
    loop = Loop(clock)
    force, _ = loop.tick(0.0, 1e5)
    assert force == pytest.approx(1e5 * np.arange(1, len(force) + 1) / len(force), abs=1500)
    for _ in range(loop.timing.ticks(8)):
        force, position = loop.tick(8e5, 1e5)
    assert force == pytest.approx(1e5, rel=0.01)
    assert position.mean() == pytest.approx(1e5 / 7.7e5, rel=0.01)


def test_the_damping_acts_beside_the_force(clock, hardware):
    loop = Loop(clock)
    hardware.velocity = 0.5
    loop.tick(2e5, -3e5)
    force, _ = loop.tick(2e5, -3e5)
    assert force[-1] == pytest.approx(-3e5 - 2e5 * hardware.velocity, abs=1000)


@pytest.mark.parametrize("fault", ["too_much_force", "no_command", "no_heartbeat", "cable", "close"])
def test_each_fault_leaves_full_damping_and_no_force(clock, hardware, fault):
    loop = Loop(clock)
    loop.tick(0.0, 1e5)
    assert (hardware.damping, hardware.force) == pytest.approx((0, 1e5), rel=0.02)
    hardware.connected = fault != "cable"
    if fault == "close":
        loop.amplifier.close()
        clock.sleep(0.005)
    else:
        for _ in range(loop.timing.ticks(0.25)):
            force = 3e6 if fault == "too_much_force" else 1e5
            loop.tick(None if fault == "no_command" else 0.0, force, heartbeat=fault != "no_heartbeat")
    hardware.run_to(clock.now)
    assert (hardware.damping, hardware.force) == (2e6, 0)
    lost = ("link_lost",) * (fault == "cable")
    assert loop.card.conditions(clock.now) == loop.amplifier.conditions(clock.now) == lost
    if fault != "close":
        hardware.connected = True
        for _ in range(3):
            loop.tick(0.0, 1e5)
        assert (hardware.damping, hardware.force) == pytest.approx((0, 1e5), rel=0.02)


@pytest.mark.parametrize("drops_the_force", [False, True])
def test_the_doctor_finds_a_driver_that_drops_the_force(clock, monkeypatch, capsys, drops_the_force):
    if drops_the_force:
        amplifier = find_method("actuator", "amplifier")
        write = amplifier.write
        monkeypatch.setattr(
            amplifier, "write", lambda self, output, now: write(self, dataclasses.replace(output, force=0), now)
        )
    monkeypatch.setattr(sys, "stdin", User("", "yes"))
    words = [str(EXAMPLE / "rig.yaml"), "--scenario", "sphere", "--only", "rest", "--only", "release", "--seconds", "1"]
    status, said = main(["doctor", *words]), capsys.readouterr().out
    assert status == drops_the_force, said
    assert ("passes on output.force" if drops_the_force else "ok      heave heartbeat") in said
