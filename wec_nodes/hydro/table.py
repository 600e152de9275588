"""The table that stores a device's coefficients."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.errors import InputError
from wec_nodes.hydro.coefficients import Coefficients
from wec_nodes.text import read_text

_SIGNATURE = "# wec_nodes coefficients, format "
_FORMAT = 1


def read_coefficients(path: Path, dofs: Sequence[str]) -> Coefficients:
    """The named degrees of freedom from a coefficient table (see docs/devices.md)."""
    lines = read_text(path, limit=200_000_000).splitlines()
    if not lines or not lines[0].startswith(f"{_SIGNATURE}{_FORMAT}."):
        raise InputError(f"{path}: line 1 must start with '{_SIGNATURE}{_FORMAT}.'")
    rows = [(n, row) for n, row in enumerate(csv.reader(lines), 1) if row and not row[0].startswith("# ")]
    if len(rows) < 5:
        raise InputError(f"{path}: needs a header and at least 4 frequencies")
    header = [name.strip() for name in rows[0][1]]
    table = np.array([_numbers(path, number, row, len(header)) for number, row in rows[1:]])

    def column(name: str) -> Array:
        if name not in header:
            raise InputError(f"{path}: has no column '{name}'; add it, or check the device's `dofs`")
        return table[:, header.index(name)]

    def matrix(name: str) -> Array:
        return np.moveaxis(np.array([[column(f"{name}:{i}:{j}") for j in dofs] for i in dofs]), 2, 0)

    omega = column("omega")
    if omega[0] <= 0 or np.any(np.diff(omega) <= 0):
        raise InputError(f"{path}: `omega` must be above zero and rise from row to row")
    phasors = [column(f"excitation_magnitude:{d}") * np.exp(1j * column(f"excitation_phase:{d}")) for d in dofs]
    return Coefficients(tuple(dofs), omega, matrix("added_mass"), matrix("damping"), np.array(phasors).T[:, None])


def _numbers(path: Path, line: int, row: list[str], count: int) -> Array:
    try:
        numbers = np.array(row, dtype=float)
    except ValueError:
        numbers = np.array([np.nan])
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(f"{path}: line {line} must hold {count} finite numbers, separated by commas")
    return numbers
