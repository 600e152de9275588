"""The sheets of an Excel workbook as lines of text, at a cost that the file cannot inflate."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, NoReturn

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import check_size, refusing_damage
from wec_nodes.tables import limits
from wec_nodes.tables.sheets import Sheet

Workbook = Mapping[str, Callable[[], Sheet]]
"""By the name of each sheet, the function that reads it while the file is open."""

_EXCEL_ROWS, _EXCEL_COLUMNS = 1 << 20, 1 << 14  # the size of a sheet in Excel
_EXCEL_CHARACTERS = 32_767  # in a cell
_BLOCK = 1 << 17
_LARGEST_ITEM = 16 << 20  # bytes of XML for one row or one text
_FAR_CELL_COST = 32  # characters that a place beyond the last usable column counts for; about a real cell's XML
_SPARE_TEXT = 64 << 20  # characters that the cells may come to, beyond twice the unpacked file
_MEND = "write a sample to a row, keep the stretch that you need, and save it again"


class _Part(NamedTuple):
    """What one kind of XML file within a workbook may hold. openpyxl builds each item whole in memory."""

    items: str  # as a message calls them
    tag: bytes  # of an item
    most_items: int
    most_bytes: int
    most_tags_in_item: int


_WORKSHEET = _Part("rows", b"row", _EXCEL_ROWS, limits.MAX_BYTES, 9 * _EXCEL_COLUMNS)
_STRINGS = _Part("texts", b"si", 2 * _EXCEL_ROWS, 96 << 20, 9 * _EXCEL_COLUMNS)
_SETTINGS = _Part("styles and names", b"", 0, _LARGEST_ITEM, 600_000)
# By the tag at the root. openpyxl opens no others, such as pictures and the caches of pivot tables.
_PARTS = {b"worksheet": _WORKSHEET, b"sst": _STRINGS} | dict.fromkeys(
    (b"styleSheet", b"workbook", b"theme", b"Types", b"Relationships", b"Properties", b"coreProperties"), _SETTINGS
)


def refuse_old_workbook(path: Path) -> NoReturn:
    raise InputError(f"{path}: this is an old or a protected Excel workbook; save it as .xlsx with no password")


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    """Give the sheets of an .xlsx file. A formula stands for the value that was last saved."""
    with refusing_damage(path, "Excel workbook"), warnings.catch_warnings(), path.open("rb") as file:
        reader = _SheetReader(path, most_text=min(limits.MAX_BYTES, 2 * _checked_size(path, file) + _SPARE_TEXT))
        import openpyxl

        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore", UserWarning)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as workbook:
            yield {sheet.title: partial(reader.read, sheet) for sheet in workbook.worksheets}


def _checked_size(path: Path, file: IO[bytes]) -> int:
    """Return the bytes of a workbook once unpacked. One that holds too much is refused before any of it is parsed."""
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(path, size, limits.MAX_BYTES)
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError(f"{path}: this is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx")
        rows = 0
        for member in archive.infolist():
            with archive.open(member) as stream:
                root = re.search(rb"<(\w+:)?(\w+)", stream.read(_BLOCK))
                if root and (part := _PARTS.get(root[2])):
                    check_size(path, member.file_size, part.most_bytes)
                    stream.seek(0)
                    items = _count_items(path, stream, part, prefix=root[1] or b"")
                    rows += items if part is _WORKSHEET else 0
            _check_total_rows(path, rows)
    return size


def _count_items(path: Path, stream: IO[bytes], part: _Part, prefix: bytes) -> int:
    """Count opening tags as plain bytes, which is far faster than parsing. One that a block's end cuts is missed."""
    items = tags_in_item = bytes_in_item = 0
    while block := stream.read(_BLOCK):
        found = block.count(b"<" + prefix + part.tag) if part.tag else 0
        items += found
        tags_in_item = 0 if found else tags_in_item + block.count(b"<")
        bytes_in_item = 0 if found else bytes_in_item + len(block)
        # Allow for the few other tags that begin alike, such as <rowBreaks>.
        if items > part.most_items + 2:
            raise InputError(f"{path}: holds over {part.most_items:,} {part.items} in one place; {_MEND}")
        if tags_in_item > part.most_tags_in_item or bytes_in_item > _LARGEST_ITEM:
            raise InputError(f"{path}: its {part.items} are far larger than Excel writes them; {_MEND}")
    return items


def _check_total_rows(path: Path, rows: int) -> None:
    if rows >= limits.MAX_ROWS:
        raise InputError(f"{path}: its sheets have {limits.MAX_ROWS:,} rows or more; {_MEND}")


class _SheetReader:
    """Counts rows and text over all sheets, since a far index or a shared text costs a small file next to nothing."""

    def __init__(self, path: Path, most_text: int) -> None:
        self._path, self._most_text = path, most_text
        self._rows = self._text = 0

    def read(self, sheet: Any) -> Sheet:
        """Return the rows of an openpyxl sheet as tab-separated lines, all of one width unless they are empty."""
        too_large = InputError(
            f"{self._path}: sheet '{sheet.title}' has or claims over {_EXCEL_ROWS:,} rows or "
            f"{limits.MAX_COLUMNS:,} columns; {_MEND}"
        )
        if (sheet.max_row or 0) > _EXCEL_ROWS or (sheet.max_column or 0) > _EXCEL_COLUMNS:
            raise too_large
        sheet.reset_dimensions()  # some writers state too small a size, and some all that Excel has
        lines: list[str] = []
        tabs = 0
        for row in sheet.iter_rows():
            lines.append(self._line(row) if row else "")
            tabs = max(tabs, lines[-1].count("\t"))
            if len(lines) > _EXCEL_ROWS or tabs >= limits.MAX_COLUMNS:
                raise too_large
        self._rows += len(lines)
        _check_total_rows(self._path, self._rows)
        self._spend(tabs * (len(lines) - lines.count("")))
        return Sheet(self._path, [line and line + "\t" * (tabs - line.count("\t")) for line in lines], sheet.title)

    def _line(self, row: tuple[Any, ...]) -> str:
        # openpyxl fills a row up to its last cell, however far out that is and even if it is empty.
        filled = [cell for cell in row if cell.value is not None]
        lengths = [len(cell.value) for cell in filled if isinstance(cell.value, str)]
        if max(lengths, default=0) > _EXCEL_CHARACTERS:
            raise InputError(f"{self._path}: a cell holds over {_EXCEL_CHARACTERS:,} characters; shorten it")
        self._spend(sum(lengths) + len(row) + _FAR_CELL_COST * max(len(row) - limits.MAX_COLUMNS, 0))
        return "\t".join(map(_cell_text, row[: filled[-1].column])).rstrip("\t") if filled else ""

    def _spend(self, characters: int) -> None:
        self._text += characters
        if self._text > self._most_text:
            raise InputError(
                f"{self._path}: its cells, filled or empty, come to over {self._most_text >> 20} MiB of text; {_MEND}"
            )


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
