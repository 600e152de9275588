"""One case, as a worker runs it."""

import json
import logging
import tempfile
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import RunError, one_line
from wec_nodes.results.finished import write_summary
from wec_nodes.results.folder import prepare, seal
from wec_nodes.results.names import REPORT
from wec_nodes.results.remembering import remembering
from wec_nodes.results.summary import summarise
from wec_nodes.scenario.loading import scenario_from
from wec_nodes.scenario.schema import Scenario
from wec_nodes.study.simulation import simulate
from wec_nodes.study.sweep.inputs import fingerprints
from wec_nodes.study.sweep.response import energy_fluxes, response_amplitudes

FORMAT = 1
"""Of a sweep's folder, and of what passes between a sweep and its workers."""
CASE_PREFIX = "case-"
"""Of the temporary folder in which a case runs."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run a case. `source` names the scenario in errors."""

    source: str
    values: dict[str, Any]
    """The scenario's keys, with absolute paths."""
    files: dict[str, str]
    """The fingerprints of the sweep's files when it began."""
    keep_in: str = ""
    """A new folder on the worker's machine for the run's results. Without one, only the outcome is kept."""
    report: bool = False
    """Whether the results that are kept get a page."""


@dataclass(frozen=True)
class Outcome:
    """What a worker sends back and the journal stores: an `error`, or else the figures, in SI."""

    error: str = ""
    summary: dict[str, Any] = field(default_factory=dict)
    rao: dict[str, float] = field(default_factory=dict)
    fluxes: list[float] = field(default_factory=list)
    gamma: float = 1.0
    """The sea's peak enhancement, which relates its periods to one another."""
    turning: dict[str, bool] = field(default_factory=dict)
    """For each PTO, whether its stroke is an angle."""
    notes: list[str] = field(default_factory=list)
    take: dict[str, Any] = field(default_factory=dict)
    """What a campaign knows of the run besides."""


def failure(error: BaseException) -> Outcome:
    return Outcome(error=one_line(error))


def run_case(job: Job, scratch: str) -> Outcome:
    """Unless the job keeps them, the run's tables are written under `scratch`, and deleted."""
    log, notes = logging.getLogger("wec_nodes"), BufferingHandler(1000)
    notes.setLevel(logging.WARNING)
    log.addHandler(notes)
    try:
        if job.keep_in:
            return _simulate(job, Path(job.keep_in), notes)
        with tempfile.TemporaryDirectory(prefix=CASE_PREFIX, dir=scratch) as folder:
            return _simulate(job, Path(folder), notes)
    except Exception as error:
        return failure(error)
    finally:
        log.removeHandler(notes)


def _finish(job: Job, folder: Path, scenario: Scenario) -> dict[str, Any] | None:
    seal(folder)
    summary = write_summary(folder, scenario)
    if summary and job.report:
        from wec_nodes.reports.run import write_report  # matplotlib takes long to import

        write_report([folder], folder / REPORT)
    return summary


@remembering()
def _simulate(job: Job, folder: Path, notes: BufferingHandler) -> Outcome:
    for name, fingerprint in fingerprints(job.values).items():
        if job.files.get(name, fingerprint) != fingerprint:
            raise RunError(f"{name}: the worker's copy is not the one that the sweep began with; restore it")
    scenario = scenario_from(job.values, [], job.source)
    if job.keep_in:
        prepare(scenario, job.source, folder)
    simulate(scenario, folder, progress=False, should_stop=lambda: False, kept=bool(job.keep_in))
    summary = _finish(job, folder, scenario) if job.keep_in else summarise(folder, scenario)
    device = scenario.plant_device
    if not summary or not summary["complete"]:
        raise RunError("the run's tables are cut short; check the free space on the worker's disk")
    json.dumps(summary, allow_nan=False)  # a run that diverged fails here, as it does in `wec sim`
    del summary["sources"], summary["segments"]  # every case is simulated, and is one segment
    turning = device.ptos.turning(device.dofs)
    return Outcome(
        summary=summary,
        rao=response_amplitudes(folder, scenario),
        fluxes=energy_fluxes(scenario),
        gamma=getattr(scenario.sea, "gamma", 1.0),
        turning={name: name in turning for name in device.ptos.names},
        notes=[record.getMessage() for record in notes.buffer],
    )
