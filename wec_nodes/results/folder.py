"""The folder of a run's results."""

import shutil
import time
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.files.yaml import to_yaml
from wec_nodes.scenario.schema import Scenario

FORMAT = 1
SCENARIO, SUMMARY, REPORT, PARAMETERS = "scenario.yaml", "summary.json", "report.html", "parameters.yaml"
TIMESERIES, COMMANDS, TICKS, EVENTS = "timeseries.csv", "commands.csv", "ticks.csv", "events.csv"
TABLES = (TIMESERIES, COMMANDS, TICKS, EVENTS)
UNITS, RIG, BAG, UNPACKED = "units.json", "rig.yaml", "bag", "from_bag"
EXPORT = "results"
_BEFORE_RESET = "before_reset_"


def prepare(scenario: Scenario, name: str, wanted: Path | None, *, overwrite: bool = False) -> Path:
    """Make the folder and put the scenario in it. Without `wanted`, it is a new one under `results`."""
    folder = wanted or _unused(Path("results", f"{Path(name).stem}-{time.strftime('%Y%m%d-%H%M%S')}"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = [
            folder / file for file in (SCENARIO, SUMMARY, REPORT, PARAMETERS, UNITS, RIG, BAG, UNPACKED, *TABLES)
        ]
        present += [folder / f"{EXPORT}.{kind}" for kind in ("mat", "mcap")]
        present = [path for path in present if path.exists()] + list(folder.glob(f"{_BEFORE_RESET}*"))
        if present and not overwrite:
            raise InputError(f"{folder}: already holds {present[0].name}; choose another folder, or add --overwrite")
        inputs = [scenario.rig.bag, scenario.rig.file, scenario.device, scenario.model]
        for path in present:
            if any(used and Path(used).is_relative_to(path.resolve()) for used in inputs):
                raise InputError(f"{path}: this run needs it, and --overwrite would delete it; choose another folder")
        for path in present:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        write_scenario(folder, scenario)
    except OSError as error:
        raise InputError(f"{folder}: cannot write results there: {error.strerror}; choose another folder") from None
    return folder.resolve()


def write_scenario(folder: Path, scenario: Scenario) -> None:
    (folder / SCENARIO).write_text(to_yaml(scenario.model_dump()), encoding="utf-8")


def _unused(folder: Path) -> Path:
    candidate, count = folder, 1
    while candidate.exists():
        count += 1
        candidate = folder.with_name(f"{folder.name}-{count}")
    return candidate


def set_aside(folder: Path) -> None:
    """Keep what a run wrote before the plant was reset, as a results folder of its own."""
    aside = folder / f"{_BEFORE_RESET}{len(list(folder.glob(f'{_BEFORE_RESET}*'))) + 1}"
    aside.mkdir()
    shutil.copy(folder / SCENARIO, aside)
    for name in (*TABLES, UNITS, BAG):
        if (folder / name).exists():
            (folder / name).rename(aside / name)
