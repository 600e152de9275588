"""From a scenario's file and the user's overrides to a checked scenario with every default filled in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import SettingError, respell
from wec_nodes.files.shipped import locate, shipped_name
from wec_nodes.files.yaml import parse_yaml, read_yaml
from wec_nodes.scenario.defaults import with_device_defaults
from wec_nodes.scenario.resolving import check_devices, resolve
from wec_nodes.scenario.schema import TYPED_SECTIONS, Scenario, parse_scenario, section_type


def load_scenario(name_or_path: str, overrides: Sequence[str] = ()) -> Scenario:
    """`overrides` are KEY=VALUE, with dots in the key and YAML in the value."""
    path = locate("scenario", name_or_path)
    values = read_yaml(path, newest_format=1)
    anchor_paths(values, path.parent)
    return scenario_from(values, overrides, name_or_path)


def scenario_from(values: dict[str, Any], overrides: Sequence[str], source: object) -> Scenario:
    """`source` names where the values came from, for errors."""
    try:
        apply_overrides(values, overrides)
        anchor_paths(values, Path())
        first = parse_scenario({key: value for key, value in values.items() if str(key).lower() != "timing"})
        check_devices(first)
        values = with_device_defaults(values, first.plant_device, on_board=first.rig.on_serial_port)
        return resolve(parse_scenario(values))
    except SettingError as error:
        raise InputError(f"{source}: {error}") from None


def apply_overrides(values: dict[str, Any], overrides: Sequence[str]) -> None:
    changes = []
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"--set {override}: write KEY=VALUE, such as sea.hs=0.05")
        outermost, dot, rest = key.strip().partition(".")
        changes.append((outermost.lower() + dot + rest, parse_yaml(text, f"--set {override}")))
    for key, value in changes:
        section = key.lower().removesuffix(".type")
        if key.lower() != section and section in TYPED_SECTIONS and isinstance(values.get(section), dict):
            # The file's keys for its own type would be unknown to the new one.
            known = section_type(section, value).model_fields
            values[section] = {name: old for name, old in values[section].items() if respell(name, known) in known}
    for key, value in changes:
        assign(values, key, value)


def assign(values: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A number in it picks from a list, counting from 0."""
    *sections, name = key.split(".")
    holder: Any = values
    for section in sections:
        place = _place(holder, section, key)
        if isinstance(holder, dict) and holder.get(place) is None:
            holder[place] = {}
        holder = holder[place]
        if not isinstance(holder, dict | list):
            raise SettingError(key, f"'{place}' holds a value, not keys")
    holder[_place(holder, name, key)] = value


def _place(holder: dict[str, Any] | list[Any], part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return respell(part, holder)
    if part not in map(str, range(len(holder))):
        raise SettingError(key, f"'{part}' is no place in a list of {len(holder)}; give a number, counting from 0")
    return int(part)


def anchor_paths(values: dict[str, Any], base: Path) -> None:
    """Make the paths that lead somewhere from `base` absolute, so that the scenario runs from any folder."""
    rig = values.get("rig")
    paths = [(values, "device", "device"), (values, "model", "device"), (rig, "file", "rig")]
    sea = values.get("sea")
    systems = sea.get(respell("systems", sea)) if isinstance(sea, dict) else None
    paths += [(part, "file", "") for part in (sea, *(systems if isinstance(systems, list) else ()))]
    for holder, key, kind in (*paths, (rig, "bag", "")):
        if not isinstance(holder, dict) or not isinstance(text := holder.get(key := respell(key, holder)), str):
            continue
        if kind and (name := shipped_name(kind, text, base)):
            holder[key] = name
        elif (path := base / Path(text).expanduser()).exists():
            holder[key] = str(path.resolve())
