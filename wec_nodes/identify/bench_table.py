"""The table that lists a dry bench's runs: file, load and gap."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.tables import cells, layout
from wec_nodes.tables.formats import read_sheets
from wec_nodes.tables.headings import fold, parse_heading
from wec_nodes.tables.named import NamedTable, find_named_table
from wec_nodes.tables.units import METRES, OHMS

_NAMES = {"file": ("file", "filename", "record", "bag", "path"), "load": ("load", "resistance"), "gap": ("gap",)}
_OPEN = ("open", "inf", "infinity", "\u221e")
_WIDEST_GAP = 0.1  # m; more, with no unit, was meant as mm or cm
_HEADER = "file,load [ohm],gap [mm]"


class Run(NamedTuple):
    """One record of steady stroking, and how the generator was set for it."""

    file: Path
    load: float
    """Ohm; infinite for the open circuit."""
    gap: float
    """m."""


def read_runs(path: Path) -> list[Run]:
    """Read the table from a text file or a workbook. Files are found from the table's folder."""
    table = find_named_table(read_sheets(path, limit=1_000_000), "gap", lambda names: all(_places(names).values()))
    if table is None:
        raise InputError(f"{path}: no row names the columns file, load and gap; start the table with `{_HEADER}`")
    places = _places(table.names)
    for key, indices in places.items():
        if len(indices) > 1:
            raise InputError(f"{table.source}: several columns may be the {key}; keep one")
    (file,), (load,), (gap,) = places.values()
    for line, row in zip(table.lines, table.rows, strict=True):
        if not max(file, load, gap) < layout.filled_width(row) <= len(table.names):
            raise InputError(
                f"{table.source}: row {line} has {layout.filled_width(row)} cell(s) where the header has "
                f"{len(table.names)}; give a file, a load and a gap, or start the row with # if it is a remark"
            )
    if not table.rows:
        raise InputError(f"{table.source}: lists no runs; add a row for each, such as `run1.csv,11,6.35`")
    mark = cells.decimal_mark(row[index] for row in table.rows for index in (load, gap))
    loads, gaps = _loads(table, load, mark), _gaps(table, gap, mark)
    files = [_file(path, line, name) for line, name in zip(table.lines, table.texts(file), strict=True)]
    return [Run(*run) for run in zip(files, loads.tolist(), gaps.tolist(), strict=True)]


def _places(names: list[str]) -> dict[str, list[int]]:
    """The columns that may be the file, the load and the gap, by the first word of each name."""
    words = [fold(parse_heading(name).name).partition(" ")[0] for name in names]
    return {key: [index for index, word in enumerate(words) if word in known] for key, known in _NAMES.items()}


def _loads(table: NamedTable, index: int, mark: str | None) -> Array:
    size = _unit_size(table, index, OHMS) or 1.0
    is_open = [fold(cell) in _OPEN for cell in table.texts(index)]
    texts = ["1" if opened else cell for cell, opened in zip(table.texts(index), is_open, strict=True)]
    loads = _positive(table, index, texts, mark, "give ohms, or `open` for the open circuit")
    return np.where(is_open, math.inf, loads * size)


def _gaps(table: NamedTable, index: int, mark: str | None) -> Array:
    size = _unit_size(table, index, METRES)
    gaps = _positive(table, index, table.texts(index), mark, "give the gap between magnets and coils")
    if size is None and gaps.max() > _WIDEST_GAP:
        raise InputError(
            f"{table.source}: column '{table.names[index]}' has no unit, and {gaps.max():g} m is wide; add [mm] or [cm]"
        )
    return gaps * (size or 1.0)


def _unit_size(table: NamedTable, index: int, sizes: dict[str, float]) -> float | None:
    """The size in SI of a column's unit, or None if it states none."""
    heading = parse_heading(table.names[index], table.units[index])
    if not heading.unit:
        return sizes.get(fold(heading.name).split()[-1])
    if fold(heading.unit) not in sizes:
        raise InputError(f"{table.source}: column '{heading.text}' is in no known unit; head the table `{_HEADER}`")
    return sizes[fold(heading.unit)]


def _positive(table: NamedTable, index: int, texts: list[str], mark: str | None, mend: str) -> Array:
    try:
        values = cells.parse_numbers(texts, mark)
    except cells.CellError as error:
        problem = str(error).partition("; correct it")[0]  # its mend allows an empty cell
        raise table.refusal(error.position, index, f"{problem}; {mend}") from None
    sound = (values > 1e-9) & (values < 1e9)
    if not sound.all():
        raise table.refusal(int(sound.argmin()), index, f"is no number above 0; {mend}")
    return values


def _file(path: Path, line: int, name: str) -> Path:
    file = path.parent / name.replace("\\", "/")
    if not name or not file.exists():
        raise InputError(f"{path}: row {line}: there is no file {name!r:.80}; give its path from the table's folder")
    return file
