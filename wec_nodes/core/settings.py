"""Declared settings, and how a wrong one becomes a one-line error."""

import difflib
import re
import typing
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from wec_nodes.core.descriptions import description
from wec_nodes.core.errors import InputError


class Settings(BaseModel):
    """A group of settings, each declared once with its type, bounds, default and description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, protected_namespaces=())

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
        # A method's name has no slash. A ROS message type has, and its letter case counts.
        is_method = not choices and info.field_name in ("type", "driver") and "/" not in value
        return value.lower() if is_method else respell(value, choices)


SettingsT = TypeVar("SettingsT", bound=Settings)


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name.lower()):
        raise ValueError("must start with a letter, and hold only the letters a to z, digits and underscores")
    if name != name.lower():
        raise ValueError("must be in lower case")
    return name


Name = Annotated[str, AfterValidator(_check_name)]
"""A name of the user's choice that is fit for a CSV header, a channel and a URDF."""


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
    """The values as settings, or a SettingError for the first that is wrong, whose key starts with `section`."""
    try:
        return kind.model_validate(values)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling is the cause.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        path, holder = _locate(kind, errors[0]["loc"])
        raise SettingError(".".join(filter(None, [section, *path])), _explain(errors[0], holder)) from None


def groups_in(annotation: Any) -> list[type[Settings]]:
    """The groups of settings that a field's type allows, also within a list or a union."""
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
        return f"missing; add it ({(description(holder, str(key)) or 'required').rstrip('.')})"
    if error["type"] == "model_type":
        return f"must hold keys and values, not {error['input']!r:.60}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message, typed = message.partition(", unable to parse")[0], str(error["input"])
    if isinstance(error["input"], str) and re.fullmatch(r"[-+]?\d[\d.]*(,\d+)+[\d.eE+-]*", typed):
        return f"{message}, not {typed!r:.60}; write a decimal point, and no decimal comma or thousands mark"
    return message if isinstance(error["input"], dict) else f"{message}, not {error['input']!r:.60}"
