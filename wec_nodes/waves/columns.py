"""Which column of a table is time, which one the user means, and in what unit it is."""

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.errors import InputError
from wec_nodes.waves.headings import METRES, SECONDS, fold, is_unit, parse_heading, squeeze
from wec_nodes.waves.tables import Table

_LISTED = 20
_LENGTHS = "m, cm, mm, in or ft"


def time_columns(table: Table) -> list[int]:
    """Return the columns that give the time. Numbers win over timestamps, which are often coarser."""
    named = [i for i, heading in enumerate(table.headings) if heading.is_time]
    numbers = [i for i in named if table.kinds[i] == "number"]
    stamps = [i for i, kind in enumerate(table.kinds) if kind == "timestamp"]
    return numbers or stamps[:1] or named[:1]


def read_times(table: Table, index: int) -> Array:
    """Return a time column in seconds, NaN where a time is missing."""
    heading = table.headings[index]
    times = table.read(index)
    if table.kinds[index] == "timestamp":
        return times
    unit = fold(heading.unit or "s")
    if unit not in SECONDS:
        raise InputError(f"{table.path}: {table.label(index)} has no known unit; write [s], [ms] or [us]")
    return np.where(np.abs(times) < 1e20, times, np.nan) * SECONDS[unit]


def find_column(table: Table, wanted: str | int | None) -> int:
    """Return the index of the column with a name or an index, or of the only data column for None."""
    if wanted is None:
        found = [
            index
            for index, kind in enumerate(table.kinds)
            if kind == "number" and not table.headings[index].is_time and not counts_rows(table, index)
        ]
        problem = f"{len(found)} columns of data"
    elif isinstance(wanted, str) and (found := _named(table, wanted)):
        problem = f"{len(found)} columns are named {wanted!r}"
    else:
        found = [index for index in range(len(table.headings)) if str(index) == str(wanted).strip()]
        problem = f"no column {wanted!r}"
    if len(found) != 1:
        raise InputError(f"{table.path}: {problem}; {list_choices(table)}")
    index = found[0]
    if table.headings[index].is_time or table.kinds[index] == "timestamp":
        raise InputError(f"{table.path}: {table.label(index)} is the time; {list_choices(table)}")
    if any(heading.text for heading in table.headings) and counts_rows(table, index):
        raise InputError(f"{table.path}: {table.label(index)} only counts the rows; {list_choices(table)}")
    return index


def metres_per_unit(table: Table, index: int, unit: str | None, notes: list[str]) -> float:
    """Return the size in metres of a column's unit: the one given, else the heading's, else a metre."""
    if unit is not None and fold(unit) not in METRES:
        raise InputError(f"{table.path}: `unit` {unit!r} is not a known length; give {_LENGTHS}")
    given = None if unit is None else METRES[fold(unit)]
    heading = table.headings[index]
    written = METRES.get(fold(heading.unit))
    where = f"{table.path}: {table.label(index)}"
    if written and not heading.remark:
        if given not in (None, written):
            raise InputError(f"{where} is in {heading.unit} but `unit` is {unit}; drop `unit` or mend the header")
        return written
    if not written and is_unit(heading.unit):
        raise InputError(f"{where} is in {heading.unit}, not a length; pick another, or calibrate it first")
    if given is None and heading.unit and written != 1:
        if written or not heading.remark:
            raise InputError(f"{where}: '{heading.unit}' leaves the unit unclear; give `unit` ({_LENGTHS})")
        notes.append(f"took {table.label(index)} to be in metres")
    return given or 1.0


def _named(table: Table, wanted: str) -> list[int]:
    """Return the columns that match a name most closely."""
    asked = parse_heading(wanted)
    asked_unit = METRES.get(fold(asked.unit))
    closeness = [
        (
            heading.text == wanted.strip(),
            fold(heading.text) == fold(wanted),
            fold(heading.name) == fold(wanted),
            fold(heading.name) == fold(asked.name) and asked_unit == METRES.get(fold(heading.unit), 0),
            fold(heading.text) == fold(asked.name) and asked_unit == 1.0,
        )
        for heading in table.headings
    ]
    best = max(closeness)
    if not any(best) or not squeeze(wanted):
        return []
    return [index for index, level in enumerate(closeness) if level == best]


def counts_rows(table: Table, index: int) -> bool:
    if not table.headings[index].is_index or table.kinds[index] != "number":
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(table.read(index))
    return len(steps) > 1 and bool(np.mean(steps == 1) > 0.9)


def list_choices(table: Table) -> str:
    if not any(heading.text for heading in table.headings):
        return f"the file has no header, so give `column` as an index from 0 to {len(table.headings) - 1}"
    names = [f"{index} '{heading.text}'" for index, heading in enumerate(table.headings[:_LISTED])]
    more = f" and {len(table.headings) - _LISTED} more" if len(table.headings) > _LISTED else ""
    return f"give `column` as a name or an index: {', '.join(names)}{more}"
