"""The emulated rig in real time, on one sea: at 20 Hz with a bag, and at 100 Hz in both forms of the graph.

It exits 1 if a target is missed. A virtual machine's host may take its cores away ("steal"), and no program can keep
time meanwhile. So each run also tells how long that was, and how many of its missed ticks were near such a moment.
"""

import argparse
import csv
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

WEC = [sys.executable, "-m", "wec_nodes"]
FAST = ["--set", "timing.control_rate=100", "--set", "timing.latency=0.005"]
RUNS = {"20 Hz": ["--record"], "100 Hz": FAST, "100 Hz, single process": [*FAST, "--single-process"]}
LOOK = 0.1
"""s between looks at the stolen time, which Linux counts in steps of 10 ms."""


class Run(NamedTuple):
    summary: dict[str, Any]
    stolen: float
    """s, summed over the cores, between the first tick and the last."""
    missed_near_theft: int
    memory: tuple[float, float]
    """Bytes over all the nodes, at 20% and at 95% of the run."""


def resident(process: psutil.Process) -> float:
    try:
        return sum(child.memory_info().rss for child in process.children())
    except psutil.Error:
        return math.nan


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def run(words: list[str], folder: Path) -> Run:
    steal, memory = [], []
    with psutil.Popen([*WEC, "run", *words, "--rig", "emulated", "--out", folder], stdout=subprocess.DEVNULL) as graph:
        while graph.poll() is None:
            steal.append((time.time(), getattr(psutil.cpu_times(), "steal", 0.0)))
            if len(steal) % 20 == 1:
                memory.append((time.time(), resident(graph)))
            time.sleep(LOOK)
    if graph.returncode:
        sys.exit(f"wec run ended with status {graph.returncode}")
    summary = json.loads((folder / "summary.json").read_text())
    duration, events = summary["simulated_time"], [row for row in rows(folder / "events.csv") if float(row["time"])]
    began = float(events[0]["stamp"]) - float(events[0]["time"])

    def at(series: list[tuple[float, float]], times: Any) -> Any:
        dates, values = np.array(series).T
        return np.interp(times, dates - began, values)

    period = duration / summary["steps"]
    late = [row for row in rows(folder / "ticks.csv") if not float(row["latency"] or "nan") < period]
    times = np.array([float(row["time"]) for row in late])
    near = int(np.count_nonzero(at(steal, times + LOOK) > at(steal, times - LOOK)))
    return Run(summary, at(steal, duration) - at(steal, 0), near, tuple(at(memory, [0.2 * duration, 0.95 * duration])))


def report(name: str, result: Run, powers: dict[str, float]) -> bool:
    """Print a run's figures, and say whether all met their targets."""
    summary = result.summary
    period, power = summary["simulated_time"] / summary["steps"], summary["mean_electrical_power"]
    print(
        f"{name}: latency p50 {summary['latency_p50'] * 1e3:.2f} ms, p99 {summary['latency_p99'] * 1e3:.2f} ms; "
        f"{power:.5g} W; {result.memory[1] / 1e6:.0f} MB\n"
        f"  {summary['missed_ticks']} of {summary['steps']} ticks missed, {result.missed_near_theft} of them within "
        f"{LOOK:g} s of the {result.stolen:.2f} s that the host stole"
    )
    figures = {
        "Share of ticks missed": (summary["missed_ticks"] / summary["steps"], 0.001),
        "Latency p99 over the control period": (summary["latency_p99"] / period, 0.5),
        "Growth of memory from 20% to 95% of the run": (result.memory[1] / result.memory[0] - 1, 0.02),
    }
    if name == "20 Hz":
        figures["Power's distance from the simulation's"] = abs(power / powers["sim"] - 1), 0.05
    else:
        figures["Power at 20 Hz over this run's"] = powers["20 Hz"] / power, 1.0
    for figure, (value, limit) in figures.items():
        print(f"  {figure}: {value:.4f} (under {limit:g}) {'met' if value < limit else 'MISSED'}", flush=True)
    return all(value < limit for value, limit in figures.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--minutes", type=float, default=5, help="of each run; under 3, buffers that fill count as growth"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for the runs at 100 Hz")
    arguments = parser.parse_args()
    scenario = ["berkeley", "--set", f"duration={round(60 * arguments.minutes)}", "--quiet"]
    changes, met = [word for change in arguments.set for word in ("--set", change)], []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*WEC, "sim", *scenario, "--out", f"{folder}/sim"], check=True, stdout=subprocess.DEVNULL)
        powers = {"sim": json.loads(Path(folder, "sim/summary.json").read_text())["mean_electrical_power"]}
        for name, words in RUNS.items():
            result = run([*scenario, *words, *changes * (name != "20 Hz")], Path(folder, name))
            powers[name] = result.summary["mean_electrical_power"]
            met.append(report(name, result, powers))
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
