import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from wec_nodes.core.errors import InputError
from wec_nodes.tables import limits
from wec_nodes.waves.records import read_record
from wec_nodes.waves.spectrum_files import read_spectrum

TIMES = np.arange(60) / 20
WAVE = np.round(1.5 * np.sin(2 * np.pi * TIMES / 2.2 + 0.3), 3)
MOMENTS = [datetime(2024, 1, 31, 23, 59, 59) + timedelta(seconds=t) for t in TIMES]
MATRIX = np.column_stack([0 * WAVE, WAVE, 2 * WAVE])


@pytest.fixture
def path(tmp_path):
    """With no suffix, since the content tells the format."""
    return tmp_path / "record"


def assert_wave(path, column, **options):
    record = read_record(path, [column], **options)
    assert record.rate == pytest.approx(20)
    assert record.values[:, 0] == pytest.approx(WAVE)
    return record


def assert_refused(path, columns, message, **options):
    with pytest.raises(InputError, match=rf"\A.*{path.name}: .*{message}.*\Z"):
        read_record(path, columns, **options)


def under(header, *columns):
    return [header, *zip(*columns, strict=True)]


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)


def save_text(path, header, *columns):
    path.write_text("\n".join(",".join(map(str, row)) for row in under([header], *columns)), encoding="utf-8")


SHEETS = {
    "titles": [["Run 12"], ["Depth", 1.5], [], *under(["Time\n(s)", "eta [mm]"], TIMES, 1000 * WAVE)],
    "margin": [[], *([None, *row] for row in under(["time", "eta"], TIMES, WAVE))],
    "remark": under(["time", "eta"], TIMES, WAVE, [None] * 9 + ["paddle on"] + [None] * 50),
    "text": under(["time", "eta"], map(str, TIMES), map(str, WAVE)),
    "some text": under(
        ["time", "eta"], TIMES, [x if n % 2 else f"{x:.4f}".replace(".", ",") for n, x in enumerate(WAVE)]
    ),
    "moments": under(["when", "eta"], MOMENTS, WAVE),
    "dates and times": under(["date", "time", "eta"], [m.date() for m in MOMENTS], [m.time() for m in MOMENTS], WAVE),
    "durations": under(["time", "eta"], [timedelta(seconds=t) for t in TIMES], WAVE),
}


@pytest.mark.parametrize("layout", SHEETS)
def test_sheets_give_the_same_record(path, layout):
    save_workbook(path, Notes=[["Measured in the flume"]], Data=SHEETS[layout])
    assert assert_wave(path, None).notes == ()


def test_several_sheets(path):
    save_workbook(
        path, Calm=under(["time", "eta"], TIMES, 0 * WAVE), Storm=under(["t", "eta", "far/m"], TIMES, WAVE, WAVE)
    )
    for column in ("Storm/eta", "storm/1", "far", "far/m"):
        assert_wave(path, column)
    assert not read_record(path, ["Calm/"]).values.any()
    assert_refused(path, ["eta"], "sheets 'Calm', 'Storm' may each be meant.*'Calm/eta'")
    assert_refused(path, ["near"], "none of sheets")
    assert_refused(path, ["Calm/far"], "sheet 'Calm': no column 'far'")
    assert_refused(path, ["Calm/eta", "Storm/eta"], "put them on one")


def test_a_spectrum_in_a_workbook(path):
    save_workbook(path, Site=under(["omega [rad/s]", "S"], [0.5, 0.75, 1.0], [0.25, 2.0, 0.5]))
    assert read_spectrum(path).density.tolist() == [0.25, 2.0, 0.5]


@pytest.mark.parametrize("buoy", [22, 23, 24, 25])
def test_swift_buoys(reference_data, buoy):
    path = reference_data / f"swift/SWIFT{buoy}_SBG_12Sep2022_07_01.mat"
    record = read_record(path, ["sbgData.ShipMotion.heave"], rate=5, start=40)
    assert record.rate == 5
    assert record.start_time == pytest.approx(40.1, abs=0.1)
    assert 4 * record.values.std() == pytest.approx(2.6, rel=0.15)
    assert record.notes == (
        f"{path.name}: took column 'sbgData.ShipMotion.time_stamp' to be in us, which agrees with `rate`",
    )
    assert_refused(path, ["heave"], "steps by 200000 with no unit; give its true `rate`", start=40)
    assert_refused(path, ["heave"], "gap of 6.2 s.*`start`", rate=5)


