"""A file as a table of named columns. Another file format needs only to give a `Table`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.files.text import read_text
from wec_nodes.tables import cells, layout
from wec_nodes.tables.headings import Heading

MAX_BYTES = 512 << 20
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2000
_MAX_TITLE_ROWS = 1000
_MAX_FOOTER_ROWS = 20
_MAX_WRAPPED_LINES = 50
_SAMPLE_ROWS = 200
_JOINT = "\0"  # between the cells of a stored row, since no text holds it
_BLANK = ' \t\u00a0\f,;|"'

Kind = Literal["number", "timestamp", "other"]


class NoDataError(InputError):
    """There is no table at all, as on a workbook's sheet of notes."""


@dataclass(frozen=True)
class Table:
    path: Path
    headings: tuple[Heading, ...]
    kinds: tuple[Kind, ...]
    rows: NDArray[np.int64]  # of each sample, counted from 1 as an editor shows them
    # One column as written, NaN where missing, timestamps in s. Unused columns are never parsed.
    read: Callable[[int], Array]
    blank_rows: tuple[int, ...] = ()  # those between samples
    notes: tuple[str, ...] = ()
    sheet: str = ""  # of a workbook

    @property
    def source(self) -> str:
        """The words by which a message names the table."""
        return _source(self.path, self.sheet)

    def label(self, index: int) -> str:
        """Return the words by which a message names a column."""
        return _label(self.headings, index)


def read_table(path: Path) -> Table:
    """Read a text file of columns, whatever its separator, titles and comments."""
    return table_of_lines(path, _read_lines(path))


