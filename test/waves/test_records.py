import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import read_text
from wec_nodes.tables import limits
from wec_nodes.waves.records import read_record

TIMES = np.arange(200) / 20


def wave(times):
    return np.round(0.05 * np.sin(2 * np.pi * np.asarray(times) / 2.2 + 0.3), 5)


WAVE = wave(TIMES)


def rows(pattern="{t:.2f},{x:.5f}", times=TIMES):
    samples = enumerate(zip(times, wave(times), strict=True))
    return [pattern.format(n=n + 1, t=t, x=x, ms=1000 * t, mm=1000 * x) for n, (t, x) in samples]


def with_commas(lines):
    return [line.replace(".", ",") for line in lines]


def with_cells(cell, start, stop):
    lines = rows()
    lines[start:stop] = [f"{t:.2f},{cell}" for t in TIMES[start:stop]]
    return ["time,eta", *lines]


def stamped(pattern):
    start = datetime(2024, 1, 31, 23, 59, 55)
    return [f"{start + timedelta(seconds=t):{pattern}},{x}" for t, x in zip(TIMES, WAVE, strict=True)]


def peak_period(record):
    values = record.values[:, 0] - record.values[:, 0].mean()
    power = np.convolve(np.abs(np.fft.rfft(values)) ** 2, np.hanning(9), "same")
    return 1 / np.fft.rfftfreq(len(values), 1 / record.rate)[power.argmax()]


@pytest.fixture
def read(tmp_path):
    def read(lines, column=None, **options):
        path = tmp_path / "record.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_record(path, [column], **options)

    return read


@pytest.mark.parametrize("start", ["00h00", "00h30", "01h00"])
def test_waverider_sea_state(reference_data, start):
    record = read_record(reference_data / f"waverider/2005-07-01T{start}Z.raw", [1], rate=1.28, unit="cm")
    assert len(record.values) / record.rate == pytest.approx(1800, abs=1)
    assert 3.25 <= 4 * record.values.std() <= 3.55
    assert 10 <= peak_period(record) <= 14  # the peak of half an hour is uncertain by a second
    assert record.notes == ()


def test_wavelabx_keeps_its_offsets(reference_data):
    record = read_record(reference_data / "wavelabx/wavedata.csv", ["probe 1", 2], rate=100)
    assert record.values.shape == (20000, 2)
    assert record.values[0].tolist() == [0.088334, 0.113897]
    assert peak_period(record) == pytest.approx(1.33, rel=0.1)


def test_dingemans_is_total_water_level(reference_data):
    record = read_record(reference_data / "dingemans/Dingemans.csv", ["x1", "x2"])
    assert (record.rate, record.notes) == (20, ())
    assert record.values.mean(axis=0) == pytest.approx(0.8, abs=0.002)


def test_ntnu_flume_is_not_resampled(reference_data):
    record = read_record(reference_data / "ntnu_flume/1101_1.csv", ["WP_1", "WP_1 [m]", 3])
    assert (record.rate, record.notes) == (200, ())
    assert (record.values == record.values[:, :1]).all()
    assert peak_period(record) == pytest.approx(0.897, rel=0.02)
    steady = record.values[5000:8000, 0]  # between the ramps of the paddle
    assert np.sqrt(8) * steady.std() == pytest.approx(0.024, rel=0.03)


def test_a_force_is_not_an_elevation(reference_data):
    with pytest.raises(InputError, match="is in N, not a length"):
        read_record(reference_data / "ntnu_flume/2101_3.csv", ["Fz"])


