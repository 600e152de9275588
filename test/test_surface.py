"""What a release offered to programs must keep working. docs/python.md lists it."""

import argparse
import inspect
import json
import re
from pkgutil import resolve_name

import pytest
from conftest import ROOT

from wec_nodes.bags.types import type_hash
from wec_nodes.cli.main import build_parser
from wec_nodes.core import registry

RELEASED = json.loads((ROOT / "test/stored/surface.json").read_text())
"""As each name was first released. Entries are added, and never changed."""


def documented():
    page = (ROOT / "docs/python.md").read_text()
    rows = re.findall(r"^\| `(wec_nodes[\w.]*)` \| (.*?) \|", page, re.MULTILINE)
    return [f"{module}:{name}" for module, names in rows for name in re.findall(r"`(\w+)`", names)]


def parameters(thing):
    """Each one's name, with `*` before it if it is keyword-only and `=` after it if it is optional."""
    if isinstance(thing, type) and issubclass(thing, Exception):
        return []
    listed = inspect.signature(thing).parameters.values()
    return ["*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in listed]


def flags(parser):
    """The flags of each command."""
    found = {parser.prog: sorted(flag for action in parser._actions for flag in action.option_strings)}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= flags(command)
    return found


def fields(service):
    lines = (ROOT / "srv" / service).read_text().splitlines()
    return [" ".join(words) for line in lines if (words := line.partition("#")[0].split())]


def test_the_page_lists_what_is_held():
    assert set(documented()) == {name for name in RELEASED["python"] if "." not in name.partition(":")[2]}


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_released_call_still_fits(name):
    then, now = RELEASED["python"][name], parameters(resolve_name(name))
    positional = [parameter for parameter in then if not parameter.startswith("*")]
    assert now[: len(positional)] == positional
    assert set(then) <= set(now)
    assert all(added.endswith("=") for added in set(now) - set(then))


def test_released_messages_and_services_keep_their_fields():
    assert {name: type_hash(name) for name in RELEASED["messages"]} == RELEASED["messages"]
    assert {name: fields(name) for name in RELEASED["services"]} == RELEASED["services"]


def test_released_commands_keep_their_flags():
    now = flags(build_parser())
    for command, then in RELEASED["commands"].items():
        assert set(then) <= set(now[command]), command


@pytest.mark.parametrize("kind", ["controller", "estimator", "forecast", "instrument", "actuator"])
def test_each_group_of_entry_points_is_read(kind, tmp_path, monkeypatch):
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "lab-1.dist-info/entry_points.txt").write_text(f"[wec_nodes.{kind}]\nmine = json:JSONDecoder\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert registry.find_method(kind, "mine") is json.JSONDecoder
