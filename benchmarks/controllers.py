"""The controllers against best passive damping: causal, with noisy sensors, on seeds that nothing was tuned on.

python benchmarks/controllers.py [korde] [devices] [regular] [dynocean] [limits] [--seed N] [--periods N]
"""

import argparse
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scoring import joined, verdict

from wec_nodes.control.limiting.limiter import Limiter
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.comparison import enter
from wec_nodes.study.loop import closed_loop

Common = Callable[[str], list[str]]
Target = tuple[str, float, float]
NO_CONTROL = "controller={type: passive, damping: 614e3}"
"""The constant damping that Brask's thesis calls no control."""


class Outcome(NamedTuple):
    power: float
    stroke: float
    """The largest share of any PTO's."""
    velocity: float
    force: float
    """Likewise, and with friction and the brake."""
    gain: float = 1.0
    """Over best passive damping."""


def measure(name: str, controller: str, overrides: Sequence[str]) -> Outcome | None:
    """None where the controller does not apply."""
    if controller in ("passive", "reactive", "multi_resonant"):
        overrides = [*overrides, "forecast={type: none}"]  # which they would not read, and the limiter can do without
    scenario = enter(controller, load_scenario(name, overrides), name, overrides).scenario
    if scenario is None:
        return None
    truth, ptos = [record.ground_truth for record in closed_loop(scenario)], scenario.plant_device.ptos
    power = ptos.electrical_power(joined(truth, "generator_force"), ptos.extension(joined(truth, "velocity")))
    stroke = np.abs(ptos.extension(joined(truth, "position")) / ptos.stroke).max()
    velocity = np.abs(ptos.extension(joined(truth, "velocity")) / ptos.max_velocity).max()
    force = np.abs(joined(truth, "pto_force") / ptos.max_force).max()
    mean = power[scenario.timing.samples(scenario.settle) :].sum(axis=1).mean()
    return Outcome(*map(float, (mean, stroke, velocity, force)))


def table(cases: dict[str, tuple[str, list[str]]], controllers: Sequence[str]) -> list[dict[str, Outcome]]:
    """Prints each controller's power over best passive, and its share of the stroke; returns the same."""
    print(f"\n| Case | Best passive (W) | {' | '.join(controllers)} |\n{'| --- ' * (len(controllers) + 2)}|")
    rows = []
    for title, (name, overrides) in cases.items():
        passive = measure(name, "passive", overrides)
        assert passive
        outcomes = {controller: measure(name, controller, overrides) for controller in controllers}
        row = {key: found._replace(gain=found.power / passive.power) for key, found in outcomes.items() if found}
        cells = [f"{row[key].gain:.2f} ({row[key].stroke:.0%})" if key in row else "" for key in controllers]
        print(f"| {title} | {passive.power:.4g} | {' | '.join(cells)} |", flush=True)
        rows.append(row)
    return rows


def _summary(title: str, rows: list[dict[str, Outcome]], least: float) -> list[Target]:
    outcomes = [outcome for row in rows for outcome in row.values()]
    return [
        (f"{title}: least power over best passive", min(outcome.gain for outcome in outcomes), least),
        (f"{title}: least share of the stroke left", 1 - max(outcome.stroke for outcome in outcomes), 0),
    ]


def korde(seed: int, common: Common) -> list[Target]:
    def sea(period: int) -> list[str]:
        return [f"sea.systems.{i}.{key}" for i in (0, 1) for key in (f"te={period}", f"seed={2 * seed + i}")]

    cases = {f"Te {period} s": ("korde", [*common("korde"), *sea(period)]) for period in range(7, 18, 2)}
    rows = table(cases, ["multi_resonant", "wave_by_wave", "mpc"])
    lead = min(row["mpc"].power / max(row["multi_resonant"].power, row["wave_by_wave"].power) for row in rows)
    return [*_summary("korde", rows, 1), ("korde: least power of MPC over the better of the two", lead, 1)]


def devices(seed: int, common: Common) -> list[Target]:
    names = ["berkeley", "berkeley_flat", "l10", "dynocean", "sphere", "centipod"]
    cases = {f"`{name}`": (name, [*common(name), f"sea.seed={seed}"]) for name in names}
    cases["`korde`"] = ("korde", [*common("korde"), *(f"sea.systems.{i}.seed={2 * seed + i}" for i in (0, 1))])
    rows = table(cases, ["declutching", "latching", "reactive", "multi_resonant", "wave_by_wave"])
    return _summary("shipped seas", rows, 0.95)


def _regular(amplitude: float, period: float) -> list[str]:
    """The mean is over whole waves."""
    sea = f"sea={{type: regular, amplitude: {amplitude}, period: {period}}}"
    return [sea, f"settle={16 * period}", f"duration={22 * period}"]


