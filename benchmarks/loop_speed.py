"""Simulated time over wall time for `wec sim` and the lock-step graph, and how closely their powers agree."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES = {
    "wec sim": (["sim"], 30),
    "wec run": (["run"], 5),
    "wec run --single-process": (["run", "--single-process"], 5),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="berkeley")
    scenario = parser.parse_args().scenario
    print(f"{'':26}{'loop':>8}{'whole command':>15}{'power over sim':>16}")
    powers, met = [], True
    for name, (words, target) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            command = [sys.executable, "-m", "wec_nodes", *words, scenario, "--quiet", "--out", folder]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            elapsed = time.perf_counter() - began
            summary = json.loads(Path(folder, "summary.json").read_text())
        powers.append(summary["mean_electrical_power"])
        whole, agreement = summary["simulated_time"] / elapsed, powers[-1] / powers[0]
        print(f"{name:26}{summary['real_time_factor']:8.1f}{whole:15.1f}{agreement:16.6f}")
        met &= whole >= target and abs(agreement - 1) <= 1e-3
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
