"""The three-degree-of-freedom plants alone, with their waves: simulated time over CPU time, and how the cost grows."""

import argparse
import time
import tracemalloc

import numpy as np
from scoring import verdict

from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.true_sea import build_waves
from wec_nodes.simulator.plant import Plant


def cost(scenario: Scenario, duration: float) -> float:
    """CPU seconds, with a command on every tick as in the loop."""
    device = scenario.plant_device
    damping, force = device.ptos.max_damping / 4, np.zeros(len(device.ptos.names))
    began = time.process_time()
    plant = Plant(device, build_waves(scenario), scenario.timing)
    for _ in range(scenario.timing.ticks(duration)):
        plant.step()
        plant.actuate(damping, force)
    return time.process_time() - began


def peak_memory(scenario: Scenario, duration: float) -> int:
    tracemalloc.start()
    cost(scenario, duration)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["l10", "centipod"])
    parser.add_argument("--duration", type=float, default=200.0, help="s of the shorter run")
    arguments = parser.parse_args()
    duration, targets = arguments.duration, []
    print(f"{'':10}{'samples/s':>10}{'x real time':>13}{'ten times as long: time':>25}{'memory':>8}")
    for name in arguments.scenarios:
        scenario = load_scenario(name)
        short, long = min(cost(scenario, duration) for _ in range(3)), cost(scenario, 10 * duration)
        memory = peak_memory(scenario, duration) / peak_memory(scenario, duration / 10)
        speed = 10 * duration / long
        print(f"{name:10}{scenario.timing.sample_rate:10g}{speed:13.0f}{long / short:25.1f}{memory:8.1f}")
        targets += [(f"{name}, times real time", speed, 500), (f"{name}, long run's pace", 10 * short / long, 0.8)]
    return verdict(targets)


if __name__ == "__main__":
    raise SystemExit(main())