def table_of_lines(path: Path, lines: Sequence[str], sheet: str = "") -> Table:
    """Find the table in some lines. Those of a `sheet` are separated by tabs, and no cell is out of its column."""
    source = _source(path, sheet)
    content = [n for n, line in enumerate(lines) if line.strip(_BLANK) and not _is_comment(line)]
    if not content:
        raise NoDataError(f"{source}: holds no data; check the path")
    spread = content[:: 1 + len(content) // _SAMPLE_ROWS]
    separator = "\t" if sheet else _separator(path, lines, content, spread)
    sample = [layout.cells_of(lines[n], separator) for n in spread]
    shape = layout.Shape.of(sample)
    head = [layout.cells_of(lines[n], separator) for n in content[:_MAX_TITLE_ROWS]]
    start = shape.first_data_row(head)
    if start == len(head):
        raise NoDataError(
            f"{source}: no rows of numbers from row {content[0] + 1}; write a sample to a row, as bare numbers "
            "between commas, semicolons, tabs or spaces"
        )

    above = [n for n in range(content[start]) if lines[n].strip(_BLANK + "#%-=")]
    notes = []
    try:
        headings = layout.find_headings([lines[n] for n in above], head[start:], separator, shape.width)
    except layout.LayoutError as error:
        raise InputError(f"{source}: row {content[start - 1] + 1} {error}") from None
    if headings is None:
        headings = [Heading()] * shape.width
        if start:
            notes.append(f"took row {content[start - 1] + 1} for a title, not a header")
    elif start and cells.has_fraction(lines[content[start - 1]]):
        notes.append(f"took row {content[start - 1] + 1} for part of the header, though it holds a number")

    body = content[start:]
    footer = _footer_length([layout.cells_of(lines[n], separator) for n in body[-_MAX_FOOTER_ROWS:]], shape)
    if footer:
        notes.append(f"left out the end from row {body[-footer] + 1}, which is not a full row of data")
        del body[-footer:]
    rows = np.array(body, dtype=np.int64) + 1
    stored = [_JOINT.join(layout.split(lines[n], separator)) for n in body]
    if not sheet:
        _check_widths(path, stored, rows, shape, len(headings))

    sample = [row for row in sample if shape.is_data(row)]
    mark = cells.decimal_mark(cell for row in sample for cell in row)
    kinds = tuple(_kind([row[i] for row in sample if i < len(row)]) for i in range(len(headings)))

    def read(index: int) -> Array:
        padding = _JOINT * index
        column = [(row + padding).split(_JOINT, index + 1)[index].strip() for row in stored]
        try:
            if kinds[index] == "timestamp":
                return cells.parse_timestamps(column)
            return cells.parse_numbers(column, mark)
        except cells.CellError as error:
            where = f"row {rows[error.position]}, {_label(headings, index)}"
            raise InputError(f"{source}: {where}: {column[error.position][:40]!r} {error}") from None

    blank = tuple(n + 1 for n in range(body[0], body[-1]) if not lines[n].strip(_BLANK))
    return Table(path, tuple(headings), kinds, rows, read, blank, tuple(notes), sheet)


def _source(path: Path, sheet: str) -> str:
    return f"{path}: sheet '{sheet}'" if sheet else str(path)


def _label(headings: Sequence[Heading], index: int) -> str:
    return f"column '{headings[index].text}'" if headings[index].text else f"column {index}"


def _read_lines(path: Path) -> list[str]:
    text = read_text(path, limit=MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: more than {MAX_ROWS:,} rows; keep the stretch that you need")
    lines = text.split("\n")
    if '"' in text:
        _join_wrapped_cells(lines)
    return lines


def _join_wrapped_cells(lines: list[str]) -> None:
    """Move the rest of a quoted cell with line breaks up to its first line. Rows keep their numbers."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"(?:[^"]|"")*+$', line) and not _is_comment(line):
            for last in range(first + 1, min(first + _MAX_WRAPPED_LINES, len(lines))):
                if '"' in lines[last] and not re.match(r'(?:[^"]|"")*+"(?:$|[,;\t])', lines[last]):
                    break
                if lines[last].count('"') % 2:
                    lines[first : last + 1] = [" ".join(lines[first : last + 1])] + ["#"] * (last - first)
                    break


def _is_comment(line: str) -> bool:
    line = line.lstrip()
    # A spreadsheet's #N/A in the first column is a missing sample.
    return line.startswith(layout.COMMENT_MARKS) and not cells.is_missing(re.split(r"[\s,;|]", line)[0])


def _separator(path: Path, lines: Sequence[str], content: Sequence[int], spread: Sequence[int]) -> str:
    """Return the separator, judged by the lines `spread` over the file."""
    for n in spread:
        if len(lines[n]) > 50 * MAX_COLUMNS or max(map(lines[n].count, ",;\t")) > MAX_COLUMNS:
            raise InputError(f"{path}: row {n + 1} is over {MAX_COLUMNS} columns wide; write a sample to a row")
    sample = [lines[n] for n in spread]
    # Titles may outnumber the rows of a short table, but they do not follow them.
    separator = layout.find_separator(sample[len(sample) // 2 :])
    try:
        head = [line for line in lines[:_MAX_TITLE_ROWS] if line.strip(_BLANK)]
        if separator == "," and layout.has_decimal_commas_only(head, sample):
            separator = layout.NO_SEPARATOR
    except layout.LayoutError as error:
        row = next(n + 1 for n in content if "," in lines[n] and cells.is_number(lines[n].strip()))
        raise InputError(f"{path}: row {row} {error}") from None
    return separator


def _footer_length(tail: Sequence[Sequence[str]], shape: layout.Shape) -> int:
    """Count the last rows that are text, or that a logger cut short when it stopped."""
    length = 0
    while length < len(tail) - 1 and not shape.is_data(tail[-1 - length]):
        length += 1
    if length < len(tail) - 1 and len(tail[-1 - length]) <= shape.numeric[-1]:
        length += 1
    return length


def _check_widths(path: Path, stored: Sequence[str], rows: NDArray[np.int64], shape: layout.Shape, width: int) -> None:
    """Refuse a row with a cell too many or too few, since the others may then be in the wrong columns."""
    counts = np.array([row.count(_JOINT) + 1 for row in stored])
    needed = shape.numeric[-1] + 1
    for position in np.flatnonzero((counts < needed) | (counts > width)).tolist():
        extra = "".join(stored[position].split(_JOINT)[width:]).strip()
        if counts[position] < needed or (extra and not extra.startswith(layout.COMMENT_MARKS)):
            raise InputError(
                f"{path}: row {rows[position]} has {counts[position]} cell(s) where the table has {width}; "
                "mend the row (NaN marks a missing value), or start it with # if it is a remark"
            )


def _kind(column: Sequence[str]) -> Kind:
    present = [cell for cell in column if not cells.is_missing(cell)]
    if 2 * sum(map(cells.is_timestamp, present)) > len(present):
        return "timestamp"
    return "number" if 2 * sum(map(cells.is_number, present)) > len(present) else "other"
