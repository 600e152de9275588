"""From a scenario's file and the user's overrides to a checked scenario with every default filled in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wec_nodes.errors import InputError
from wec_nodes.scenario.resolving import resolve
from wec_nodes.scenario.schema import TYPED_SECTIONS, Scenario, parse_scenario, section_type
from wec_nodes.settings import SettingError, parse_yaml, read_yaml
from wec_nodes.shipped import locate, shipped_names


def load_scenario(name_or_path: str, overrides: Sequence[str] = ()) -> Scenario:
    """`overrides` are KEY=VALUE, with dots in the key and YAML in the value."""
    path = locate("scenario", name_or_path)
    values = read_yaml(path, newest_format=1)
    _anchor_paths(values, path.parent)
    return scenario_from(values, overrides, name_or_path)


def scenario_from(values: dict[str, Any], overrides: Sequence[str], source: object) -> Scenario:
    """`source` names where the values came from, for errors."""
    try:
        apply_overrides(values, overrides)
        _anchor_paths(values, Path())
        return resolve(parse_scenario(values))
    except SettingError as error:
        raise InputError(f"{source}: {error}") from None


def apply_overrides(values: dict[str, Any], overrides: Sequence[str]) -> None:
    changes = []
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"--set {override}: write KEY=VALUE, such as sea.hs=0.05")
        changes.append((key.strip(), parse_yaml(text, f"--set {override}")))
    for key, value in changes:
        section = key.removesuffix(".type")
        if key != section and section in TYPED_SECTIONS and isinstance(values.get(section), dict):
            # The file's keys for its own type would be unknown to the new one.
            known = section_type(section, value).model_fields
            values[section] = {name: old for name, old in values[section].items() if name in known}
    for key, value in changes:
        assign(values, key, value)


def assign(values: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key."""
    *sections, name = key.split(".")
    for section in sections:
        if values.get(section) is None:
            values[section] = {}
        if not isinstance(values[section], dict):
            raise SettingError(key, f"'{section}' holds a value, not keys")
        values = values[section]
    values[name] = value


def _anchor_paths(values: dict[str, Any], base: Path) -> None:
    """Make the paths that lead somewhere from `base` absolute, so that the scenario runs from any folder."""
    rig = values.get("rig")
    paths = [(values, "device", "device"), (values, "model", "device"), (rig, "file", "rig")]
    for holder, key, kind in (*paths, (values.get("sea"), "file", ""), (rig, "bag", "")):
        text = holder.get(key) if isinstance(holder, dict) else None
        if isinstance(text, str) and not (kind and text in shipped_names(kind)):
            path = base / Path(text).expanduser()
            if holder and path.exists():
                holder[key] = str(path.resolve())
