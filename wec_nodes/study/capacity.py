"""Estimates the highest control rate that this machine can hold for a scenario, from a few seconds of measuring."""

import math
import os
import time
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import NamedTuple

from wec_nodes.core.errors import InputError
from wec_nodes.core.timing import Timing
from wec_nodes.rig.sampler import LONGEST_PACED, patience_of
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.simulator.emulated_cable import BURST_INTERVAL
from wec_nodes.simulator.emulated_rig import board_obstacle
from wec_nodes.study.loop import closed_loop

MARGIN = 2.0
"""The factor on all that is measured, since a rate is held only if the slowest tick in a thousand is in time."""
_HOPS, _DELIVERIES = 5, 18
"""The times that a process is woken between a sample and its command, and the messages that arrive in a whole tick."""
_TIMED_TICKS, _REST = 40, 0.005
"""The ticks that are timed, and the s of rest before each. A rested processor is several times as slow at first."""
_WARM_UP = 2.0
"""The most s of wall time in which the controller has to take over."""


class Need(NamedTuple):
    """What a tick needs at one `rate` (Hz). The times are in s."""

    rate: float
    work: float
    """Of the algorithms, on nine ticks in ten."""
    message: float
    """From one process to another, likewise."""
    link: float
    """The longest wait for a tick's samples: a stock board's if one can carry the scenario, else the most allowed."""
    in_control: bool
    """Whether the ticks that were timed were the controller's own, and no fallback."""

    def is_met(self, cores: int) -> bool:
        """A command must be there within its tick, and the cores must have time for all else as well."""
        latency = self.link + MARGIN * (self.work + _HOPS * self.message)
        return max(latency, MARGIN * (self.work + _DELIVERIES * self.message) / cores) * self.rate < 1


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def measure(scenario: Scenario, message: float) -> Need:
    """Simulate until the controller is in charge, and time the ticks that follow. `message` is as in `Need`."""
    ticks, deadline, in_control = closed_loop(scenario), time.monotonic() + _WARM_UP, False
    for record in islice(ticks, max(scenario.ticks - _TIMED_TICKS, 0)):
        if (in_control := bool(record.command and not record.command.fallback)) or time.monotonic() > deadline:
            break
    times: list[float] = []
    while len(times) < min(_TIMED_TICKS, scenario.ticks) and sum(times) < _WARM_UP:
        time.sleep(_REST)
        began = time.perf_counter()
        next(ticks)
        times.append(time.perf_counter() - began)
    timing, link = scenario.timing, patience_of(scenario.timing.period)
    if not board_obstacle(scenario.plant_device, timing, scenario.motion.sensors, scenario.gauge.channels):
        # By default a short tick's blocks end a sample early, so that it waits for nothing.
        link = BURST_INTERVAL + timing.interval if timing.block > LONGEST_PACED else 0.0
    return Need(timing.control_rate, sorted(times)[len(times) * 9 // 10], message, link, in_control)


def timing_on_a_rig(name: str, overrides: Sequence[str]) -> Timing:
    """A board has its own sample rate, so a scenario's timing may differ between a simulation and a rig."""
    scenario = load_scenario(name, overrides)
    if not scenario.rig.on_serial_port:
        with suppress(InputError):  # it is for simulation alone
            return load_scenario(name, [*overrides, "rig.type=emulated"]).timing
    return scenario.timing


def highest_rate(name: str, overrides: Sequence[str], message: float) -> tuple[Need, bool]:
    """The need at the highest rate that can be held, and True; or that at the lowest that was tried, and False.

    The rates that are tried divide the scenario's sample rate evenly, from that down to a quarter of its own.
    """
    timing, cores = timing_on_a_rig(name, overrides), usable_cores()
    overrides = [*overrides, "rig.type=sim", "simulation.lock_step=true", "external=null"]

    @cache
    def need_at(block: int) -> Need | None:
        rate, latency = timing.sample_rate / block, min(timing.latency, block * timing.interval)
        changes = {"sample_rate": timing.sample_rate, "control_rate": rate, "latency": latency}
        with suppress(InputError):  # the scenario's other settings rule this rate out
            return measure(
                load_scenario(name, [*overrides, *(f"timing.{k}={v!r}" for k, v in changes.items())]), message
            )
        return None

    def is_typable(block: int) -> bool:
        return math.isclose(timing.sample_rate / block, float(f"{timing.sample_rate / block:.4g}"))

    def is_held(block: int) -> bool:
        return (need := need_at(block)) is not None and need.is_met(cores)

    blocks = [block for block in range(1, 4 * timing.block + 1) if block == timing.block or is_typable(block)]
    own = blocks.index(timing.block)
    low, high = (0, own) if is_held(timing.block) else (own + 1, len(blocks))
    found = bisect_left(blocks, True, low, high, key=is_held)
    need = need_at(blocks[min(found, len(blocks) - 1)]) or need_at(timing.block)
    assert need
    return need, found < len(blocks)
