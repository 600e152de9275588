"""Changes a user's YAML file in place, keeping its comments, and the old file beside it."""

import io
import os
import secrets
import shutil
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from wec_nodes.core.errors import InputError
from wec_nodes.files.shipped import CONFIG
from wec_nodes.files.text import read_text
from wec_nodes.files.yaml import parse_yaml


def check_editable(path: Path) -> None:
    """Raise InputError if the file is a shipped one, or if it or its backup could not be written."""
    if path.resolve().is_relative_to(CONFIG):
        raise InputError(f"{path}: comes with the package; copy it (`wec copy`) and give the copy")
    if not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        raise InputError(f"{path}: cannot be written; check its permissions and its folder's")


def _key_in(holder: Any, part: str) -> Any:
    if isinstance(holder, list):
        return int(part)
    return next((key for key in holder if str(key).lower() == part.lower()), part)


def _on_one_line(value: Any) -> Any:
    """A list of numbers, or each row of a matrix."""
    if not isinstance(value, list):
        return value
    rows = CommentedSeq(map(_on_one_line, value))
    if not any(isinstance(row, list) for row in rows):
        rows.fa.set_flow_style()
    return rows


def edited_yaml(path: Path, changes: dict[str, Any], *, drop_their_comments: bool = False) -> str:
    """The file's text with dotted keys set. "Their comments" are those that end their lines."""
    editor = YAML()
    editor.preserve_quotes, editor.width = True, 4096
    editor.indent(mapping=2, sequence=4, offset=2)
    text = read_text(path, limit=1_000_000)
    try:
        values = editor.load(text)
    except YAMLError:  # typed in a way that only our reader forgives; the comments then stay in the old file
        values = parse_yaml(text, path)
    for dotted, value in changes.items():
        *sections, name = dotted.split(".")
        holder = values
        for section in sections:
            key = _key_in(holder, section)
            if isinstance(holder, dict) and holder.get(key) is None:
                holder[key] = {}
            holder = holder[key]
        key = _key_in(holder, name)
        holder[key] = _on_one_line(value)
        if (
            drop_their_comments
            and isinstance(holder, CommentedMap)
            and (comment := holder.ca.items.get(key, [None] * 3)[2])
        ):
            comment.value = "\n" + comment.value.partition("\n")[2]  # the lines below are about the next key
    stream = io.StringIO()
    editor.dump(values, stream)
    return stream.getvalue()


def update_yaml(path: Path, changes: dict[str, Any], check: Callable[[Path], object]) -> Path:
    """Set dotted keys. `check` reads the new file first, and raises if it is no good. Returns the backup's path."""
    check_editable(path)
    path = path.resolve()
    text = edited_yaml(path, changes)
    draft = path.with_name(f".{path.stem}.{secrets.token_hex(6)}{path.suffix}")
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = (path.with_name(f"{path.stem}.before-{stamp}{f'-{n}' * (n > 1)}{path.suffix}") for n in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    try:
        draft.write_text(text, encoding="utf-8")
        shutil.copymode(path, draft)
        check(draft)
        shutil.copy2(path, backup)
        draft.replace(path)
    except InputError as error:
        raise InputError(f"{str(error).replace(str(draft), str(path))} (the file is unchanged)") from None
    finally:
        draft.unlink(missing_ok=True)
    return backup
