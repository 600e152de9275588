"""Declared settings: how they are read from YAML, and how a wrong one becomes a one-line error."""

import difflib
import io
import re
import typing
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.tokens import FlowEntryToken, ScalarToken, ValueToken

from wec_nodes.errors import InputError
from wec_nodes.text import plain_punctuation, read_text

_TAB_INDENT = re.compile(r"^ *\t[ \t]*(?:- *\t[ \t]*)?|^ *- *\t[ \t]*", re.MULTILINE)
_TAB_WIDTHS = (2, 4, 8)
_DECIMAL_COMMA = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][-+]?\d+)?|[-+]?[1-9]\d{0,2}(,0\d\d)+(\.\d*)?")


class Settings(BaseModel):
    """A group of settings, each declared once with its type, bounds, default and description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, protected_namespaces=()
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_in_any_case(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        try:
            return respell_keys(values, cls.model_fields)
        except SettingError as error:
            raise ValueError(str(error)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _values_as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        allowed = _members(cls.model_fields[str(info.field_name)].annotation)
        if isinstance(value, bool) and bool not in allowed:
            raise ValueError("cannot be true or false")
        if not isinstance(value, str):
            return value
        choices = [member for member in allowed if isinstance(member, str)]
        return value.lower() if not choices and info.field_name in ("type", "driver") else respell(value, choices)


SettingsT = TypeVar("SettingsT", bound=Settings)


class SettingError(InputError):
    """A wrong key or value, before the file that holds it is known."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)


def suggest(word: object, known: Iterable[str]) -> str:
    """The mend for a name that is not known."""
    names = list(known)
    cutoff = 0.5 if len(str(word)) == 2 else 0.6  # one slip in two letters leaves only half
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=cutoff)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {', '.join(names)}"


def respell(word: Any, known: Iterable[Any]) -> Any:
    """The known name that differs from `word` in letter case at most, or else `word`."""
    alike = [name for name in known if isinstance(word, str) and str(name).lower() == word.lower()]
    return alike[0] if alike and word not in alike else word


def respell_keys(values: Mapping[Any, Any], known: Collection[str] | None = None, section: str = "") -> dict[Any, Any]:
    """The values under keys that are spelt as the known ones are, or in lower case if none are given."""
    written: dict[Any, Any] = {}
    for key in values:
        name = key.lower() if known is None and isinstance(key, str) else respell(key, known or ())
        if (first := written.setdefault(name, key)) is not key:
            raise SettingError(section, f"'{first}' and '{key}' are the same key; keep one")
    return {name: values[key] for name, key in written.items()}


def _members(annotation: Any) -> list[Any]:
    """The types and the literal values in an annotation."""
    arguments = typing.get_args(annotation)
    return [member for argument in arguments for member in _members(argument)] if arguments else [annotation]


def validate(kind: type[SettingsT], values: Any, section: str = "") -> SettingsT:
    try:
        return kind.model_validate(values)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling is the cause.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        path, holder = _locate(kind, errors[0]["loc"])
        raise SettingError(".".join(filter(None, [section, *path])), _explain(errors[0], holder)) from None


def groups_in(annotation: Any) -> list[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return [annotation]
    return [group for argument in typing.get_args(annotation) for group in groups_in(argument)]


def _locate(kind: type[Settings], location: tuple[int | str, ...]) -> tuple[list[str], type[Settings]]:
    """The key that an error is about, less pydantic's names for the members of unions, and the group that has it."""
    path: list[str] = []
    holder = kind
    groups, is_mapping = [kind], False
    for part in location:
        if isinstance(part, int) or is_mapping:
            path.append(str(part))
            is_mapping = False
        elif groups:
            path.append(part)
            holder = groups[0]
            annotation = holder.model_fields[part].annotation if part in holder.model_fields else None
            groups, is_mapping = groups_in(annotation), typing.get_origin(annotation) is dict
    return path, holder


def _explain(error: ErrorDetails, holder: type[Settings]) -> str:
    key = error["loc"][-1] if error["loc"] else ""
    if error["type"] == "extra_forbidden" and re.search(r"[:=]", str(key)):
        return "write `key: value`, with a colon and then a space"
    if error["type"] == "extra_forbidden":
        return f"unknown key; {suggest(key, holder.model_fields)}"
    if error["type"] == "missing":
        return f"missing; add it ({(holder.model_fields[str(key)].description or 'required').rstrip('.')})"
    if error["type"] == "model_type":
        return f"must hold keys and values, not {error['input']!r:.60}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message, typed = message.partition(", unable to parse")[0], str(error["input"])
    if error["type"] == "string_pattern_mismatch" and re.search(error["ctx"]["pattern"], typed.lower()):
        message = "must be in lower case"
    if isinstance(error["input"], str) and re.fullmatch(r"[-+]?\d[\d.]*(,\d+)+[\d.eE+-]*", typed):
        return f"{message}, not {typed!r:.60}; write a decimal point, and no decimal comma or thousands mark"
    return message if isinstance(error["input"], dict) else f"{message}, not {error['input']!r:.60}"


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
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{source}: {line}not valid YAML: {' '.join(str(error.problem).split())}") from None
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{source}: not valid YAML: {' '.join(str(error).split())}") from None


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
    values = parse_yaml(read_text(path, limit=1_000_000), path)
    if not isinstance(values, dict):
        raise InputError(f"{path}: must hold lines of `key: value`")
    try:
        values = respell_keys(values)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
    stated = values.get("format", 1)
    if isinstance(stated, int) and stated > newest_format:
        raise InputError(f"{path}: format: {stated} is newer than this version reads; upgrade wec_nodes")
    return values


def to_yaml(values: Mapping[str, Any]) -> str:
    writer = YAML(typ="safe", pure=True)
    writer.default_flow_style = False
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.width = 4096
    stream = io.StringIO()
    writer.dump(dict(values), stream)
    return stream.getvalue()
