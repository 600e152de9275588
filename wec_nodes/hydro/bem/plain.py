"""A table with phasors of exp(+i omega t): this project's, or one with numbered columns as papers print them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.hydrodynamics import Hydrodynamics, check_size, plain_name
from wec_nodes.hydro.coefficients import MOTIONS, motion_of
from wec_nodes.hydro.table import MAX_BYTES, coefficients_of, find_columns, states_format
from wec_nodes.tables.formats import read_sheets
from wec_nodes.tables.named import split_unit

_RADIATION = re.compile(r"([ab])_?(\d)(\d)")
_EXCITATION = re.compile(r"x_?(\d)[_ ](magnitude|phase)")


def read_plain(path: Path, names: Sequence[str] | None) -> Hydrodynamics:
    """`names` says what the numbers in columns such as `a12` stand for, from the lowest up."""
    sheets = read_sheets(path, limit=MAX_BYTES)
    ours, columns = states_format(sheets), find_columns(path, sheets)
    numbers = sorted({match[2] for name in columns.names if (match := _RADIATION.fullmatch(name))})
    dofs = [plain_name(name) for name in names or ()]
    if numbers:
        if len(set(dofs)) != len(numbers) or len(dofs) != len(numbers):
            example = "heave" if len(numbers) == 1 else ",".join(f"body{number}_heave" for number in numbers)
            raise InputError(
                f"{path}: its columns are numbered {', '.join(numbers)}, which may be bodies or motions; "
                f"name each, as in `--names {example}`"
            )
        named = dict(zip(numbers, dofs, strict=True))
        columns = replace(columns, names=[_spelled_out(name, named) for name in columns.names])
    elif names:
        raise InputError(f"{path}: names its degrees of freedom itself; leave out `--names`")
    coefficients = coefficients_of(columns, dofs or None)
    check_size(path, len(coefficients.dofs), len(coefficients.omega), len(coefficients.headings))
    for dof in coefficients.dofs:
        if motion_of(dof) not in MOTIONS or not re.fullmatch(r"[a-z][a-z0-9_]*", dof):
            raise InputError(f"{path}: '{dof}' must be a motion, alone or after a body's name: heave, float_pitch")
    notes = () if ours else ("took the table to be in SI, with phases in rad of exp(+i omega t)",)
    if notes and (any(columns.table.units) or any(split_unit(name)[1] for name in columns.table.names[1:])):
        notes = ("took the phases to be of exp(+i omega t), and columns that state no unit to be in SI",)
    return Hydrodynamics("table", coefficients, notes=notes)


def _spelled_out(column: str, dofs: dict[str, str]) -> str:
    if match := _RADIATION.fullmatch(column):
        quantity = "added_mass" if match[1] == "a" else "damping"
        return f"{quantity}:{dofs[match[2]]}:{dofs.get(match[3])}"
    if match := _EXCITATION.fullmatch(column):
        return f"excitation_{match[2]}:{dofs.get(match[1])}"
    return column
