"""Write docs/reference/ from the code's own declarations. With --check, fail if it is out of date instead."""

import argparse
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from wec_nodes.cli.main import build_parser
from wec_nodes.core.descriptions import description
from wec_nodes.core.registry import BUILT_IN, find_method
from wec_nodes.core.settings import Settings, groups_in
from wec_nodes.device.device_file import DeviceSettings
from wec_nodes.rig.rig_file import RigFile
from wec_nodes.scenario.graph import COMMON_TOPICS, GRAPHS, NODES, TOPICS, publishers_of, subscribers_of
from wec_nodes.scenario.schema import TYPED_SECTIONS, Scenario, section_type
from wec_nodes.scenario.seas import SEA_TYPES
from wec_nodes.study.campaign.plan_file import PlanFile

ROOT = Path(__file__).resolve().parents[1]
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def table(heading: list[str], rows: Iterable[list[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(' '.join(cell.split()) for cell in line)} |\n" for line in lines) + "\n"


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def key_rows(kind: type[Settings], prefix: str = "", skip: tuple[str, ...] = ()) -> Iterator[list[str]]:
    for name, field in kind.model_fields.items():
        if name in skip:
            continue
        groups = groups_in(field.annotation)
        default = "required" if field.is_required() else "" if groups or field.default is None else f"`{field.default}`"
        limits = [
            f"{sign} {getattr(rule, key):g}"
            for rule in field.metadata
            for key, sign in BOUNDS.items()
            if hasattr(rule, key)
        ]
        yield [f"`{prefix}{name}`", default, ", ".join(limits), description(kind, name)]
        for group in groups:
            yield from key_rows(group, f"{prefix}{name}.")


def keys(kind: type[Settings], prefix: str = "", skip: tuple[str, ...] = ()) -> str:
    return table(["Key", "Default", "Range", "Meaning"], key_rows(kind, prefix, skip))


def scenario_page() -> str:
    text = "# Scenario keys\n\nThey are also the nodes' ROS parameters.\n\n" + keys(Scenario, skip=TYPED_SECTIONS)
    for section in TYPED_SECTIONS:
        for name in BUILT_IN.get(section, SEA_TYPES):
            text += f"## `{section}.type: {name}`\n\n" + keys(section_type(section, name), f"{section}.", ("type",))
    return text


def rig_page() -> str:
    text = "# Rig keys\n\n" + keys(RigFile).replace(".driver`", ".NAME.driver`").replace(
        "`channels.", "`channels.NAME."
    )
    for kind in ("instrument", "actuator"):
        for name in BUILT_IN[kind]:
            text += f"## {kind.title()} `{name}`\n\n" + keys(find_method(kind, name).settings_type, skip=("driver",))
    return text


def graph_page() -> str:
    topics = (
        [
            f"`{name}`",
            f"`{t.type}`",
            t.rate,
            "all" if name in COMMON_TOPICS else code(sorted(publishers_of(name))),
            code(sorted(subscribers_of(name))),
            t.description,
        ]
        for name, t in TOPICS.items()
    )
    latched = code(name for name, topic in TOPICS.items() if topic.latched)
    text = "# Nodes, topics and messages\n\n## Nodes\n\n"
    text += table(["Node", "Job", "Parameters"], ([f"`{n}`", s.description, code(s.keys)] for n, s in NODES.items()))
    text += table(["Rig", "Nodes"], ([f"`{rig}`", code(nodes)] for rig, nodes in GRAPHS.items()))
    text += f"## Topics\n\nAll are reliable. These are also transient-local: {latched}.\n\n"
    text += table(["Topic", "Type", "Every", "From", "To", "Content"], topics)
    for path in sorted([*ROOT.glob("msg/*.msg"), *ROOT.glob("srv/*.srv")]):
        text += f"## `{path.name}`\n\n```\n{path.read_text()}```\n\n"
    return text


def command_sections(parser: argparse.ArgumentParser) -> Iterator[str]:
    groups = [action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not groups:
        options = (a for a in parser._actions if a.dest != "help")
        rows = ([code([" ".join([*a.option_strings[-1:], placeholder(a)]).strip()]), a.help or ""] for a in options)
        yield f"## `{parser.prog}`\n\n{(parser.description or '')[:1].upper()}{(parser.description or '')[1:]}.\n\n"
        yield table(["Argument", "Meaning"], rows)
    for group in groups:
        for command in group.values():
            yield from command_sections(command)


def placeholder(action: argparse.Action) -> str:
    if action.nargs == 0:
        return ""
    return "/".join(action.choices) if action.choices else str(action.metavar or action.dest.upper())


def pages() -> dict[str, str]:
    return {
        "scenario.md": scenario_page(),
        "device.md": "# Device keys\n\n" + keys(DeviceSettings),
        "rig.md": rig_page(),
        "campaign.md": "# Campaign keys\n\n" + keys(PlanFile),
        "graph.md": graph_page(),
        "commands.md": "# Commands\n\n" + "".join(command_sections(build_parser())),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    for name, text in pages().items():
        path = ROOT / "docs/reference" / name
        text = f"<!-- Written by `make docs` from the code. -->\n{text.rstrip()}\n"
        if not check:
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
        elif not path.exists() or path.read_text(encoding="utf-8") != text:
            print(f"{os.path.relpath(path)} is out of date: run `make docs`", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