LAYOUTS = {
    "tabs": ["Time (s)\teta", *rows("{t:.2f}\t{x}")],
    "spaces": ["Time [s] Probe 1 [mm]", *rows("  {t:.2f}   {mm:.2f}")],
    "semicolons": ["Zeit;eta;", *with_commas(rows("{t:.2f};{x:.5f};"))],
    "spaces and decimal commas": ["t eta", *with_commas(rows("{t:.2f} {x:.5f}"))],
    "quoted decimal commas": ['"t","eta"', *(row.replace(".", ",") for row in rows('"{t:.2f}","{x}"'))],
    "thousands": [
        "t [ms];eta",
        *(row.replace(",", "!").replace(".", ",").replace("!", ".") for row in rows("{ms:,.0f};{x}")),
    ],
    "titles": ["Run 12, flume A", "2024-05-17,", "Rate,20", "", "time,eta", *rows()],
    "comments": ["% gauge 4", "time,eta", *rows()[:9], "# paddle on", "", ",", *rows()[9:]],
    "commented header": ["# made with numpy", "# time eta_mm", *rows("{t:e} {mm:e}")],
    "row of units": ["time,eta", "ms,mm", *rows("{ms:.0f},{mm:.2f}")],
    "units twice": ["time [s],eta [mm]", "[s],[millimetres]", *rows("{t:.2f},{mm:.2f}")],
    "logger": [
        '"TOA5","tank"',
        '"TIME","RECORD","eta"',
        '"s","RN","mm"',
        '"","","Smp"',
        *rows("{t},{n},{mm}"),
    ],
    "wrapped header": ['"Time', '(s)","eta', '(mm)"', *rows("{t},{mm}")],
    "index": [",time,eta", *rows("{n},{t},{x}")],
    "index with no heading": ['"time" "eta"', *rows('"{n}" {t} {x}')],
    "text column": ["time,eta,state", *rows('{t},{x},"ok, wet"')],
    "unicode minus": ["time,eta", *(row.replace("-", "\u2212") for row in rows())],
    "epoch": ["timestamp_us,eta", *(f"{1715938200e6 + 5e4 * n:.0f},{x}" for n, x in enumerate(WAVE))],
    "iso": ["when,eta", *stamped("%Y-%m-%dT%H:%M:%S.%fZ")],
    "iso with no header": stamped("%Y-%m-%d %H:%M:%S.%f"),
    "local dates": ["time,eta", *stamped("%m/%d/%Y %I:%M:%S.%f %p")],
    "month names": ["time,eta", *stamped("%d %b %Y %H:%M:%S.%f")],
    "date and time": ["date,time,eta", *stamped("%d.%m.%Y,%H:%M:%S.%f")],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_record(read, layout):
    record = read(LAYOUTS[layout])
    assert (record.rate, record.notes) == (20, ())
    assert record.values[:, 0] == pytest.approx(WAVE)


@pytest.mark.parametrize(
    "lines",
    [
        rows("{x}"),
        with_commas(rows("{x}")),
        ["eta [mm]", *with_commas(rows("{mm:.2f}"))],
        ["n,h", *rows("{n},{x}")],
        [",0", *rows("{n},{x}")],
        ["Depth 150 cm", "eta", *rows("{x}")],
        ["Flume run twelve", *rows("{x}")],
    ],
)
def test_one_column_needs_only_a_rate(read, lines):
    assert read(lines, rate=20).values[:, 0] == pytest.approx(WAVE)


@pytest.mark.parametrize("column", ["WP_1", " wp_1 ", "WP 1", "WP_1 [m]", "wp_1 (m)", 2, "2"])
def test_ways_to_name_a_column(read, column):
    record = read(["time,WP_10 [m],WP_1 [m]", *rows("{t},0,{x}")], column)
    assert record.values[:, 0] == pytest.approx(WAVE)


@pytest.mark.parametrize(("unit", "size"), [("cm", 0.01), ("Millimetres", 1e-3), ("in", 0.0254), ("feet", 0.3048)])
def test_units(read, unit, size):
    assert read(["time,eta", *rows()], unit=unit).values[:, 0] == pytest.approx(size * WAVE)
    assert read([f"time,eta ({unit})", *rows()]).values[:, 0] == pytest.approx(size * WAVE)


@pytest.mark.parametrize(("rate", "decimals"), [(1.28, 2), (1.28, 1), (30, 3), (64, 2), (80, 2), (128, 2)])
def test_rounded_times_are_not_resampled(read, rate, decimals):
    times = np.arange(1000) / rate
    record = read(["time,eta", *rows(f"{{t:.{decimals}f}},{{x}}", times)])
    assert record.rate == pytest.approx(rate, rel=1e-12)
    assert (record.values[:, 0] == wave(times)).all()


@pytest.mark.parametrize("jitter", [0.001, 0.02])
def test_only_uneven_times_are_resampled(read, jitter):
    times = TIMES + np.random.default_rng(1).uniform(-jitter, jitter, len(TIMES))
    record = read(["time,eta", *rows("{t},{x}", times)])
    assert record.rate == 20
    assert any("resampled" in note for note in record.notes) == (jitter > 0.001)
    assert record.values[:, 0] == pytest.approx(wave(times[0] + TIMES[: len(record.values)]), abs=3e-4)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "inf", "-9999", "999.9", "9.97e36"])
def test_short_gaps_are_bridged(read, cell):
    record = read(with_cells(cell, 40, 43))
    assert record.values[:, 0] == pytest.approx(WAVE, abs=1e-3)
    assert "bridged 3 missing sample(s) of column 'eta' in 1 gap(s), the first after row 41" in record.notes[0]


def test_one_lost_row_is_a_gap_and_not_rounding(read):
    times = np.arange(400) / 100
    record = read(["time,eta", *rows(times=np.delete(times, 200))])
    assert record.rate == 100
    assert record.values[:, 0] == pytest.approx(wave(times), abs=1e-4)


@pytest.mark.parametrize(
    ("lines", "kept", "note"),
    [
        (with_cells("", 0, 2), WAVE[2:], "kept rows 4 to 201"),
        (["time,eta", *rows(), "10.0"], WAVE, "from row 202"),
        (["time,eta", *rows(), "Mean,0.001", "End"], WAVE, "from row 202"),
        (["time,eta", *rows()[:50], *rows()[49:]], WAVE, "repeated row(s), the first at row 52"),
        (["eta", *rows("{x}")[:9], "", *rows("{x}")[9:]], WAVE, "blank row(s), the first at row 11"),
    ],
)
def test_what_is_left_out_is_noted(read, lines, kept, note):
    record = read(lines, rate=20)
    assert record.values[:, 0] == pytest.approx(kept)
    assert note in record.notes[0]


