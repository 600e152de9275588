"""The files behind a run, packed for its bag and unpacked from it."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wec_nodes.bags.reader import BagReader
from wec_nodes.bags.ticks import graph_topics
from wec_nodes.core.errors import InputError
from wec_nodes.files.shipped import locate
from wec_nodes.files.text import read_text
from wec_nodes.files.yaml import parse_yaml, read_yaml, to_yaml
from wec_nodes.scenario.loading import load_scenario, scenario_from
from wec_nodes.scenario.schema import Scenario

_DEVICES = ("device", "model")


def pack(scenario: Scenario, rig_file: Path | None) -> dict[str, str]:
    """Texts by name. Shipped devices go in too, since a later release may correct them."""
    files = {"scenario.yaml": to_yaml(scenario.model_dump())}
    for key in _DEVICES:
        if name := getattr(scenario, key):
            path = locate("device", name)
            values = read_yaml(path, newest_format=1)
            files[f"{key}.csv"] = read_text(path.parent / values["coefficients"], limit=200_000_000)
            files[f"{key}.yaml"] = to_yaml(values | {"coefficients": f"{key}.csv"})
    if rig_file and rig_file.exists():
        files["rig.yaml"] = rig_file.read_text(encoding="utf-8")
    return files


class Recording(NamedTuple):
    scenario: Scenario
    """For replaying the bag, with the user's changes."""
    same_settings: bool
    """The control nodes are set as they were in the recorded run."""
    topics: tuple[str, ...]


def unpack(path: Path, folder: Path, overrides: Sequence[str] = (), scenario: str | None = None) -> Recording:
    """The bag's devices are written to `folder`. `scenario` stands in for the bag's own."""
    with BagReader(path) as bag:
        topics = graph_topics(bag, path)
        stored = bag.messages([topics["configuration"]]) if "configuration" in topics else ()
        message = next((bag.decode(name, data) for name, _, data in stored), None)
    if scenario:
        values = load_scenario(scenario, ["rig.type=sim"]).model_dump()
    elif message:
        values = _restore(dict(zip(message.names, message.texts, strict=False)), path, folder)
    else:
        raise InputError(f"{path}: has no topic `configuration`; say what was run with --scenario")
    values |= {"rig": {"type": "replay", "bag": str(path.resolve())}, "record": False, "network": None, "live": {}}
    before = to_yaml(values)
    replayed = scenario_from(values, overrides, path)
    if replayed.rig.type != "replay":
        raise InputError(f"{path}: rig.type: a replay drives no rig; remove it")
    if replayed.forecast.type == "perfect" and "ground_truth" not in topics:
        raise InputError(f"{path}: forecast.type: `perfect` needs a simulated sea, not a real one; choose another")
    original = parse_yaml(before, path)
    same = not scenario and all(original.get(key) == value for key, value in _control_settings(replayed).items())
    return Recording(replayed, same, tuple(topics))


def _control_settings(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(
        include={"model", "model_error", "estimator", "forecast", "controller", "gauge", "radar", "motion"}
    )


def _restore(files: dict[str, str], path: Path, folder: Path) -> dict[str, Any]:
    values = parse_yaml(files.get("scenario.yaml", ""), f"{path}: its scenario")
    if not isinstance(values, dict):
        raise InputError(f"{path}: its configuration is damaged; say what was run with --scenario")
    for key in _DEVICES:
        if f"{key}.yaml" in files and f"{key}.csv" in files:
            # Only these fixed names are written, whatever else the bag lists.
            target = folder / key / f"{Path(str(values.get(key))).stem or key}.yaml"
            shutil.rmtree(target.parent, ignore_errors=True)
            target.parent.mkdir(parents=True)
            target.write_text(files[f"{key}.yaml"], encoding="utf-8")
            target.with_name(f"{key}.csv").write_text(files[f"{key}.csv"], encoding="utf-8")
            values[key] = str(target.resolve())
    return values
