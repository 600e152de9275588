"""`wec sim`: the closed loop, written to a results folder."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from wec_nodes.control.supervisor import MODEL_MISMATCH
from wec_nodes.core.errors import RunError
from wec_nodes.core.events import Conditions
from wec_nodes.results.notices import ModelNotices
from wec_nodes.results.writer import ResultWriter, progress_bar
from wec_nodes.scenario.schema import Scenario
from wec_nodes.study.loop import closed_loop

_TICKS_PER_ASKING = 10


def simulate(
    scenario: Scenario, folder: Path, *, progress: bool, should_stop: Callable[[], bool], kept: bool = True
) -> None:
    """Write the tables of a run to `folder`. `should_stop` is asked every few ticks, and ends the run early.

    `kept` is as for `ResultWriter`.
    """
    fallbacks, faults = Conditions("controller", scenario.ticks), Conditions("ssr_driver", scenario.ticks)
    mismatches, notices = Conditions("learner", scenario.ticks), ModelNotices(scenario.timing, shown=progress)
    error = None
    with (
        closing(ResultWriter(folder, scenario, has_truth=True, kept=kept)) as writer,
        progress_bar(scenario, shown=progress) as bar,
    ):
        try:
            for record in closed_loop(scenario):
                assert record.command
                assert record.actuation
                writer.add(record, time.monotonic())
                writer.add_command(record.command)
                events = fallbacks.update(record.tick, [record.command.fallback])
                # As in the graph, a review counts only if its update would hold within the run.
                if (update := record.model) and update.holds_from <= scenario.ticks:
                    writer.add_update(update)
                    notices.take_update(update)
                    events += mismatches.update(record.tick, [MODEL_MISMATCH if update.mismatch else ""])
                notices.take_command(record.command)
                for event in events + faults.update(record.tick, record.actuation.faults):
                    writer.add_event(event)
                bar.update()
                if (error := writer.error) or (record.tick.number % _TICKS_PER_ASKING == 0 and should_stop()):
                    break
        finally:
            for event in fallbacks.flush() + faults.flush() + mismatches.flush():
                writer.add_event(event)
    if error := error or writer.error:
        raise RunError(f"{folder}: {error.strerror}{'; the results so far are kept' * kept}")