def test_wec_sim_output(reference_data):
    path = reference_data / "wecsim/RM3_matlabWorkspace_structure.mat"
    columns = ["output.wave.elevation", "output.ptos(1).powerInternalMechanics(:,3)", "bodies(2).position(3)"]
    record = read_record(path, columns, start=200, any_quantity=True)
    assert (record.rate, record.start_time, record.units) == (10, 200, ("", "", ""))
    assert record.values[:, 0].max() == pytest.approx(1.25, rel=1e-3)
    assert abs(record.values[:, 1].mean()) == pytest.approx(276.1e3, rel=2e-3)
    assert record.values[:, 2].mean() == pytest.approx(-21.3, abs=0.1)
    assert_refused(path, ["output.bodies(1).position"], r"one of 'output.bodies\(1\).position\(:,1\)'")
    assert_refused(path, ["output.bodies.position(3)"], "no column")


def save_version_5(path):
    bodies = np.array([(TIMES, 0 * MATRIX), (TIMES, MATRIX)], dtype=[("time", object), ("position", object)])
    run = {"t": TIMES, "probe": {"eta": 1000 * WAVE, "units": "mm"}, "wide": MATRIX.T, "bodies": bodies}
    cells = np.array([None, None])
    cells[:] = [0 * WAVE, WAVE]
    savemat(
        path,
        {"run": run | {"cells": cells}, "late": {"t": TIMES + 1, "eta": WAVE}},
        appendmat=False,
        do_compression=True,
    )


def save_version_7_3(path):
    def put(group, name, value, kind="double"):
        node = group.create_group(name) if value is None else group.create_dataset(name, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_("struct" if value is None else kind)
        return node

    def references(*values):
        return np.array([[put(store, str(len(store)), value).ref for value in values]], dtype=h5py.ref_dtype)

    with h5py.File(path, "w", userblock_size=512) as file:
        store, run, late = file.create_group("#refs#"), put(file, "run", None), put(file, "late", None)
        probe, bodies = put(run, "probe", None), put(run, "bodies", None)
        put(run, "t", TIMES)
        put(run, "wide", MATRIX.T)
        put(run, "cells", references(0 * WAVE, WAVE), "cell")
        put(probe, "eta", 1000 * WAVE)
        put(probe, "units", np.uint16([ord("m")] * 2), "char")
        put(late, "t", TIMES + 1)
        put(late, "eta", WAVE)
        bodies["time"], bodies["position"] = references(TIMES, TIMES), references(0 * MATRIX, MATRIX)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [save_version_5, save_version_7_3])
def test_matlab_files(path, save):
    save(path)
    for column in (
        "run.probe.eta",
        "Probe.Eta",
        "wide(2,:)",
        "run.bodies(2).position(:,2)",
        "bodies[1].position[1]",
        "cells{2}",
    ):
        assert_wave(path, column)
    assert assert_wave(path, "late.eta").start_time == 1
    assert_refused(path, ["eta"], "2 columns are named 'eta'.*'run.probe.eta'")
    assert_refused(path, ["probe.eta", "late.eta"], "not sampled at the same times")
    assert_refused(path, ["run.t"], "is the time")
    assert_refused(path, [1], "does not say of which variable")


def test_a_lone_matrix_takes_an_index(path):
    savemat(path, {"data": MATRIX, "depth": 1.5}, appendmat=False)
    assert_wave(path, 1, rate=20)
    assert_refused(path, [1], "give `rate`")


def test_hdf5_files(path):
    with h5py.File(path, "w") as file:
        file["tank/time"], file["tank/probes"], file["tank/raw/eta"] = (
            1000 * TIMES,
            100 * MATRIX,
            np.int16(np.round(1000 * WAVE)),
        )
        file["tank/time"].attrs["units"] = "milliseconds since 2024-01-01"
        file["tank/probes"].attrs["Units"] = np.bytes_("cm")
        file["tank/raw/eta"].attrs["scale_factor"] = 0.001
        file["tank/loop"] = file["tank"]
        file["log"] = np.rec.fromarrays([TIMES, 1000 * WAVE, WAVE], names="t,heave_mm,force")
        file["log"].attrs["units"] = ["s", "mm", "kN"]
        file["named"] = np.column_stack([TIMES, WAVE])
        file["named"].attrs["columns"] = ["time", "level"]
    for column in (
        "/tank/probes[:,1]",
        "probes[1]",
        "tank/raw/eta",
        "log/heave_mm",
        "log.heave",
        "named/level",
        "named[1]",
    ):
        assert_wave(path, column)
    assert_refused(path, ["force"], "is in kN, not a length")
    assert read_record(path, ["force"], any_quantity=True).values[:, 0] == pytest.approx(1000 * WAVE)


