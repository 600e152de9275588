"""Reads a run's tables a piece at a time, so that a long run needs little more memory than a short one."""

import csv
import json
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.results.names import UNITS
from wec_nodes.results.remembering import copy_of, new_copy, remembered

Columns = dict[str, NDArray[Any]]
"""Rows of a table, by the column's name: numbers, or text as objects."""
_TEXT_COLUMNS = {"fallback", "guard", "source", "name", "mismatch"}
_PIECE = 20_000  # rows


def read_pieces(path: Path, until: float = math.inf) -> Iterator[Columns]:
    """A table's rows up to the time `until` (s), some thousands at a time, as an array for each column.

    A last line that is unfinished is passed over, and a table that is missing has no rows. Telling the user of
    either is the job of `finished.read_summary`.
    """
    for piece in _pieces(path):
        if wanted := _until(piece, until):
            yield wanted


def _until(columns: Columns, until: float) -> Columns:
    if not columns or (wanted := columns["time"] <= until).all():
        return dict(columns)
    return {name: column[wanted] for name, column in columns.items()} if wanted.any() else {}


def _pieces(path: Path) -> Iterator[Columns]:
    if copy := copy_of(path):
        yield from (dict(zip(copy.header, rows.T, strict=True)) for rows in copy.pieces(_PIECE))
        return
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            size = path.stat().st_size
            if not (first_line := file.readline()).endswith("\n"):
                return
            header = next(csv.reader([first_line]), [])
            if header[:1] != ["time"]:
                raise InputError(f"{path}: is not a table of results, whose first column is `time`")
            if not _TEXT_COLUMNS.isdisjoint(header):
                while lines := _whole_lines(file, _PIECE):
                    yield _with_text(header, lines)
                return
            copy = new_copy(header)
            while lines := _whole_lines(file, _PIECE):
                rows = np.loadtxt(lines, delimiter=",", ndmin=2)
                if copy:
                    copy.add(rows)
                yield dict(zip(header, rows.T, strict=True))
            if copy and path.stat().st_size == size:  # a run that is still going adds to it
                copy.finish(path)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {str(error).splitlines()[0].partition('; use ')[0]}") from None


def _whole_lines(file: Iterator[str], most: int) -> list[str]:
    return [line for line in islice(file, most) if line.endswith("\n")]


def _with_text(header: list[str], lines: list[str]) -> Columns:
    kinds = np.dtype([("", object if name in _TEXT_COLUMNS else float) for name in header])
    rows = np.loadtxt(lines, kinds, comments=None, delimiter=",", quotechar='"', ndmin=1)
    return {name: rows[field].copy() for name, field in zip(header, kinds.names or (), strict=True)}


def read_whole(path: Path, until: float = math.inf) -> Columns:
    """For the tables with a row per tick or fewer. One without rows gives no columns."""
    return _until(_whole(path), until)


@remembered
def _whole(path: Path) -> Columns:
    pieces = list(read_pieces(path))
    return {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in list(pieces[0] if pieces else ())}


def read_units(folder: Path) -> dict[str, str]:
    """The unit of each column of a results folder's tables."""
    try:
        return dict(json.loads((folder / UNITS).read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, TypeError):
        raise InputError(f"{folder / UNITS}: is missing or damaged; give the folder that a run wrote") from None


def read_header(path: Path) -> list[str]:
    """The names of a table's columns, also if it has no rows. A table that is missing or cut short has only `time`."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            line = file.readline()
    except FileNotFoundError:
        line = ""
    return next(csv.reader([line])) if line.endswith("\n") else ["time"]


class Extent(NamedTuple):
    """How much there is of a table."""

    rows: int
    """Whole ones, less the header."""
    end: float
    """s, the time in the last whole row, or 0 if there is none."""
    unfinished: bool
    """It ends in the middle of a line, or lacks even its header."""


@remembered
def extent_of(path: Path) -> Extent | None:
    """None if the table is missing. It counts lines and parses only the last, so it is quick on any size."""
    if (copy := copy_of(path)) and copy.sole_in:
        return Extent(copy.rows, copy.end, unfinished=False)
    lines, tail, last_byte = 0, b"", b""
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                lines, last_byte = lines + block.count(b"\n"), block[-1:]
                # A power cut can leave megabytes of zeros, which must not push the last row out.
                tail = (tail + block.rstrip(b"\0")[-(1 << 16) :])[-(1 << 16) :]
        last_row = tail.rpartition(b"\n")[0].rstrip().rpartition(b"\n")[2]
        end = float(last_row.partition(b",")[0]) if lines > 1 else 0.0
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: is damaged: its last row does not begin with a time") from None
    return Extent(max(lines - 1, 0), end, last_byte != b"\n")


def stack(columns: Columns, quantity: str, names: tuple[str, ...] | list[str]) -> Array:
    """One quantity of each named degree of freedom or PTO: rows x names."""
    return np.column_stack([columns[f"{quantity}_{name}"] for name in names])
