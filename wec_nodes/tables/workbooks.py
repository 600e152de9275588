"""A sheet of an Excel workbook as a table, under the same rules of layout as text."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import check_size, refusing_damage
from wec_nodes.tables import table as tables
from wec_nodes.tables.columns import Column, columns_named
from wec_nodes.tables.headings import fold
from wec_nodes.tables.table import Table


def read_sheet(path: Path, columns: Sequence[Column]) -> tuple[Table, list[Column]]:
    """Return the sheet that the columns name as `Sheet/column`, or else the only one that can hold them."""
    with _sheets(path) as sheets:
        parts = [_split(column, list(sheets)) for column in columns]
        named = list(dict.fromkeys(sheet for sheet, _ in parts if sheet))
        if len(named) > 1:
            raise InputError(f"{path}: the columns are on sheets '{named[0]}' and '{named[1]}'; put them on one")
        lines = {name: _lines(path, sheets[name]) for name in named or sheets}
    within = [column for _, column in parts]
    found: dict[str, Table | InputError] = {}
    for name in lines:
        try:
            found[name] = tables.table_of_lines(path, lines[name], sheet=name)
        except tables.NoDataError:
            continue
        except InputError as error:
            # It may be the sheet that is meant, so no other is taken in its place.
            found[name] = error
    if not found:
        raise InputError(
            f"{path}: no rows of numbers on {_listed(list(lines))}; if they are formulas, save it in Excel"
        )
    fitting = [name for name, table in found.items() if isinstance(table, InputError) or _holds(table, within)]
    if len(found) > 1 and len(fitting) != 1:
        example = f"{(fitting or list(found))[0]}/{'' if not within or within[0] is None else within[0]}"
        problem = (
            f"{_listed(fitting)} may each be meant" if fitting else f"none of {_listed(list(found))} has the columns"
        )
        raise InputError(f"{path}: {problem}; give `column` with its sheet, as in '{example}'")
    table = found[(fitting or list(found))[0]]
    if isinstance(table, InputError):
        raise table
    if len(found) > 1:
        table = replace(table, notes=(f"read sheet '{table.sheet}'", *table.notes))
    return table, within


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, Any]]:
    import openpyxl

    with refusing_damage(path, "Excel workbook"), warnings.catch_warnings(), path.open("rb") as file:
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore", UserWarning)
        with zipfile.ZipFile(file) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), tables.MAX_BYTES)
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise InputError(f"{path}: this is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as workbook:
            yield {sheet.title: sheet for sheet in workbook.worksheets}


def _split(column: Column, sheets: Sequence[str]) -> tuple[str, Column]:
    """Return the sheet that a column names, if any, and the rest. A heading such as `eta/mm` has a slash too."""
    prefix, slash, rest = str(column).partition("/")
    for sheet in sorted(sheets, key=lambda sheet: sheet != prefix):
        if slash and fold(sheet) == fold(prefix):
            return sheet, rest.strip() or None
    return "", column


def _holds(table: Table, columns: Sequence[Column]) -> bool:
    names = [column for column in columns if isinstance(column, str) and not column.strip().isdigit()]
    return all(columns_named(table, name) for name in names)


def _listed(sheets: Sequence[str]) -> str:
    return f"sheet{'s' * (len(sheets) > 1)} " + ", ".join(f"'{name}'" for name in sheets[:20])


def _lines(path: Path, sheet: Any) -> list[str]:
    """Return the rows of a sheet as tab-separated lines of one width."""
    sheet.reset_dimensions()  # some writers state too small a size
    lines: list[str] = []
    for row in sheet.iter_rows():
        lines.append("\t".join(map(_cell_text, row)).rstrip("\t"))
        if len(lines) > tables.MAX_ROWS or lines[-1].count("\t") >= tables.MAX_COLUMNS:
            raise InputError(
                f"{path}: sheet '{sheet.title}' has over {tables.MAX_ROWS:,} rows or {tables.MAX_COLUMNS:,} columns; "
                "write a sample to a row, and keep the stretch that you need"
            )
    tabs = max((line.count("\t") for line in lines), default=0)
    check_size(path, tabs * len(lines), tables.MAX_BYTES)
    return [line + "\t" * (tabs - line.count("\t")) for line in lines]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float):
        # With no decimal mark, it stays right beside numbers that were typed as text with either mark.
        digits, _, exponent = repr(value).partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"
    if isinstance(value, datetime) and value.time() == time() and not set(cell.number_format.lower()) & set("hs"):
        return value.date().isoformat()
    if isinstance(value, timedelta):
        return (datetime.min + abs(value)).isoformat() if value >= timedelta() else "negative duration"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).replace('"', " ").split())