def test_hdf5_reads_no_other_file(path, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["eta"] = WAVE
    WAVE.tofile(tmp_path / "raw")
    with h5py.File(path, "w") as file:
        file["linked"], file["soft"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "eta"), h5py.SoftLink("/linked")
        file.create_dataset("stored", WAVE.shape, float, external=str(tmp_path / "raw"))
        layout = h5py.VirtualLayout(WAVE.shape, float)
        layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "eta", WAVE.shape)
        file.create_virtual_dataset("virtual", layout)
    assert_refused(path, [None], "holds no vector.*not followed", rate=20)


def save_zeros_as_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("eta", (100_000,), float, chunks=True)


ZEROS = {
    "xlsx": lambda path: save_workbook(path, Data=[[0]] * 2000),
    "mat": lambda path: savemat(path, {"eta": np.zeros(100_000)}, appendmat=False, do_compression=True),
    "hdf5": save_zeros_as_hdf5,
}


@pytest.mark.parametrize("kind", ZEROS)
def test_too_large_once_unpacked_or_cut_short(path, monkeypatch, kind):
    ZEROS[kind](path)
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    assert path.stat().st_size < 50_000
    assert_refused(path, [None], "limit of 50000 bytes once unpacked", rate=20)
    monkeypatch.undo()
    path.write_bytes(path.read_bytes()[:-200])
    assert_refused(path, [None], "damaged", rate=20)


def test_other_archives(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("record.csv", "1\n2\n")
    assert_refused(path, [None], "no .xlsx workbook")


def test_start_skips_a_gap(path):
    save_text(path, "time,eta", np.r_[100, 100, 99, 105 + TIMES], np.r_[0, 1, np.nan, WAVE])
    assert assert_wave(path, None, start=2).start_time == 105
    assert_refused(path, [None], "lasts 7.95 s", start=9)
    assert_refused(path, [None], "`start` is -1", start=-1)
    save_text(path, "eta", np.r_[[np.nan] * 20, WAVE])
    assert assert_wave(path, None, start=1, rate=20).start_time == 0


@pytest.mark.parametrize(("size", "unit"), [(1e-3, "ms"), (1e-6, "us"), (86400, "days")])
def test_rate_settles_the_unit_of_time(path, size, unit):
    save_text(path, "time,eta", TIMES / size, WAVE)
    assert f"to be in {unit}" in assert_wave(path, None, rate=20).notes[0]
    assert_refused(path, [None], "`rate`", rate=25)


@pytest.mark.parametrize(
    ("heading", "given", "size", "si"),
    [
        ("x [mm]", None, 1e-3, "m"),
        ("x [KN]", None, 1e3, "N"),
        ("x [mN]", None, 1e-3, "N"),
        ("x (MN\u00b7m)", None, 1e6, "N m"),
        ("x_deg", None, np.pi / 180, "rad"),
        ("x_mm_s", None, 1e-3, "m/s"),
        ("x [cm s^-1]", None, 0.01, "m/s"),
        ("x [A]", None, 1, "A"),
        ("x [counts]", None, 1, "counts"),
        ("x", "mV", 1e-3, "V"),
        ("x", None, 1, ""),
    ],
)
def test_any_quantity_comes_in_si(path, heading, given, size, si):
    save_text(path, f"time,{heading}", TIMES, WAVE)
    record = read_record(path, [1], unit=given, any_quantity=True)
    assert record.units == (si,)
    assert record.values[:, 0] == pytest.approx(size * WAVE)


def test_quantities_are_not_mistaken(path):
    save_text(path, "time,pitch_deg,moment [N m],heave", TIMES, WAVE, 1e10 * WAVE, WAVE)
    record = read_record(path, ["pitch", "moment", "heave"], unit="mm", any_quantity=True)
    assert (record.units, record.notes) == (("rad", "N m", "m"), ())
    assert_refused(path, ["pitch"], "is in deg, not a length")
    assert_refused(path, ["pitch"], "is in deg but `unit` is rad", unit="rad", any_quantity=True)
