"""Declared settings: how they are read from YAML, and how a wrong one becomes a one-line error."""

import difflib
import io
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from wec_nodes.errors import InputError
from wec_nodes.text import read_text


class Settings(BaseModel):
    """A group of settings, each declared once with its type, bounds, default and description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("cannot be true or false")
        return value


SettingsT = TypeVar("SettingsT", bound=Settings)


class SettingError(InputError):
    """A wrong key or value, before the file that holds it is known."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)


def suggest(word: object, known: Iterable[str]) -> str:
    """The mend for a name that is not known."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {', '.join(names)}"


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
    if error["type"] == "extra_forbidden":
        return f"unknown key; {suggest(key, holder.model_fields)}"
    if error["type"] == "missing":
        return f"missing; add it ({(holder.model_fields[str(key)].description or 'required').rstrip('.')})"
    if error["type"] == "model_type":
        return f"must hold keys and values, not {error['input']!r:.60}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message = message.partition(", unable to parse")[0]
    return message if isinstance(error["input"], dict) else f"{message}, not {error['input']!r:.60}"


def parse_yaml(text: str, source: object) -> Any:
    """YAML 1.2, in which `1e5` is a number and a repeated key is an error."""
    try:
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{source}: {line}not valid YAML: {' '.join(str(error.problem).split())}") from None
    except (YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid YAML: {' '.join(str(error).split())}") from None


def read_yaml(path: Path, newest_format: int) -> dict[str, Any]:
    """The keys of a versioned YAML file. One that states no `format` is of format 1."""
    values = parse_yaml(read_text(path, limit=1_000_000), path)
    if not isinstance(values, dict):
        raise InputError(f"{path}: must hold lines of `key: value`")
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
