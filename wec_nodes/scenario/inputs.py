"""The files that a scenario reads."""

from contextlib import suppress
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.files.shipped import locate
from wec_nodes.files.yaml import read_yaml
from wec_nodes.scenario.schema import Scenario


def device_files(name_or_path: str) -> list[Path]:
    """A device's file and its coefficient table, as far as they can be found."""
    files: list[Path] = []
    with suppress(InputError):
        files.append(path := locate("device", name_or_path))
        files.append(path.parent / str(read_yaml(path, newest_format=1).get("coefficients")))
    return files


def input_files(scenario: Scenario, source: str | None = None) -> list[Path]:
    """Its devices and their tables, rig file, records, spectra and bag, and the `source` that it was loaded from."""
    files = [file for name in (scenario.device, scenario.model) if name for file in device_files(name)]
    for kind, name in (("scenario", source), ("rig", scenario.rig.file)):
        with suppress(InputError):
            files += [path] if name and (path := locate(kind, name)).is_file() else []
    seas = getattr(scenario.sea, "systems", [scenario.sea])
    return files + [Path(name) for name in (scenario.rig.bag, *(getattr(sea, "file", None) for sea in seas)) if name]
