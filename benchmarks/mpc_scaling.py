"""The MPC's step time against its horizon and its number of PTOs, as a table and a plot."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from matplotlib.figure import Figure
from scoring import cpu_stopwatch, verdict

from wec_nodes.files.shipped import locate
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop

PERIODS, PTOS = (1, 2, 4, 8), (1, 2, 4, 8)
STEPS_PER_PERIOD, TICK_OVER_MEDIAN = 12, 5.0
KINDS = {"damping only": False, "reactive": True}


def divided_float(folder: Path, count: int, reactive: bool) -> Path:
    """The Berkeley float with its generator split into unequal parts, so that each acts on all the others."""
    path = locate("device", "berkeley_wedge")
    device = yaml.safe_load(path.read_text())
    whole, shares = device["ptos"][0], np.linspace(1, 2, count)
    device["coefficients"] = str(path.parent / device["coefficients"])
    device["ptos"] = [
        {key: whole[key] for key in ("dofs", "stroke")}
        | {key: whole[key] * share for key in ("min_damping", "max_damping")}
        | {"name": f"part_{index}", "copper_loss": whole["copper_loss"] / share, "reactive": reactive}
        | ({"max_force": 30 * share} if reactive else {})
        for index, share in enumerate((shares / shares.sum()).tolist())
    ]
    (file := folder / f"float_{count}_{reactive}.yaml").write_text(yaml.safe_dump(device))
    return file


def median_step(device: Path, periods: int) -> tuple[float, float]:
    """The median of the steps that plan, and the control period, s."""
    common = [f"device={device}", "forecast.type=perfect", "duration=10", "settle=0", "controller.plan_every=1"]
    horizon = periods * load_scenario("berkeley", common).plant_device.period
    scenario = load_scenario(
        "berkeley", [*common, f"controller.horizon={horizon}", f"controller.steps={periods * STEPS_PER_PERIOD}"]
    )
    with cpu_stopwatch():
        times = [record.command.solve_time for record in closed_loop(scenario) if not record.command.fallback]
    return float(np.median(times)), scenario.timing.period


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="where to save the plot")
    arguments = parser.parse_args()
    sweeps = {
        f"Horizon (natural periods of {STEPS_PER_PERIOD} steps), one PTO": (PERIODS, [(each, 1) for each in PERIODS]),
        "PTOs, at a horizon of 4 periods": (PTOS, [(4, each) for each in PTOS]),
    }
    figure, headroom = Figure(figsize=(8, 3), layout="constrained"), []
    print("kind          periods  PTOs  median ms")
    with tempfile.TemporaryDirectory() as folder:
        for axes, (label, (values, cases)) in zip(figure.subplots(1, 2, sharey=True), sweeps.items(), strict=True):
            for kind, reactive in KINDS.items():
                times = []
                for periods, count in cases:
                    step, tick = median_step(divided_float(Path(folder), count, reactive), periods)
                    print(f"{kind:14}{periods:7}{count:6}{step * 1e3:11.3f}", flush=True)
                    times.append(step * 1e3)
                    headroom.append(tick / step)
                axes.loglog(values, times, "o-", label=kind)
            axes.set_xticks(values, map(str, values))
            axes.set_xticks([], minor=True)
            axes.set_xlabel(label)
            axes.grid(alpha=0.3, which="both")
    figure.axes[0].set_ylabel("Median step (ms of CPU time)")
    figure.axes[0].yaxis.set_major_formatter("{x:g}")
    figure.axes[0].legend()
    if arguments.plot:
        figure.savefig(arguments.plot, dpi=90)
    return verdict([("Least control period over median step", min(headroom), TICK_OVER_MEDIAN)])


if __name__ == "__main__":
    sys.exit(main())