def regular(seed: int, common: Common) -> list[Target]:
    cases = {
        f"{amplitude} m, `{kind}`": ("sphere", [*common("sphere"), *_regular(amplitude, 9.67), f"forecast.type={kind}"])
        for amplitude in (0.5, 1)
        for kind in ("autoregressive", "fixed_point")
    }
    return _summary("sphere in a regular wave", table(cases, ["latching"]), 2)


def dynocean(seed: int, common: Common) -> list[Target]:
    cases = {
        f"Shipped sea, seed {seed + i}": ("dynocean", [*common("dynocean"), f"sea.seed={seed + i}"]) for i in range(3)
    }
    for omega in (0.4, 0.6, 0.85, 1.1):
        cases[f"Regular, 1 m, {omega} rad/s"] = ("dynocean", [*common("dynocean"), *_regular(1, 2 * np.pi / omega)])
    rows, gains = table(cases, ["latching"]), []
    for (name, overrides), row in zip(cases.values(), rows, strict=True):
        fixed = measure(name, "passive", [*overrides, NO_CONTROL])
        assert fixed
        gains.append(row["latching"].power / fixed.power)
    print("Over no control:", ", ".join(f"{gain:.2f}" for gain in gains))
    return [("dynocean: least power over no control", min(gains), 1), _summary("dynocean", rows, 1)[1]]


def _unlimited(self: Limiter, *arguments: Any) -> tuple[Any, Any]:
    """In place of `Limiter.limit` on the sphere. The guard would refuse more than its greatest force."""
    damping, force = arguments[-2:]
    return damping, force.clip(-2e6, 2e6)


def _limiter_share(name: str, overrides: Sequence[str]) -> float:
    """The limiter's median time over that of the controller's whole step."""
    times, limit = [], Limiter.limit

    def timed(*arguments: Any) -> Any:
        began, result = time.perf_counter(), limit(*arguments)
        times.append(time.perf_counter() - began)
        return result

    with patch.object(Limiter, "limit", timed):
        steps = [record.command.solve_time for record in closed_loop(load_scenario(name, overrides))]
    return float(np.median(times) / np.median(steps))


def limits(seed: int, common: Common) -> list[Target]:
    """Each height has a seed of its own, and its peaks count from the very start."""

    def run(controller: str, height: float) -> Outcome:
        own = seed + (2.5, 4, 5).index(height)
        found = measure("sphere", controller, [*common("sphere"), f"sea.hs={height}", f"seed={own}", f"sea.seed={own}"])
        assert found
        return found

    print("\nkW (stroke, velocity and force over their limits)")
    print(f"\n| Controller | Hs 2.5 m, no limiter | Hs 2.5 m | Hs 4 m | Hs 5 m |\n{'| --- ' * 5}|")
    largest, kept = 0.0, {}
    for controller in ("passive", "declutching", "latching", "reactive", "multi_resonant", "wave_by_wave", "mpc"):
        with patch.object(Limiter, "limit", _unlimited):
            found = [run(controller, 2.5)]
        found += [run(controller, height) for height in (2.5, 4, 5)]
        powers, peaks = np.array(found)[:, 0], np.array(found)[:, 1:4]
        cells = ["{:.0f} ({:.2f}, {:.2f}, {:.2f})".format(a / 1e3, *b) for a, b in zip(powers, peaks, strict=True)]
        print(f"| `{controller}` | {' | '.join(cells)} |", flush=True)
        largest, kept[controller] = max(largest, peaks[1:].max()), powers[1] / powers[0]
    print(f"\nOn `berkeley` the limiter takes {_limiter_share('berkeley', ['duration=60']):.0%} of the MPC's step")
    return [
        ("sphere: least share of any limit left", 1 - largest, 0),
        ("sphere: share of MPC's power that the limiter leaves", kept["mpc"], 0.99),
        ("sphere: least share of any controller's", min(kept.values()), 0.7),
    ]


def main() -> int:
    parts = {part.__name__: part for part in (korde, devices, regular, dynocean, limits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)} (default: all)")
    parser.add_argument("--seed", type=int, default=11, help="of the seas and the noise")
    parser.add_argument("--periods", type=int, default=300, help="of the device, in each run; a quarter is to settle")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")

    def common(name: str) -> list[str]:
        duration = arguments.periods * load_scenario(name).plant_device.period
        return [f"seed={arguments.seed}", f"duration={duration}", f"settle={duration / 4}"]

    return verdict([target for name in arguments.parts or parts for target in parts[name](arguments.seed, common)])


if __name__ == "__main__":
    raise SystemExit(main())
