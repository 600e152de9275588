"""`wec sweep`, start to report: its speed on two cores over one, and its peak memory with many cases over few."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

LEAST_SPEED_UP, MOST_GROWTH = 1.7, 1.1
SETTINGS = ["sea={type: regular, amplitude: 0.02, period: 1.8}", "controller={type: passive, damping: 30}"]
SETTINGS += ["forecast.type=none", "settle=0"]


def measure(cases: int, duration: float, jobs: int) -> tuple[float, float, float]:
    """Wall time in s, and the peak resident memory in MB of the sweep's own process and of its largest worker."""
    command = [sys.executable, "-P", "-m", "wec_nodes", "sweep", "berkeley", "--quiet", "--jobs", str(jobs)]
    command += [f"--set={setting}" for setting in (*SETTINGS, f"duration={duration}")]
    # Seeds are averaged in the report, so it has the same plots for any number of cases.
    command += ["--over", "sea.period=1.6,2", f"seed=1..{cases // 2}"]
    own = worker = 0
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = psutil.Popen([*command, "--out", folder], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own = max(own, process.memory_info().rss)
                worker = max([worker, *(child.memory_info().rss for child in process.children())])
            time.sleep(0.05)
        if process.returncode:
            raise SystemExit(f"the sweep ended with status {process.returncode}")
        return time.perf_counter() - began, own / 1e6, worker / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="of simulating on one core (default: 40)")
    parser.add_argument("--cases", type=int, default=400, help="of the larger sweep for memory (default: 400)")
    arguments = parser.parse_args()

    few = max(arguments.cases // 20, 4)
    small, large = measure(few, 2, 2), measure(arguments.cases, 2, 2)
    growth = max(large[1] / small[1], large[2] / small[2])
    for cases, (_, own, worker) in ((few, small), (arguments.cases, large)):
        print(f"{cases} cases: {own:.0f} MB in the sweep, {worker:.0f} MB in a worker")
    print(f"memory: {growth:.2f} times (at most {MOST_GROWTH})", flush=True)

    # The cases are sized to the machine, so that the benchmark takes as long on any.
    pace = 200 / max(measure(4, 100, 2)[0] - small[0], 0.5)
    duration = max(round(arguments.seconds * pace / 16), 2)
    one, two = (measure(16, duration, jobs)[0] for jobs in (1, 2))
    print(f"16 cases of {duration} s: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"speed: {one / two:.2f} times (at least {LEAST_SPEED_UP})")
    return int(one / two < LEAST_SPEED_UP or growth > MOST_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
