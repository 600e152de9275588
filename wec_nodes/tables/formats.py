"""The table that holds the wanted columns, from a file of any format. The content tells which, not the name."""

from collections.abc import Sequence
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import check_size
from wec_nodes.tables import table as tables
from wec_nodes.tables.columns import Column
from wec_nodes.tables.hdf5 import hdf5_variables
from wec_nodes.tables.matlab import matlab_variables
from wec_nodes.tables.variables import table_of_variables
from wec_nodes.tables.workbooks import read_sheet

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a block of the writer's own may come first


def open_table(path: Path, columns: Sequence[Column]) -> tuple[tables.Table, list[Column]]:
    """Return the table, and what each of `columns` is called within it."""
    head = _head(path)
    if head.startswith(b"PK\x03\x04"):
        return read_sheet(path, columns)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or a protected Excel workbook; save it as .xlsx with no password")
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        return table_of_variables(path, matlab_variables(path), columns, is_matlab=True)
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        is_matlab = head.startswith(b"MATLAB 7.3 MAT-file")
        with hdf5_variables(path, is_matlab=is_matlab) as variables:
            return table_of_variables(path, variables, columns, is_matlab=is_matlab)
    return tables.read_table(path), list(columns)


def _head(path: Path) -> bytes:
    """Return the first bytes. What cannot be read twice, or at all, is left to the reader of text."""
    try:
        if not path.is_file():
            return b""
        check_size(path, path.stat().st_size, tables.MAX_BYTES)
        with path.open("rb") as file:
            return file.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    except OSError:
        return b""
