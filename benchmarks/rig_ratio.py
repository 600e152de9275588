"""The ratio to best passive damping that a rig prints, against the truth, with right and wrong models.

Each run is simulated once and written twice: with the truth, and with only what a rig has, from 10-bit sensors. There
the believed model is the only device known.
It exits 1 if a ratio is off by more than 0.05, or withheld from a right model.
"""

import argparse
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.files.shipped import locate
from wec_nodes.files.yaml import read_yaml, to_yaml
from wec_nodes.results.summary import summarise
from wec_nodes.results.writer import ResultWriter
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop

DEVICES = {"berkeley": "berkeley_wedge", "sphere": "sphere"}
KEYS = {
    "berkeley": ["duration=100", "motion.position_resolution=4.9e-4", "gauge.resolution=3.9e-4"],
    "sphere": ["duration=350", "motion.position_resolution=9e-3"],
}
VARIANTS = {
    "": [],
    "passive": ["controller={type: passive}"],
    "no gauge": ["gauge.fault={type: nan}", "forecast.type=autoregressive"],
}


def tank(name: str, folder: Path, random: np.random.Generator, error: float) -> str:
    """A device file whose constants are off by up to the share `error`."""
    path = locate("device", name)
    values = read_yaml(path, newest_format=1)
    shutil.copy(path.with_name(values["coefficients"]), folder)
    for key in ("mass", "stiffness"):
        values[key] *= 1 + random.uniform(-error, error)
    impedance = float(np.sqrt(values["mass"] * values["stiffness"]))
    values["quadratic_drag"] = random.uniform(0, error) * values["mass"] / values["ptos"][0]["stroke"]
    values["viscous_damping"] = values.get("viscous_damping", 0) + random.uniform(0, error) * impedance / 10
    (folder / "tank.yaml").write_text(to_yaml(values))
    return str(folder / "tank.yaml")


def run(name: str, variant: str, error: float, seed: int) -> tuple[float, dict[str, Any]]:
    """The true ratio, and the rig's summary."""
    keys = [*KEYS[name], *VARIANTS[variant], f"seed={seed}", f"sea.seed={seed}"]
    believed = load_scenario(name, keys)
    same_rig = [(key, getattr(believed, key).model_dump()) for key in ("timing", "gauge", "motion", "controller")]
    with tempfile.TemporaryDirectory() as scratch:
        device = tank(DEVICES[name], Path(scratch), np.random.default_rng(seed), error)
        real = load_scenario(name, [*keys, *same_rig, ("device", device), ("model", DEVICES[name])])
        ticks, summaries = list(closed_loop(real)), []
        for scenario in (real, believed):
            folder = Path(tempfile.mkdtemp(dir=scratch))
            with closing(ResultWriter(folder, scenario, has_truth=scenario is real)) as writer:
                for record in ticks:
                    writer.add(record, record.tick.time)
            summaries.append(summarise(folder, scenario) or {})
    return summaries[0]["ratio_to_best_passive"], summaries[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    kinds = [(name, variant, error) for name in DEVICES for variant in VARIANTS for error in (0, 0, 0.03, 0.1, 0.2)]
    cases = [(*kind, arguments.first_seed + index) for index, kind in enumerate(kinds)]
    missed = 0
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes = pool.map(run, *zip(*cases, strict=True))
        for (name, variant, error, _), (truth, rig) in zip(cases, outcomes, strict=True):
            ratio = rig["ratio_to_best_passive"]
            good = error > 0 if ratio is None else abs(ratio - truth) <= 0.05
            missed += not good
            printed = f"withheld: {rig['ratio_withheld']}" if ratio is None else f"{ratio:.3f} ({ratio - truth:+.3f})"
            print(f"{name:9}{variant:9}{error:4.0%} off: true {truth:.3f}, {printed}{'' if good else '  MISSED'}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
