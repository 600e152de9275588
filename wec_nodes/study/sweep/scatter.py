"""A scatter table as people save it: a matrix of heights against periods, or a row for each sea state."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.study.sweep.climate import Climate
from wec_nodes.tables import cells, layout
from wec_nodes.tables.formats import read_sheets
from wec_nodes.tables.headings import fold
from wec_nodes.tables.sheets import Sheet
from wec_nodes.tables.units import METRES
from wec_nodes.waves.dispersion import GRAVITY

_LIMIT = 4 << 20
_MOST_TITLE_ROWS = 50
_HEIGHT = re.compile(r"(?<![a-z])(h ?(s|m0|mo|sig)|swh|height)(?![a-z])")
_PERIODS = {
    "tp": re.compile(r"(?<![a-z])(t ?p|peak)(?![a-z])"),
    "te": re.compile(r"(?<![a-z])(t ?e|tm-10|energy period)(?![a-z])"),
    "tz": re.compile(r"(?<![a-z])(t ?z|t ?m?02|zero.{0,4}crossing)(?![a-z])"),
}
_PERIOD = re.compile("|".join([*(pattern.pattern for pattern in _PERIODS.values()), r"period|\bt\b"]))
_WEIGHT = re.compile(r"occur|prob|count|hour|percent|freq|weight|share|fraction|number|%|^[np]$")
_TOTAL = re.compile(r"((grand|row|column) )?(totals?|sum|summe?|all|\u03c3)\b.*")
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_RANGE = re.compile(rf"[\[(]?{_NUMBER} ?(?:[-\u2010-\u2014\u2212]|to|\.\.|[,;] ) ?{_NUMBER}[\])]?")
_OPEN = re.compile(rf"(?P<side>[<>\u2264\u2265])=? ?{_NUMBER}|{_NUMBER} ?\+")
_STEEPEST = 1 / 7

_Row = tuple[int, list[str]]
"""Its number, counted from 1, and its cells."""


@dataclass(frozen=True)
class _States:
    heights: Array
    periods: Array
    weights: Array
    label: str
    """The words that name the heights and the periods."""
    titles: str
    unit: str = ""
    """Of the heights, from a row of units."""


def read_scatter(path: Path, period_kind: str | None = None) -> Climate:
    """Read a site's sea states from a text file or a workbook. Counts, hours, percentages and fractions are all alike.

    `period_kind` (`tp`, `te` or `tz`) supplies what the table does not say.
    """
    states, problem = None, None
    for rows in _readings(path):
        try:
            if states := _find_states(path, rows):
                break
        except InputError as error:
            problem = problem or error
    if states is None:
        raise problem or InputError(
            f"{path}: no scatter table; write Hs/Tp and the periods in one row, then a row for each height"
        )
    total = float(states.weights.sum())
    if not total:
        raise InputError(f"{path}: no sea state occurs; fill in the table")
    heights, shares = states.heights * METRES[_height_unit(path, states)], states.weights / total
    if shares[heights > _STEEPEST * GRAVITY * states.periods**2 / (2 * np.pi)].sum() > 0.1:
        raise InputError(
            f"{path}: these waves are too steep to exist; check the units, and name the rows first in the corner: "
            "Hs/Tp or Tp/Hs"
        )
    kind, occurs = _period_kind(path, states, period_kind), shares > 0
    description = f"{path.name}: {occurs.sum()} sea states by Hs and {kind.title()}, whose sum of {total:.6g} is a year"
    return Climate(heights[occurs], states.periods[occurs], kind, shares[occurs], description)


def _readings(path: Path) -> Iterator[list[_Row]]:
    """The rows of the one sheet that has a header, under each separator that gives it one."""
    by_sheet = [[rows for rows in _splits(sheet) if _has_header(rows)] for sheet in read_sheets(path, limit=_LIMIT)]
    holding = [readings for readings in by_sheet if readings]
    if len(holding) > 1:
        raise InputError(f"{path}: {len(holding)} sheets may be the scatter table; save the one that is meant alone")
    return chain.from_iterable(holding)


def _splits(sheet: Sheet) -> Iterator[list[_Row]]:
    for separator in sheet.separators:
        spaced = separator == layout.WHITESPACE
        lines = map(_close_range, sheet.lines) if spaced else sheet.lines
        rows = [(number, layout.cells_of(line, separator)) for number, line in enumerate(lines, 1) if line]
        yield _tidy(rows, spaced=spaced)


def _close_range(line: str) -> str:
    """Make one word of the height `1 - 2` that starts a row. Further on, a dash between numbers is an empty cell."""
    return line if " - " in line[12:] else re.sub(r"^(\s*[\d.,]+) [-\u2013] (?=\d)", r"\1-", line)


def _has_header(rows: Sequence[_Row]) -> bool:
    return any(_is_header(row) for _, row in rows[:_MOST_TITLE_ROWS])


def _tidy(rows: Sequence[_Row], *, spaced: bool) -> list[_Row]:
    """In lower case, without blank rows, rules, remarks and margins."""
    folded = [(number, [fold(cell).strip("'\u200b") for cell in row]) for number, row in rows]
    kept = [(number, row) for number, row in folded if "".join(row).strip("-=:+ ")]
    margin = min((next(at for at, cell in enumerate(row) if cell) for _, row in kept if _bins_in(row) > 1), default=0)
    kept = [(number, row if any(row[:margin]) else row[margin:]) for number, row in kept]
    for position, (number, row) in enumerate(kept if spaced else ()):
        # The corner may be several words, or none.
        words = re.sub(r"(?<=\d) [-\u2013] (?=\d)", "-", " ".join(row)).split()
        first = next((at for at, word in enumerate(words) if _is_bin(word)), 0)
        header = [" ".join(words[:first]), *words[first:]]
        if _is_header(header) and position + 1 < len(kept) and len(kept[position + 1][1]) == len(header):
            kept[position] = (number, header)
            break
    return kept


def _is_bin(cell: str) -> bool:
    cell = _bare(cell)
    return bool(cells.is_number(cell) or _RANGE.fullmatch(cell) or _OPEN.fullmatch(cell))


def _bare(cell: str) -> str:
    return re.sub(r"(?<=\d) ?(m|s|sec)\b", "", cell)


def _bins_in(row: Sequence[str]) -> int:
    return sum(map(_is_bin, row))


def _list_columns(row: Sequence[str]) -> list[int] | None:
    """Those of height, period and weight, if this heads a list of sea states."""
    found = [[at for at, cell in enumerate(row) if name.search(cell)] for name in (_HEIGHT, _PERIOD, _WEIGHT)]
    found[2] = [at for at in found[2] if at not in found[0] + found[1]]
    columns = [places[0] for places in found if len(places) == 1]
    return columns if len(set(columns)) == 3 else None


def _is_header(row: Sequence[str]) -> bool:
    return bool(_list_columns(row)) or (_bins_in(row[1:]) > 1 and 2 * _bins_in(row[1:]) >= sum(map(bool, row[1:])))


def _find_states(path: Path, rows: list[_Row]) -> _States | None:
    starts = [at for at, (_, row) in enumerate(rows[:_MOST_TITLE_ROWS]) if _is_header(row)]
    (number, header), titles = rows[starts[0]], " ".join(" ".join(row) for _, row in rows[: starts[0]])
    width = layout.filled_width(header)
    columns = _list_columns(header)
    body, ended, unit = list[_Row](), 0, ""
    for line, row in rows[starts[0] + 1 :]:
        first = row[columns[0]] if columns and len(row) > columns[0] else row[0]
        if layout.is_comment(row[0]) or row == header:
            continue
        is_text = not _is_bin(first) and _bins_in(row) < (1 if len(row) >= width else 2)
        if any(_TOTAL.fullmatch(cell) for cell in (row[0], first)) or is_text:
            ended = line if body and not _TOTAL.fullmatch(row[0]) else ended  # a footnote
            if not body and first.strip("[]()") in METRES:  # a row of units
                unit = first.strip("[]()")
        elif ended:
            raise InputError(f"{path}: row {ended} is text within the table; mend it, or start it with #")
        elif len(row) < width or layout.filled_width(row) > width:
            count = len(row) if len(row) < width else layout.filled_width(row)
            raise InputError(f"{path}: row {line} has {count} cells where row {number} has {width}; mend the row")
        else:
            body.append((line, row))
    if not body:
        return None
    if columns:
        heights, periods = (_centres(path, [(line, row[at]) for line, row in body]) for at in columns[:2])
        weights = _weights(path, [(line, row[columns[2]]) for line, row in body])
        return _States(heights, periods, weights, " ".join(header[at] for at in columns[:2]), titles, unit)
    return replace(_matrix(path, (number, header[:width]), body, titles), unit=unit)


def _matrix(path: Path, head: _Row, body: list[_Row], titles: str) -> _States:
    number, header = head
    if _is_bin(header[0]):
        raise InputError(
            f"{path}: row {number} should name the columns; write Hs/Tp in its first cell, then the periods"
        )
    columns = [at for at in range(1, len(header)) if not _TOTAL.fullmatch(header[at])]
    labels = [[(line, row[0]) for line, row in body], [(number, header[at]) for at in columns]]
    down, across = (_centres(path, bins) for bins in labels)
    for centres, bins in zip((down, across), labels, strict=True):
        turns = np.diff(centres) * np.sign(centres[1:2] - centres[:1]) <= 0
        if turns.any():
            line, cell = bins[turns.argmax() + 1]
            raise InputError(f"{path}: row {line}: {cell!r:.40} repeats or is out of order; keep one table, sorted")
    weights = _weights(path, [(line, row[at]) for line, row in body for at in columns])
    down, across = np.repeat(down, len(across)), np.tile(across, len(down))
    height, period = _HEIGHT.search(header[0]), _PERIOD.search(header[0])
    if period and (not height or period.start() < height.start()):
        down, across = across, down
    return _States(down, across, weights, header[0], titles)


def _centres(path: Path, bins: Sequence[tuple[int, str]]) -> Array:
    """A range stands for its middle, and an open bin is as wide as the nearest closed one."""
    closed, opened = {}, {}
    for position, (line, cell) in enumerate(bins):
        text = _bare(cell)
        if re.fullmatch(rf"{_NUMBER}(e[-+]?\d+)?", text):
            closed[position] = [float(text.replace(",", "."))] * 2
        elif match := _RANGE.fullmatch(text):
            closed[position] = [float(edge.replace(",", ".")) for edge in match.groups()]
        elif match := _OPEN.fullmatch(text):
            side = -1 if match["side"] in ("<", "\u2264") else 1
            opened[position] = (float((match[2] or match[3]).replace(",", ".")), side)
        else:
            raise InputError(
                f"{path}: row {line}: {cell!r:.40} is no height or period; write 2.5, 2-3 or >15, "
                "as text if a spreadsheet makes it a date"
            )
    if not closed:
        raise InputError(
            f"{path}: row {bins[0][0]}: every bin is open-ended; write ranges such as 2-3, or their middles"
        )
    centres = {position: sum(edges) / 2 for position, edges in closed.items()}
    for position, (edge, side) in opened.items():
        low, high = min(closed.values(), key=lambda edges: abs(sum(edges) / 2 - edge))
        centres[position] = max(edge + side * (abs(high - low) / 2 or abs(edge - low)), edge / 2)
    return np.array([centres[position] for position in range(len(bins))])


def _weights(path: Path, entries: Sequence[tuple[int, str]]) -> Array:
    texts = [cell.rstrip("%\u2030 ") for _, cell in entries]
    try:
        for position, text in enumerate(texts):
            if text.startswith("#") or "inf" in text:
                raise cells.CellError(position, "is not a number; correct it, or leave the cell empty")
        weights = np.nan_to_num(cells.parse_numbers(texts, cells.decimal_mark(texts)))
        if (weights < 0).any():
            raise cells.CellError(int(weights.argmin()), "is negative; give how often the sea state occurs")
    except cells.CellError as error:
        line, cell = entries[error.position]
        raise InputError(f"{path}: row {line}: {cell!r:.40} {error}") from None
    return weights


def _height_unit(path: Path, states: _States) -> str:
    in_label = re.search(r"(?<![a-z])(cm|ft|feet)(?![a-z])", states.label)
    if in_label and states.unit and METRES[in_label[1]] != METRES[states.unit]:
        raise InputError(f"{path}: its heights are headed {in_label[1]}, with {states.unit} below; keep one unit")
    named = in_label or re.search(r"[\[(](cm|ft|feet)[\])]", states.titles)
    return states.unit or (named[1] if named else "m")


def _period_kind(path: Path, states: _States, given: str | None) -> str:
    in_label, in_titles = (
        [kind for kind, name in _PERIODS.items() if name.search(text)] for text in (states.label, states.titles)
    )
    if given and in_label and given not in in_label:
        raise InputError(f"{path}: its periods are {in_label[0].title()}, not {given.title()}; drop --scatter-period")
    stated = [given] if given else in_label or in_titles
    if len(stated) != 1:
        raise InputError(f"{path}: does not say which period it has; add --scatter-period tp, te or tz")
    return stated[0]
