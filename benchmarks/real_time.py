"""The emulated rig in real time, with a bag: latency, missed ticks, memory, and power against the simulation."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil


def resident(process: psutil.Process) -> float:
    """Bytes, over all the nodes."""
    try:
        return sum(child.memory_info().rss for child in process.children())
    except psutil.Error:
        return np.nan


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    duration = 60 * parser.parse_args().minutes
    wec, scenario = [sys.executable, "-m", "wec_nodes"], ["berkeley", "--set", f"duration={duration}", "--quiet"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*wec, "sim", *scenario, "--out", f"{folder}/sim"], check=True, stdout=subprocess.DEVNULL)
        command = [*wec, "run", *scenario, "--rig", "emulated", "--record", "--out", f"{folder}/rig"]
        memory = []
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as run:
            for _ in range(20):
                time.sleep(duration / 20)
                memory.append(resident(run))
        simulated, rig = (json.loads(Path(folder, name, "summary.json").read_text()) for name in ("sim", "rig"))
    period = rig["simulated_time"] / rig["steps"]
    figures = {
        "Latency p99 over the control period": (rig["latency_p99"] / period, 0.5),
        "Share of ticks missed": (rig["missed_ticks"] / rig["steps"], 0.001),
        "Growth of memory from 20% to 95% of the run": (memory[18] / memory[3] - 1, 0.02),
        "Power's distance from the simulation's": (
            abs(rig["mean_electrical_power"] / simulated["mean_electrical_power"] - 1),
            0.05,
        ),
    }
    median, tail = rig["latency_p50"] * 1e3, rig["latency_p99"] * 1e3
    print(f"Latency p50 {median:.1f} ms, p99 {tail:.1f} ms; {memory[18] / 1e6:.0f} MB")
    for name, (value, limit) in figures.items():
        print(f"{name}: {value:.4f} (under {limit:g}) {'met' if value < limit else 'MISSED'}")
    return 0 if all(value < limit for value, limit in figures.values()) else 1


if __name__ == "__main__":
    raise SystemExit(main())
