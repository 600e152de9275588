"""Time and peak memory from a record's file to the plant's waves, for ten times the length, in each format."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from scipy.io import savemat

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.waves.dispersion import wavenumber
from wec_nodes.waves.records import read_record
from wec_nodes.waves.sea import RecordedSea

RATE, PLANT_RATE = 100, 200  # Hz
UP_WAVE, DEPTH = 10.0, 1.5  # m
# Of the shorter record. Workbooks are slow to write, and a sheet ends at a million rows.
ROWS = {"csv": 50_000, "xlsx": 5_000, "mat": 50_000, "h5": 50_000}
REPEATS = 2
MOST_GROWTH = 15  # the FFT's n log n and the processor's caches add to the 10


def write(path: Path, rows: int) -> None:
    times = np.arange(rows) / RATE
    elevation = np.round(0.03 * np.sin(3 * times) + np.random.default_rng(0).normal(0, 1e-3, rows), 5)
    if path.suffix == ".csv":
        np.savetxt(path, np.column_stack([times, elevation]), "%.5f", ",", header="time,eta", comments="")
    elif path.suffix == ".mat":
        savemat(path, {"time": times, "eta": elevation}, do_compression=True)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["time"], file["eta"] = times, elevation
    else:
        workbook = openpyxl.Workbook(write_only=True)
        sheet = workbook.create_sheet()
        for row in [("time", "eta"), *zip(times.tolist(), elevation.tolist(), strict=True)]:
            sheet.append(row)
        workbook.save(path)


def at_gauge(omega: Array, heading: Array) -> ComplexArray:
    return np.exp(1j * wavenumber(omega, DEPTH) * UP_WAVE * np.cos(heading))[:, None]


def make_waves(path: Path) -> float:
    """Returns the seconds of processor time that it took."""
    began = time.process_time()
    record = read_record(path, ["eta"])
    RecordedSea(record.values[:, 0], record.rate).response(at_gauge, PLANT_RATE)
    return time.process_time() - began


def memory(field: str) -> float:
    """In MB. `ru_maxrss` would not do, as a child inherits its parent's."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) * 1024 / 1e6


def measure(warm_up: Path, path: Path) -> tuple[float, float]:
    """The least time, and the peak memory over what the libraries hold once a tiny record has loaded them."""
    make_waves(warm_up)
    before = memory("VmRSS")
    first = make_waves(path)
    peak = memory("VmHWM") - before
    return min(first, *(make_waves(path) for _ in range(REPEATS - 1))), peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--child", nargs=2, type=Path, help=argparse.SUPPRESS)
    if child := parser.parse_args().child:
        print(*measure(*child))
        return 0
    met = True
    print(f"{'':5}{'rows':>9}{'time':>10}{'ratio':>7}{'memory':>11}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as scratch:
        for suffix, rows in ROWS.items():
            warm_up, path = Path(scratch, f"tiny.{suffix}"), Path(scratch, f"record.{suffix}")
            write(warm_up, 100)
            costs = []
            for length in (rows, 10 * rows):
                write(path, length)
                output = subprocess.check_output([sys.executable, __file__, "--child", warm_up, path])
                costs.append(np.array(output.split(), dtype=float))
            (seconds, peak), ratios = costs[1], costs[1] / costs[0]
            print(f"{suffix:5}{10 * rows:9,}{seconds:8.2f} s{ratios[0]:7.1f}{peak:8.1f} MB{ratios[1]:7.1f}")
            met &= bool(ratios.max() <= MOST_GROWTH)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
