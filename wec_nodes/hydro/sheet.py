"""A text table with a row for each frequency, however a spreadsheet has saved it.

Records have a reader that guesses at headers and drops a damaged last row. Here the header is known by its `omega`,
a table may be thousands of columns wide, and a damaged row is an error.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.tables import cells, layout

_FREQUENCY = re.compile(r"omega(\s*[\[(]rad/s[\])])?")
_BLANK = ' \t\u00a0\f,;|"'


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]
    """In lower case."""
    lines: list[int]
    """Of each row, counted from 1."""
    rows: list[list[str]]
    decimal_mark: str | None

    def column(self, name: str) -> Array:
        """NaN where a cell is empty."""
        if name not in self.names:
            raise InputError(f"{self.path}: has no column '{name}'; add it, or check the device's `dofs`")
        if self.names.count(name) > 1:
            raise InputError(f"{self.path}: has the column '{name}' twice; remove one")
        index = self.names.index(name)
        column = [row[index] for row in self.rows]
        try:
            return cells.parse_numbers(column, self.decimal_mark)
        except cells.CellError as error:
            where = f"line {self.lines[error.position]}, column '{name}'"
            raise InputError(f"{self.path}: {where}: {column[error.position][:40]!r} {error}") from None

    def finite(self, name: str, needed: np.ndarray) -> Array:
        """A column that must hold a number in each of the `needed` rows."""
        column = self.column(name)
        for row in np.flatnonzero(needed & ~np.isfinite(column)):
            raise InputError(f"{self.path}: line {self.lines[row]} must hold a finite number in column '{name}'")
        return column


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A in the first column is a damaged row."""
    line = line.lstrip(_BLANK)
    return line.startswith(layout.COMMENT_MARKS) and not cells.is_missing(re.split(r'[\s,;|"]', line)[0])


def parse_sheet(path: Path, text: str) -> Sheet:
    lines = text.split("\n")
    filled = [n for n, line in enumerate(lines) if line.strip(_BLANK)]
    content = [n for n in filled if not _is_comment(lines[n])]
    separator = layout.find_separator([lines[n] for n in content[-4:]]) if content else ","

    def names_in(line: str) -> list[str]:
        names = [" ".join(name.lower().split()) for name in layout.cells_of(line.lstrip("#% "), separator)]
        return ["omega" if _FREQUENCY.fullmatch(name) else name for name in names]

    # NumPy writes the header as a comment.
    candidates = (n for n in content[:1000] + filled[:1000] if "omega" in names_in(lines[n]))
    header = next(candidates, None)
    if header is None:
        raise InputError(f"{path}: needs a header with 'omega' (rad/s), and rows below it; see docs/devices.md")
    names = names_in(lines[header])
    names = names[: layout.filled_width(names)]
    body = [n for n in content if n > header]
    rows = [layout.cells_of(lines[n], separator) for n in body]
    for n, row in zip(body, rows, strict=True):
        if not any(map(cells.is_number, row)):
            raise InputError(f"{path}: line {n + 1} holds no numbers; start a remark with #, and keep to SI and rad")
        if len(row) < len(names) or layout.filled_width(row) > len(names):
            raise InputError(
                f"{path}: line {n + 1} has {layout.filled_width(row)} cell(s) where the header has {len(names)}; "
                "mend it, or start it with # if it is a remark"
            )
    mark = cells.decimal_mark(cell for row in rows for cell in row)
    return Sheet(path, names, [n + 1 for n in body], rows, mark)
