"""The files that a scenario reads. Results folders, bags, sweeps and the rule for outputs all find them here."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import respell
from wec_nodes.files.shipped import locate
from wec_nodes.files.text import read_text
from wec_nodes.files.yaml import read_yaml, to_yaml
from wec_nodes.scenario.schema import Scenario

_BAG_FILE = re.compile(r"metadata\.yaml|.+\.(mcap|db3)(\.zstd|-wal)?")


class Input(NamedTuple):
    """A key of a scenario that names a file."""

    key: str
    """With dots, such as `sea.systems.0.file`."""
    kind: Literal["device", "rig", "sea", "bag"]
    name: str
    """Its value: a path, or for a device or a rig perhaps a shipped name."""
    holder: dict[str, Any]
    """The section that has the key."""

    def point_to(self, name: str) -> None:
        """Change the key's value, in the values that it was found in."""
        self.holder[respell(self.key.rpartition(".")[2], self.holder)] = name

    def files(self) -> list[Path]:
        """Those that exist, of all that the key stands for. A device's table comes after the device."""
        found = [Path(self.name)]
        if self.kind == "device":
            found = device_files(self.name)
        elif self.kind == "rig":
            with suppress(InputError):
                found = [locate("rig", self.name)]
        elif self.kind == "bag" and found[0].is_dir():
            found = [path for path in sorted(found[0].iterdir()) if _BAG_FILE.fullmatch(path.name)]
        return [path for path in found if path.is_file()]


def inputs_of(values: dict[str, Any]) -> Iterator[Input]:
    """From a scenario's keys, which need not have been checked yet."""
    sea, rig = _entry(values, "sea"), _entry(values, "rig")
    systems = _entry(sea, "systems")
    places: list[tuple[str, Any, Any]] = [("device", "device", values), ("model", "device", values)]
    places += [("rig.file", "rig", rig), ("rig.bag", "bag", rig), ("sea.file", "sea", sea)]
    if isinstance(systems, list):
        places += [(f"sea.systems.{index}.file", "sea", system) for index, system in enumerate(systems)]
    for key, kind, holder in places:
        if isinstance(name := _entry(holder, key.rpartition(".")[2]), str):
            yield Input(key, kind, name, holder)


def _entry(holder: Any, key: str) -> Any:
    return holder.get(respell(key, holder)) if isinstance(holder, dict) else None


def device_files(name_or_path: str) -> list[Path]:
    """A device's file and its coefficient table, as far as they can be found."""
    files: list[Path] = []
    with suppress(InputError):
        files.append(path := locate("device", name_or_path))
        files.append(path.parent / str(read_yaml(path, newest_format=1).get("coefficients")))
    return files


def device_beside(path: Path, table_name: str) -> str:
    """The text of a device's file, for a copy that has its table beside it under that name.

    It keeps its comments, unless the name has to change.
    """
    values = read_yaml(path, newest_format=1)
    if values.get("coefficients") == table_name:
        return read_text(path, limit=1_000_000)
    return to_yaml(values | {"coefficients": table_name})


def input_files(scenario: Scenario, source: str | None = None) -> list[Path]:
    """Its devices and their tables, rig file, records, spectra and bag, and the `source` that it was loaded from."""
    files = [file for found in inputs_of(scenario.model_dump()) for file in found.files()]
    with suppress(InputError):
        files += [path] if source and (path := locate("scenario", source)).is_file() else []
    return files + ([Path(scenario.rig.bag)] if scenario.rig.bag else [])
