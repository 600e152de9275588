"""YAML as people type it, read with one-line errors, and written."""

import io
import math
import re
from collections.abc import Mapping
from copy import deepcopy
from functools import lru_cache
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.tokens import FlowEntryToken, ScalarToken, ValueToken

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import SettingError, respell_keys
from wec_nodes.files.text import plain_punctuation, read_text

_TAB_INDENT = re.compile(r"^ *\t[ \t]*(?:- *\t[ \t]*)?|^ *- *\t[ \t]*", re.MULTILINE)
_MOST_REPEATED_VALUES = 100_000
_LETTERS_PER_VALUE = 100  # so that a long text counts as many
_TAB_WIDTHS = (2, 4, 8)
_DECIMAL_COMMA = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][-+]?\d+)?|[-+]?[1-9]\d{0,2}(,0\d\d)+(\.\d*)?")


def parse_yaml(text: str, source: object) -> Any:
    """YAML 1.2, in which `1e5` is a number and a repeated key is an error, as people type it."""
    tabbed = _TAB_INDENT.search(text)
    if tabbed is None:
        return _load(plain_punctuation(text), source)
    readings, failures = [], []
    for width in _TAB_WIDTHS:
        try:
            readings.append(_load(plain_punctuation(_indent_with_spaces(text, width)), source))
        except InputError as error:
            failures.append(str(error))
    if len(set(map(repr, readings))) == 1:
        return readings[0]
    line = text.count("\n", 0, tabbed.start()) + 1
    problem = f"{source}: the meaning depends on the width of a tab" if readings else failures[-1]
    raise InputError(f"{problem}; indent with spaces, not with tabs as in line {line}")


def _indent_with_spaces(text: str, width: int) -> str:
    return _TAB_INDENT.sub(lambda indent: indent[0].expandtabs(width), text)


def _load(text: str, source: object) -> Any:
    try:
        if re.search(r"\d,\d", text):
            _refuse_decimal_commas(list(YAML(typ="safe", pure=True).scan(text)), source)
        return load_bounded(text, source)
    except MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{source}: {line}not valid YAML: {' '.join(str(error.problem).split())}") from None
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{source}: not valid YAML: {' '.join(str(error).split())}") from None


def load_bounded(text: str, source: object) -> Any:
    """YAML as it stands. Raises InputError if its aliases unfold too far, and ruamel's own errors for the rest."""
    reader = YAML(typ="safe", pure=True)
    document = reader.compose(text)
    if document is None:
        return None
    _refuse_endless_aliases(document, source)
    return reader.constructor.construct_document(document)


def _refuse_endless_aliases(document: Node, source: object) -> None:
    """Aliases of aliases let a few lines stand for billions of values, and one within its own anchor has no end."""
    sizes: dict[int, float] = {}

    def size_of(node: Node) -> float:
        if id(node) not in sizes:
            sizes[id(node)] = math.inf  # what an alias within this node finds
            members = chain.from_iterable(node.value) if isinstance(node, MappingNode) else node.value
            own = 1 + len(node.value) / _LETTERS_PER_VALUE if isinstance(node, ScalarNode) else None
            sizes[id(node)] = own or 1 + sum(map(size_of, members))
        return sizes[id(node)]

    if size_of(document) > len(sizes) + _MOST_REPEATED_VALUES:
        raise InputError(
            f"{source}: its aliases (*name) repeat more than {_MOST_REPEATED_VALUES:,} values; write out what is needed"
        )


def _refuse_decimal_commas(tokens: list[Any], source: object) -> None:
    """Within brackets a comma separates, so `{hs: 0,08}` would be an hs of 0 and `[1,5]` two numbers."""
    runs: list[tuple[Any, list[Any]]] = []  # numbers with only commas between, and the token before them
    for before, token in pairwise(tokens):
        if isinstance(token, ScalarToken) and token.plain and re.fullmatch(r"[-+]?\d[\d.eE+-]*", token.value):
            if (
                runs
                and isinstance(before, FlowEntryToken)
                and runs[-1][1][-1].end_mark.index + 1 == token.start_mark.index
            ):
                runs[-1][1].append(token)
            else:
                runs.append((before, [token]))
    for before, run in runs:
        written = ",".join(token.value for token in run)
        if _DECIMAL_COMMA.fullmatch(written) or (len(run) > 1 and isinstance(before, ValueToken)):
            raise InputError(
                f"{source}: line {run[0].start_mark.line + 1}: {written:.40} may have a decimal comma or a thousands "
                "mark; write a decimal point and no grouping, or a space after a comma that separates"
            )


def read_yaml(path: Path, newest_format: int) -> dict[str, Any]:
    """The keys of a versioned YAML file, the outermost in lower case. One that states no `format` is of format 1."""
    values = deepcopy(_parsed(read_text(path, limit=1_000_000), path))
    if not isinstance(values, dict):
        raise InputError(f"{path}: must hold lines of `key: value`")
    try:
        values = respell_keys(values)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
    if stated := re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", str(values.get("format"))):  # also "1" and 1.0
        values["format"] = int(stated[1])
        if values["format"] > newest_format:
            raise InputError(f"{path}: format: {stated[1]} is newer than this version reads; upgrade wec_nodes")
    return values


_parsed = lru_cache(maxsize=8)(parse_yaml)
"""A run reads its device's file several times, and ruamel is slow."""


def to_yaml(values: Mapping[str, Any]) -> str:
    """In block style, with the keys in their given order."""
    writer = YAML(typ="safe", pure=True)
    writer.default_flow_style = False
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.width = 4096
    stream = io.StringIO()
    writer.dump(dict(values), stream)
    return stream.getvalue()


def is_as_written(path: Path) -> bool:
    """Whether a file is laid out exactly as `to_yaml` would: with no comment, and nothing typed another way."""
    text = read_text(path, limit=1_000_000)
    return to_yaml(parse_yaml(text, path)) == text
