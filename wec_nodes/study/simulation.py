"""`wec sim`: the closed loop, written to a results folder."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from wec_nodes.core.errors import RunError
from wec_nodes.core.events import Conditions
from wec_nodes.results.writer import ResultWriter, progress_bar
from wec_nodes.scenario.schema import Scenario
from wec_nodes.study.loop import closed_loop


def simulate(scenario: Scenario, folder: Path, *, progress: bool, should_stop: Callable[[], bool]) -> None:
    fallbacks, faults = Conditions("controller"), Conditions("ssr_driver")
    with (
        closing(ResultWriter(folder, scenario, has_truth=True)) as writer,
        progress_bar(scenario, shown=progress) as bar,
    ):
        for record in closed_loop(scenario):
            assert record.command
            assert record.actuation
            writer.add(record, time.monotonic())
            writer.add_command(record.command)
            tick = record.tick
            for event in fallbacks.update(tick, [record.command.fallback]) + faults.update(
                tick, record.actuation.faults
            ):
                writer.add_event(event)
            bar.update()
            if writer.error:
                raise RunError(f"{folder}: {writer.error.strerror}; the results so far are kept")
            if should_stop():
                return
