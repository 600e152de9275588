"""The table that lists a dry bench's runs: file, load and gap."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import read_text
from wec_nodes.tables import cells, layout
from wec_nodes.tables.headings import METRES, Heading, fold, parse_heading

_NAMES = {"file": ("file", "filename", "record", "bag", "path"), "load": ("load", "resistance"), "gap": ("gap",)}
_OHMS = dict.fromkeys(("", "ohm", "ohms", "\u03c9"), 1.0) | dict.fromkeys(("kohm", "k\u03c9"), 1e3)
_OPEN = ("open", "inf", "infinity", "\u221e")
_WIDEST_GAP = 0.1  # m; more, with no unit, was meant as mm or cm
_HEADER = "file,load [ohm],gap [mm]"


class Run(NamedTuple):
    file: Path
    load: float
    """Ohm; infinite for the open circuit."""
    gap: float
    """m."""


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[Heading], dict[str, int]]:
    """Its line, the separator, the headings, and where each of the three columns is."""
    for number, line in enumerate(lines):
        for separator in ("\t", ";", ",", "|", layout.WHITESPACE):
            names = layout.cells_of(line.lstrip("#"), separator)
            if separator == layout.WHITESPACE:
                names = [name.replace("\0", " ") for name in " ".join(names).replace(" [", "\0[").split(" ")]
            headings = [parse_heading(name) for name in names]
            words = [(fold(heading.name).split() or [""])[0] for heading in headings]
            found = {key: [i for i, word in enumerate(words) if word in known] for key, known in _NAMES.items()}
            if all(found.values()):
                for key in (key for key, indices in found.items() if len(indices) > 1):
                    raise InputError(f"{path}: row {number + 1}: several columns may be the {key}; keep one")
                return number, separator, headings, {key: indices[0] for key, indices in found.items()}
    raise InputError(f"{path}: no row names the columns file, load and gap; start the table with `{_HEADER}`")


def read_runs(path: Path) -> list[Run]:
    """Files are found from the table's folder."""
    lines = read_text(path, limit=1_000_000).split("\n")
    header, separator, headings, index = _header(path, lines)
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines[header + 1 :], header + 2):
        row = layout.cells_of(line, separator)
        below = row + [""] * len(headings)
        if not rows and fold(below[index["gap"]].strip("[]()")) in METRES:  # a row of units
            headings = [parse_heading(heading.text, unit) for heading, unit in zip(headings, below, strict=False)]
        elif any(cell.strip("-: ") for cell in row) and not line.lstrip().startswith(layout.COMMENT_MARKS):
            if not max(index.values()) < layout.filled_width(row) <= len(headings):
                raise InputError(
                    f"{path}: row {number} has {layout.filled_width(row)} cell(s) where the header has "
                    f"{len(headings)}; give a file, a load and a gap, or start the row with # if it is a remark"
                )
            rows[number] = row
    if not rows:
        raise InputError(f"{path}: lists no runs; add a row for each, such as `run1.csv,11,6.35`")
    mark = cells.decimal_mark(row[index[key]] for row in rows.values() for key in ("load", "gap"))

    def numbers(key: str, sizes: dict[str, float], mend: str) -> list[float]:
        heading = headings[index[key]]
        last = fold(heading.name).split()[-1]
        unit = fold(heading.unit) or (last if last in sizes else "")
        if unit not in sizes:
            raise InputError(f"{path}: column '{heading.text}' is in no known unit; head the table `{_HEADER}`")
        written = [row[index[key]] for row in rows.values()]
        opened = [key == "load" and fold(cell) in _OPEN for cell in written]
        try:
            values = cells.parse_numbers(
                ["1" if is_open else c for c, is_open in zip(written, opened, strict=True)], mark
            )
            for position in np.flatnonzero(~((values > 1e-9) & (values < 1e9))):
                raise cells.CellError(int(position), "is no number above 0")
        except cells.CellError as error:
            where = f"row {list(rows)[error.position]}, column '{heading.text}'"
            problem = str(error).partition("; correct it")[0]  # its mend allows an empty cell
            raise InputError(f"{path}: {where}: {written[error.position][:40]!r} {problem}; {mend}") from None
        if key == "gap" and not unit and values.max() > _WIDEST_GAP:
            raise InputError(
                f"{path}: column '{heading.text}' has no unit, and {values.max():g} m is wide; add [mm] or [cm]"
            )
        return list(np.where(opened, math.inf, values * sizes[unit]).tolist())

    loads = numbers("load", _OHMS, "give ohms, or `open` for the open circuit")
    gaps = numbers("gap", METRES | {"": 1.0}, "give the gap between magnets and coils")
    runs = []
    for (number, row), load, gap in zip(rows.items(), loads, gaps, strict=True):
        name = row[index["file"]]
        file = path.parent / name.replace("\\", "/")
        if not name or not file.exists():
            raise InputError(
                f"{path}: row {number}: there is no file {name!r:.80}; give its path from the table's folder"
            )
        runs.append(Run(file, load, gap))
    return runs
