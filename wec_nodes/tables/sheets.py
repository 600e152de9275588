"""Lines of cells, from a text file or a sheet of a workbook, before anything is known of their layout."""

import re
from dataclasses import dataclass
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import read_text
from wec_nodes.tables import layout, limits

_MAX_WRAPPED_LINES = 50


@dataclass(frozen=True)
class Sheet:
    """`lines[0]` is row 1. A sheet with a `name` is a workbook's: tabs divide its cells, and none is out of place."""

    path: Path
    lines: list[str]
    name: str = ""

    @property
    def source(self) -> str:
        """The words by which a message names the sheet."""
        return source_of(self.path, self.name)

    @property
    def separators(self) -> tuple[str, ...]:
        """Those that may divide the cells, the least ambiguous first."""
        return ("\t",) if self.name else layout.SEPARATORS


def source_of(path: Path, sheet_name: str) -> str:
    """Return the words by which a message names a file, or a sheet of it."""
    return f"{path}: sheet '{sheet_name}'" if sheet_name else str(path)


def read_text_sheet(path: Path, limit: int) -> Sheet:
    """Read a text file of at most `limit` bytes, in any usual encoding."""
    text = read_text(path, limit=limit)
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{path}: more than {limits.MAX_ROWS:,} rows; keep the stretch that you need")
    lines = text.split("\n")
    if '"' in text:
        _join_wrapped_cells(lines)
    return Sheet(path, lines)


def _join_wrapped_cells(lines: list[str]) -> None:
    """Move the rest of a quoted cell with line breaks up to its first line. Rows keep their numbers."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"(?:[^"]|"")*+$', line) and not layout.is_comment(line):
            for last in range(first + 1, min(first + _MAX_WRAPPED_LINES, len(lines))):
                if '"' in lines[last] and not re.match(r'(?:[^"]|"")*+"(?:$|[,;\t])', lines[last]):
                    break
                if lines[last].count('"') % 2:
                    lines[first : last + 1] = [" ".join(lines[first : last + 1])] + ["#"] * (last - first)
                    break
