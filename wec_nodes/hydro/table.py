"""The table that stores a device's coefficients (see docs/devices.md)."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.errors import InputError
from wec_nodes.files.text import read_text
from wec_nodes.hydro.coefficients import Coefficients
from wec_nodes.hydro.sheet import Sheet, parse_sheet

_FORMAT = 1
# A spreadsheet takes the comma for a separator, and may save another in its place.
_SIGNATURE = re.compile(r"wec_nodes\W+coefficients\W+format\W+(\d{1,9})", re.IGNORECASE)
FEWEST_FREQUENCIES = 4
MAX_BYTES = 256 << 20


def read_coefficients(path: Path, dofs: Sequence[str] | None = None) -> Coefficients:
    """The named degrees of freedom from a coefficient table, or all that it has."""
    text = read_text(path, limit=MAX_BYTES)
    if not states_format(path, text):
        raise InputError(
            f"{path}: line 1 must start with '# wec_nodes coefficients, format {_FORMAT}.'; "
            "`wec hydro import` makes such a table from other files"
        )
    return from_sheet(parse_sheet(path, text), dofs)


def states_format(path: Path, text: str) -> bool:
    """A later format is refused."""
    signature = _SIGNATURE.search(text, 0, 100_000)
    if signature and int(signature[1]) != _FORMAT:
        raise InputError(f"{path}: is of format {signature[1]}, and this release reads {_FORMAT}; upgrade wec_nodes")
    return signature is not None


def from_sheet(sheet: Sheet, dofs: Sequence[str] | None = None) -> Coefficients:
    path = sheet.path
    if dofs is None:
        dofs = list(dict.fromkeys(name.split(":")[1] for name in sheet.names if name.startswith("added_mass:")))
    if not dofs:
        raise InputError(f"{path}: has no column such as 'added_mass:heave:heave'; docs/devices.md shows the table")
    omega = sheet.column("omega")
    rows, infinite = _order(sheet, omega), np.isposinf(omega)
    usual = np.isin(np.arange(len(omega)), rows)

    def matrix(name: str, needed: np.ndarray) -> Array:
        return np.moveaxis(np.array([[sheet.finite(f"{name}:{i}:{j}", needed) for j in dofs] for i in dofs]), 2, 0)

    def phasor(key: str) -> ComplexArray:
        magnitude, phase = (sheet.finite(f"excitation_{part}:{key}", usual)[rows] for part in ("magnitude", "phase"))
        phasors: ComplexArray = magnitude * np.exp(1j * phase)
        return phasors

    added_mass = matrix("added_mass", usual | infinite)
    headings = _headings(sheet, dofs[0])
    return Coefficients(
        dofs=tuple(dofs),
        omega=omega[rows],
        added_mass=added_mass[rows],
        damping=matrix("damping", usual)[rows],
        excitation=np.moveaxis(np.array([[phasor(dof + suffix) for dof in dofs] for _, suffix in headings]), 2, 0),
        headings=np.array([heading for heading, _ in headings]),
        added_mass_infinite=added_mass[infinite][0] if infinite.any() else None,
    )


def _order(sheet: Sheet, omega: Array) -> list[int]:
    """The rows of the frequencies between zero and infinity, rising."""
    seen = set()
    for line, value in zip(sheet.lines, omega.tolist(), strict=True):
        if not value >= 0 or value in seen:
            raise InputError(f"{sheet.path}: line {line}: `omega` must be zero or more, and differ from row to row")
        seen.add(value)
    rows = [int(row) for row in np.argsort(omega) if 0 < omega[row] < np.inf]
    if len(rows) < FEWEST_FREQUENCIES:
        raise InputError(f"{sheet.path}: needs a header and at least {FEWEST_FREQUENCIES} frequencies")
    return rows


def _headings(sheet: Sheet, dof: str) -> list[tuple[float, str]]:
    """Each heading, rising, with the end of its columns' names."""
    found: dict[float, str] = {}
    for name in sheet.names:
        if match := re.fullmatch(rf"excitation_magnitude:{re.escape(dof)}(:.*)?", name):
            suffix = match[1] or ""
            try:
                heading = float(suffix[1:].replace(",", ".")) if suffix else 0.0
            except ValueError:
                heading = np.nan
            if not abs(heading) < 2 * np.pi + 1e-3:
                raise InputError(f"{sheet.path}: column '{name}' must end in a heading in rad, within one turn")
            heading = float(wrap_heading(np.array(heading)))
            if heading in found:
                raise InputError(f"{sheet.path}: column '{name}' repeats a heading; remove one")
            found[heading] = suffix
    return sorted(found.items()) or [(0.0, "")]


def wrap_heading(heading: Array) -> Array:
    """Within (-pi, pi], where a half turn that was rounded in print counts as pi."""
    wrapped = heading - 2 * np.pi * np.round(heading / (2 * np.pi))
    return np.where(np.abs(wrapped) > np.pi - 1e-4, np.pi, wrapped)


def write_coefficients(path: Path, coefficients: Coefficients, comments: Sequence[str] = ()) -> None:
    dofs, infinite = coefficients.dofs, coefficients.added_mass_infinite
    columns: dict[str, Array] = {"omega": np.append(coefficients.omega, np.inf)}
    for name, values, limit in (
        ("added_mass", coefficients.added_mass, infinite),
        ("damping", coefficients.damping, None),
    ):
        for i, j in np.ndindex(len(dofs), len(dofs)):
            columns[f"{name}:{dofs[i]}:{dofs[j]}"] = np.append(values[:, i, j], 0 if limit is None else limit[i, j])
    for h, heading in enumerate(coefficients.headings):
        suffix = f":{heading:.7g}" if coefficients.headings.any() else ""
        for i, dof in enumerate(dofs):
            phasor = np.append(coefficients.excitation[:, h, i], 0)
            columns[f"excitation_magnitude:{dof}{suffix}"] = np.abs(phasor)
            columns[f"excitation_phase:{dof}{suffix}"] = np.angle(phasor)
    table = np.column_stack(list(columns.values()))[: -1 if infinite is None else None]
    lines = [
        f"# wec_nodes coefficients, format {_FORMAT}. SI; phases in rad, of exp(+i omega t).",
        *(f"# {line}" for comment in comments for line in comment.splitlines()),
        ",".join(columns),
        *(",".join(f"{value:.7g}" for value in row) for row in table.tolist()),
    ]
    try:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
