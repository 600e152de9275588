"""Reads a run's tables a piece at a time, so that a long run needs little more memory than a short one."""

import csv
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError

Columns = dict[str, NDArray[Any]]
_TEXT_COLUMNS = {"fallback", "guard", "source", "name"}
_PIECE = 20_000  # rows


def read_pieces(path: Path) -> Iterator[Columns]:
    """A last line that a killed writer left unfinished is passed over."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header = next(csv.reader([file.readline()]), [])
            if header[:1] != ["time"]:
                raise InputError(f"{path}: is not a table of results, whose first column is `time`")
            while lines := [line for line in islice(file, _PIECE) if line.endswith("\n")]:
                yield _parse(header, lines)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {str(error).splitlines()[0]}") from None


def _parse(header: list[str], lines: list[str]) -> Columns:
    if _TEXT_COLUMNS.isdisjoint(header):
        return dict(zip(header, np.loadtxt(lines, delimiter=",", ndmin=2).T, strict=True))
    cells = zip(header, zip(*csv.reader(lines), strict=True), strict=True)
    return {name: np.array(column, dtype=object if name in _TEXT_COLUMNS else float) for name, column in cells}


def read_whole(path: Path) -> Columns:
    """For the tables with a row per tick or fewer. One without rows gives no columns."""
    pieces = list(read_pieces(path))
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in (pieces[0] if pieces else ())}


def stack(columns: Columns, quantity: str, names: tuple[str, ...] | list[str]) -> Array:
    """One quantity of each named degree of freedom or PTO: rows x names."""
    return np.column_stack([columns[f"{quantity}_{name}"] for name in names])
