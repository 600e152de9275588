"""Small files that claim, or unpack to, far more than a table may hold."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from wec_nodes.core.errors import InputError
from wec_nodes.hydro.table import read_coefficients
from wec_nodes.identify.bench_table import read_runs
from wec_nodes.study.sweep.scatter import read_scatter
from wec_nodes.waves.records import read_record

SPACE = b'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
STRINGS_TYPE = (
    b'<Override PartName="/xl/sharedStrings.xml" '
    b'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/></Types>'
)
ROW = b"<row><c><v>1</v></c></row>"


def save_workbook(path, rows=ROW * 3, dimension=b"A1", strings=b"", after=b""):
    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    sheet = b'<worksheet %s><dimension ref="%s"/><sheetData>%s</sheetData>%s</worksheet>'
    parts["xl/worksheets/sheet1.xml"] = sheet % (SPACE, dimension, rows, after)
    parts["xl/sharedStrings.xml"] = b"<sst %s>%s</sst>" % (SPACE, strings)
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"</Types>", STRINGS_TYPE)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def save_matlab(path, value, shape, claimed, *, compress=True):
    """Save a value, and then change the shape that the file states."""
    plain = io.BytesIO()
    savemat(plain, {"eta": value})
    header, element = plain.getvalue()[:128], plain.getvalue()[128:]
    element = element.replace(struct.pack("<4i", 5, 8, *shape), struct.pack("<4i", 5, 8, *claimed))
    if compress:
        packed = zlib.compress(element)
        element = struct.pack("<2i", 15, len(packed)) + packed
    path.write_bytes(header + element)


def save_hdf5(path, shape, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("eta", shape, float, **{"chunks": True, **options})


CELLS = np.array([[np.ones(2), np.ones(3), np.ones(4)]], dtype=object)
CLAIMS = {
    "dimension": (lambda path: save_workbook(path, dimension=b"A1:B10000000"), "claims over 1,048,576 rows"),
    "far row": (lambda path: save_workbook(path, ROW + b'<row r="10000000"><c><v>1</v></c></row>'), "1,048,576 rows"),
    "held rows": (lambda path: save_workbook(path, ROW * 1_100_000), "holds over 1,048,576 rows"),
    "far column": (lambda path: save_workbook(path, b'<row><c r="ZZZ1"><v>1</v></c></row>'), "2,000 columns"),
    "held columns": (lambda path: save_workbook(path, b"<row>%s</row>" % (b"<c/>" * 10**6)), "rows are far larger"),
    "far empty cells": (lambda path: save_workbook(path, b'<row><c r="XFD1"/></row>' * 1000), "filled or empty"),
    "long text": (lambda path: save_workbook(path, strings=b"<si><t>%s</t></si>" % (b"x" * 2 * 10**7)), "far larger"),
    "many texts": (lambda path: save_workbook(path, strings=b"<si/>" * 3_000_000), "over 2,097,152 texts"),
    "repeated text": (
        lambda path: save_workbook(
            path, b'<row><c t="s"><v>0</v></c></row>' * 10_000, strings=b"<si><t>%s</t></si>" % (b"x" * 32_000)
        ),
        "MiB of text",
    ),
    "matlab array": (lambda path: save_matlab(path, np.ones((1, 3)), (1, 3), (10**9, 2)), "claims 2,000,000,000"),
    "matlab text": (lambda path: save_matlab(path, {"unit": ""}, (0, 0), (1, 10**9)), "claims 1,000,000,000"),
    "matlab cells": (lambda path: save_matlab(path, {"runs": CELLS}, (1, 3), (1, 10**9)), "1,000,000 cells"),
    "matlab plain": (lambda path: save_matlab(path, CELLS, (1, 3), (1, 10**9), compress=False), "1,000,000 cells"),
    "matlab rows": (
        lambda path: savemat(path, {"eta": np.zeros(10**7 + 1, "i1")}, appendmat=False, do_compression=True),
        "each array has more than 10,000,000 rows",
    ),
    "hdf5 rows": (lambda path: save_hdf5(path, (10**12,)), "more than 10,000,000 rows"),
    "hdf5 unwritten": (lambda path: save_hdf5(path, (10**7,)), "next to none were written"),
    "hdf5 chunk": (lambda path: save_hdf5(path, (9,), maxshape=(None,), chunks=(4 * 10**8,)), "limit of 512 MiB"),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_record_that_claims_too_much_is_refused(tmp_path, claim):
    save, message = CLAIMS[claim]
    save(tmp_path / "file")
    with pytest.raises(InputError, match=message):
        read_record(tmp_path / "file", [None], rate=20)


@pytest.mark.parametrize("read", [read_scatter, read_runs, read_coefficients])
def test_every_kind_of_table_has_the_same_limits(tmp_path, read):
    save, message = CLAIMS["dimension"]
    save(tmp_path / "file")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "file")


def test_a_sheet_may_state_and_merge_all_that_excel_has(tmp_path):
    merged = b'<mergeCells><mergeCell ref="B1:XFD1048576"/></mergeCells>'
    save_workbook(tmp_path / "file", dimension=b"A1:XFD1048576", after=merged)
    assert read_record(tmp_path / "file", [None], rate=20).values.tolist() == [[1.0]] * 3
