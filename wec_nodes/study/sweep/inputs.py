"""Fingerprints of the files that a case reads, so that one table never mixes two versions of them."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import respell
from wec_nodes.files.outputs import checksum
from wec_nodes.files.shipped import locate
from wec_nodes.files.yaml import read_yaml


def fingerprints(values: dict[str, Any]) -> dict[str, str]:
    """By the name that the scenario's keys give. What cannot be read is left to the scenario's own checks."""
    found = {}
    for name in (_entry(values, "device"), _entry(values, "model")):
        if isinstance(name, str):
            with suppress(InputError, OSError):
                path = locate("device", name)
                table = path.parent / str(read_yaml(path, newest_format=1).get("coefficients"))
                found[name] = _digest(path) + _digest(table)
    sea = _entry(values, "sea")
    systems = _entry(sea, "systems")
    for part in (sea, *(systems if isinstance(systems, list) else ())):
        if isinstance(name := _entry(part, "file"), str) and Path(name).is_file():
            with suppress(OSError):
                found[name] = _digest(Path(name))
    return found


def _entry(holder: Any, key: str) -> Any:
    return holder.get(respell(key, holder)) if isinstance(holder, dict) else None


def _digest(path: Path) -> str:
    return checksum(path)[:16]
