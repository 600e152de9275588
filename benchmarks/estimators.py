"""The estimators' accuracy: on the shipped scenarios, and on `l10` over a grid of seas, as in Ling (2015, ch. 4)."""

import argparse
from collections.abc import Iterable

import numpy as np
from scoring import verdict

from wec_nodes.estimation.kalman import AdaptiveSettings, KalmanSettings
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.tuning import Recording, record

SCENARIOS = ("berkeley", "berkeley_flat", "sphere", "korde", "l10", "centipod", "dynocean")
PASSIVE = ("controller={type: passive}", "forecast={type: none}")
HEIGHTS, PERIODS = (1, 2, 3, 4, 5), (6, 8, 10, 12, 14)
RIVALS = {
    "kalman": KalmanSettings(type="kalman"),
    "kalman, 1 oscillator at 9 s": KalmanSettings(type="kalman", oscillators=1, period=9, follow_period=False),
    "adaptive": AdaptiveSettings(type="adaptive"),
}


def cell(values: Iterable[float], digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def table(header: list[str], rows: Iterable[list[str]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|", flush=True)


def run(name: str, seed: int, *overrides: str) -> Recording:
    # Passive, as in Ling (2015), so that the figures do not move with the controllers.
    scenario = load_scenario(name, [*PASSIVE, f"seed={seed}", *overrides])
    if hasattr(scenario.sea, "seed"):
        scenario = load_scenario(name, [*PASSIVE, f"seed={seed}", f"sea.seed={seed}", *overrides])
    return record(scenario)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=101, help="the first; the defaults were chosen on seeds 1 and 7")
    parser.add_argument("--duration", type=float, default=300.0, help="s of each run, of which a fifth is to settle")
    arguments = parser.parse_args()
    length = (f"duration={arguments.duration}", f"settle={arguments.duration / 5}")

    shipped = {name: run(name, arguments.seed, *length).accuracy() for name in SCENARIOS}
    table(
        ["Scenario", "Excitation R2", "Position NRMSE", "Velocity NRMSE", "Error / deviation"],
        ([f"`{name}`", *map(cell, found[:3]), cell(found[3], 2)] for name, found in shipped.items()),
    )

    scores: dict[tuple[str, int | str], list[np.ndarray]] = {}
    grid = {}
    for seed, (height, period) in enumerate(((h, p) for h in HEIGHTS for p in PERIODS), arguments.seed):
        recording = run("l10", seed, f"sea.hs={height}", f"sea.tp={period}", *length)
        grid[height, period] = recording.accuracy().excitation_r2
        # The corners, the middles of the sides and the centre are enough to rank twelve estimators.
        if height in HEIGHTS[::2] and period in PERIODS[::2]:
            for name, settings in RIVALS.items():
                for order in (0, 2, 4, "full"):
                    found = recording.accuracy(settings.model_copy(update={"radiation": order}))
                    scores.setdefault((name, order), []).append(found.excitation_r2)
    table(
        ["Hs (m)", *(f"Tp {period} s" for period in PERIODS)],
        ([str(height), *(cell(grid[height, period], 2) for period in PERIODS)] for height in HEIGHTS),
    )
    table(
        ["Estimator", "Radiation", "Median R2", "Worst R2"],
        (
            [name, str(order), cell(np.median(found, axis=0)), cell(np.min(found, axis=0), 2)]
            for (name, order), found in scores.items()
        ),
    )
    medians = zip(("surge", "heave", "pitch"), np.median(list(grid.values()), axis=0), (0.9, 0.95, 0.9), strict=True)
    targets = [(f"l10, median R2 in {dof}", median, least) for dof, median, least in medians]
    return verdict([*targets, ("berkeley, R2", shipped["berkeley"].excitation_r2[0], 0.975)])


if __name__ == "__main__":
    raise SystemExit(main())