def test_a_dead_gauge_is_valid(read):
    assert (read(["time,eta", *rows("{t},0.25")]).values == 0.25).all()


def test_a_trough_of_99_is_no_fill_value(read):
    heave = np.round(99 * np.sin(0.45 * np.arange(200)))
    record = read([f"{value:.0f}" for value in heave], rate=1.28, unit="cm")
    assert record.notes == ()
    assert record.values.min() == pytest.approx(-0.99)


PLAIN = ["time,eta", *rows()]
REFUSALS = [
    ([""], {}, "holds no data"),
    (["time,eta"], {}, "no rows of numbers"),
    (PLAIN[:2], {}, "only sample"),
    (rows("{x}"), {}, "give `rate`"),
    (PLAIN, {"rate": 25}, "gives 20 Hz but `rate` is 25"),
    (PLAIN, {"rate": float("nan")}, "`rate` is nan"),
    (PLAIN, {"unit": "furlong"}, "not a known length"),
    (PLAIN, {"column": "heave"}, "no column 'heave'.*0 'time', 1 'eta'"),
    (PLAIN, {"column": -1}, "no column -1"),
    (PLAIN, {"column": 0}, "is the time"),
    ([",time,eta", *rows("{n},{t},{x}")], {"column": 0}, "only counts the rows"),
    (["time,a,b", *rows("{t},{x},{x}")], {}, "2 columns of data.*1 'a', 2 'b'"),
    (["time,a,a", *rows("{t},{x},{x}")], {"column": "a"}, "2 columns are named 'a'"),
    (["time,a,time", *rows("{t},{x},{n}")], {}, "different times"),
    (["time,eta [mm]", *rows()], {"unit": "cm"}, "is in mm but `unit` is cm"),
    (["time,eta [mm]", "s,cm", *rows()], {}, "'mm or cm'.*give `unit`"),
    (["time,gauge at 300 cm", *rows()], {}, "'cm' leaves the unit unclear"),
    (["time,eta_in", *rows()], {}, "give `unit`"),
    (["time,eta", *rows("{ms:.0f},{x}")], {}, "steps by 50 with no unit"),
    (["time,eta", *with_commas(rows())], {}, "row 1 does not name each of the 4 columns"),
    (["1,234", "1,250", "1,261"], {"rate": 20}, "row 1 may hold two columns"),
    (["t;eta", "0;1,234", "1;1,250"], {}, "row 2.*thousands mark"),
    (with_cells("ERR", 40, 41), {}, "row 42, column 'eta': 'ERR' is not a number"),
    (with_cells("1_0", 40, 41), {}, "row 42.*not a number"),
    (["time,eta", "about 0.0,0.1", *rows()[1:]], {}, "row 2.*not a number"),
    (with_cells("0,5", 40, 41), {}, "row 42 has 3 cell"),
    (with_cells("", 40, 60), {}, "gap of 1 s at row 42"),
    (PLAIN[:41] + PLAIN[61:], {}, "gap of 1 s at row 42"),
    ([*PLAIN, "1e12,0"], {}, "gap of .* at row 202"),
    (with_cells("-9999", 0, 200), {}, "only fill values"),
    (["eta", *["0.1", "NaN"] * 50], {"rate": 20}, "lacks 50%"),
    (["eta", "0.1", *[""] * 20, "0.2"], {"rate": 20}, "blank rows after row 2"),
    (PLAIN + rows(), {}, "row 202: column 'time' goes backwards"),
    ([*PLAIN[:42], "2.00,0.7", *PLAIN[42:]], {}, "row 43 repeats the time"),
]


@pytest.mark.parametrize(("lines", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refusals_name_the_file_and_the_cause(read, lines, options, message):
    with pytest.raises(InputError, match=rf"\A.*record\.csv: .*{message}.*\Z"):
        read(lines, **options)


def test_too_many_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        read(PLAIN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_in_any_encoding(tmp_path, encoding, pack):
    path = tmp_path / "text"
    path.write_bytes(pack("time \u2013 Höhe\r\n1\r2\n".encode(encoding)))
    assert read_text(path, limit=100) == "time \u2013 Höhe\n1\n2\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04", "Excel workbook"),
        (b"MATLAB 5.0 MAT-file", "MATLAB file"),
        (b"\x89HDF\r\n", "HDF5"),
        (np.arange(9.0).tobytes(), "binary data"),
        (b"1" * 101, "limit of 100 bytes"),
        (gzip.compress(b"1" * 101, mtime=0), "limit of 100 bytes"),
        (gzip.compress(b"1" * 99, mtime=0)[:-9], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    path = tmp_path / "text"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path, limit=100)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", limit=100)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, limit=100)
