"""A table of impedance against frequency, as another program measured it."""

import logging
import math
import re
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.identify.forced.points import Impedance
from wec_nodes.tables.formats import open_table
from wec_nodes.tables.headings import fold
from wec_nodes.tables.table import Table
from wec_nodes.tables.units import SLIDING, TURNING, dimension_of, measure

_NAMES = {
    "frequency": "frequency|freq|f",
    "omega": "omega|w|angular frequency",
    "real": r"(?:z |impedance )?(?:real|re)(?: part| z|\(z\))?|resistance",
    "imag": r"(?:z |impedance )?(?:imaginary|imag|im)(?: part| z|\(z\))?|reactance",
    "magnitude": "(?:z |impedance )?(?:magnitude|abs)",
    "phase": "(?:z |impedance )?phase",
    "uncertainty": "uncertainty",
    "coherence": "coherence",
}
_IN_ARRAYS = [(first, "real", last) for first in ("frequency", "omega") for last in ("imag", "imaginary")]
_FREQUENCIES = {"hz": 2 * math.pi, "rad/s": 1.0, "rad s": 1.0}
_ANGLES = {"rad": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180, "\u00b0": math.pi / 180}
_log = logging.getLogger(__name__)

_Columns = dict[str, tuple[int, str]]
"""The index and the written unit of each column that a table has, by the keys of `_NAMES`."""


def read_impedance_table(path: Path) -> tuple[Impedance, bool] | None:
    """The points, and whether their unit is that of a rotation. None if the file holds no such table."""
    for names in _IN_ARRAYS:
        try:
            table, _ = open_table(path, names)
        except InputError:
            continue
        columns = _columns(table)
        has_values = columns.keys() >= {"real", "imag"} or columns.keys() >= {"magnitude", "phase"}
        return _points(table, columns) if has_values and columns.keys() & {"frequency", "omega"} else None
    return None


def _columns(table: Table) -> _Columns:
    columns: _Columns = {}
    units = "|".join(map(re.escape, [*_FREQUENCIES, *_ANGLES]))
    for index, heading in enumerate(table.headings):
        for key, names in _NAMES.items():
            pattern = rf"(?:{names})(?:[ /]({units}))?"
            whole = re.fullmatch(pattern, fold(heading.text))
            if whole or re.fullmatch(pattern, fold(heading.name)):
                if key in columns:
                    raise InputError(f"{table.source}: two columns may be `{key}`; rename one")
                columns[key] = index, (whole[1] or "") if whole else heading.unit
    return columns


def _in_radians(table: Table, column: tuple[int, str], sizes: dict[str, float], unstated: str) -> Array:
    index, unit = column
    if not unit:
        _log.warning("%s: took %s to be in %s", table.path.name, table.label(index), unstated)
    if fold(unit or unstated) not in sizes:
        raise InputError(f"{table.source}: {table.label(index)} is in {unit}; give it in {unstated}")
    return table.read(index) * sizes[fold(unit or unstated)]


def _in_si(table: Table, column: tuple[int, str], unstated: str) -> Array:
    found = measure(column[1] or unstated)
    if found is None or found.dimension not in (dimension_of(SLIDING.damping), dimension_of(TURNING.damping)):
        raise InputError(
            f"{table.source}: {table.label(column[0])} is no force over velocity; give it in N s/m or N m s/rad"
        )
    return table.read(column[0]) * found.size


def _points(table: Table, columns: _Columns) -> tuple[Impedance, bool]:
    for note in table.notes:
        _log.warning("%s: %s", table.path.name, note)
    key, unstated = ("omega", "rad/s") if "omega" in columns else ("frequency", "Hz")
    omega = _in_radians(table, columns[key], _FREQUENCIES, unstated)
    is_polar = not columns.keys() >= {"real", "imag"}
    unit = (columns["magnitude"][1] if is_polar else columns["real"][1] or columns["imag"][1]) or SLIDING.damping
    with np.errstate(invalid="ignore"):
        if is_polar:
            is_degrees = (np.abs(table.read(columns["phase"][0])) > 2 * np.pi).any()
            phase = _in_radians(table, columns["phase"], _ANGLES, "deg" if is_degrees else "rad")
            values = _in_si(table, columns["magnitude"], unit) * np.exp(1j * phase)
        else:
            values = _in_si(table, columns["real"], unit) + 1j * _in_si(table, columns["imag"], unit)
    unknown = np.full(len(omega), np.nan)
    spread = _in_si(table, columns["uncertainty"], unit) if "uncertainty" in columns else unknown
    coherence = table.read(columns["coherence"][0]) if "coherence" in columns else unknown

    kept = (omega > 1e-9) & (omega < 1e9) & (np.abs(values) > 1e-20) & (np.abs(values) < 1e20)
    if not kept.any():
        raise InputError(f"{table.source}: no row has a frequency above 0 and an impedance; fill the table")
    if not kept.all():
        _log.warning(
            "%s: left out %d row(s) with no frequency above 0 or no impedance, the first at row %d",
            *(table.path.name, np.count_nonzero(~kept), table.rows[kept.argmin()]),
        )
    spread = np.where((spread >= 0) & (spread < 1e20), spread, np.nan)
    coherence = np.where(np.isfinite(coherence), coherence, np.nan)
    points = Impedance(omega[kept], values[kept, None, None], spread[kept, None, None], coherence[kept])
    found = measure(unit)
    return Impedance.joined([points]), found is not None and found.dimension == dimension_of(TURNING.damping)
