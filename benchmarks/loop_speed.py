"""Whole commands, timed in turns with those of the first release (f626843), and the growth of their memory.

It imports nothing but the standard library, because a child's peak memory counts that of its parent at the start.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

SHIPPED = sorted(path.stem for path in (Path(__file__).parents[1] / "config/scenarios").glob("*.yaml"))
RELEASED = ("berkeley", "berkeley_flat", "centipod", "dynocean", "korde", "l10", "sphere")
GRAPHS = (["run"], ["run", "--single-process"])
HEADING = (
    f"{'':38}{'release: wall':>14}{'CPU':>8}{'now: wall':>11}{'CPU':>8}{'speed-up: wall':>16}{'CPU':>7}"
    f"{'power: release':>16}{'now':>12}"
)


class Cost(NamedTuple):
    """Of one command, and the mean electrical W that it found. Times are in s."""

    wall: float
    cpu: float
    """Of all its processes."""
    megabytes: float
    """The resident peak of its largest process."""
    power: float


class Check(NamedTuple):
    what: str
    value: float
    least: float = 0.0
    most: float = float("inf")

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        target = f"at least {self.least:g}" if self.least else f"at most {self.most:g}"
        return f"{self.what}: {self.value:.3g} ({target}) {'met' if self.met else 'MISSED'}"


class Version:
    """An installed `wec`. It works in an empty folder, where Python finds no package, and has a cache of its own."""

    def __init__(self, program: str, folder: Path, unset: Sequence[str] = ()) -> None:
        """`program` is `wec` or a Python. `unset` are variables to keep from it."""
        self._command = [program, "-m", "wec_nodes"] if Path(program).name.startswith("python") else [program]
        self._folder = folder
        # The first would have every start compile the package, and the second hides another install's ROS libraries.
        hidden = ("PYTHONDONTWRITEBYTECODE", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", *unset)
        self._environment = {name: value for name, value in os.environ.items() if name not in hidden}
        self._environment |= {"XDG_CACHE_HOME": str(folder / "cache"), "OPENBLAS_NUM_THREADS": "1"}
        self._warm: set[str] = set()
        folder.mkdir()

    def run(self, words: Sequence[str], scenario: str, duration: float | None) -> Cost:
        """Without a `duration` (s), it is the scenario's own. A short run beforehand fills the caches."""
        if scenario not in self._warm:
            self._warm.add(scenario)
            self.run(["sim"], scenario, 2)
        out, log = self._folder / "out", self._folder / "log"
        keys = ["--set", f"duration={duration:g}", "--set", f"settle={duration // 10:g}"] if duration else []
        command = [*self._command, *words, scenario, *keys, "--quiet", "--out", str(out)]
        began = time.perf_counter()
        with (
            log.open("w") as told,
            subprocess.Popen(command, cwd=self._folder, env=self._environment, stdout=told, stderr=told) as process,
        ):
            _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        if status:
            sys.exit(f"{' '.join(command)} failed:\n{log.read_text()}")
        power = json.loads((out / "summary.json").read_text())["mean_electrical_power"]
        shutil.rmtree(out)
        return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, power)


class Benchmark:
    """Each part prints its rows, and yields what it has to meet."""

    def __init__(self, now: Version, release: Version, duration: float | None, turns: int | None) -> None:
        self._now, self._release, self._duration, self._turns = now, release, duration, turns

    def long(self) -> Iterator[Check]:
        then, now = self._compare(["sim"], "berkeley", self._duration or 1200, turns=3)
        yield Check("Speed-up of the long run", then.wall / now.wall, least=3)

    def short(self) -> Iterator[Check]:
        then, now = self._compare(["sim"], "berkeley", 2, turns=9)
        yield Check("The 2 s run's share of the release's time", now.wall / then.wall, most=0.37)

    def scenarios(self) -> Iterator[Check]:
        for scenario in SHIPPED:
            if scenario in RELEASED:
                then, now = self._compare(["sim"], scenario, self._duration)
                yield Check(f"Speed-up of {scenario}", then.wall / now.wall, least=1)
            else:
                show(title(["sim"], scenario, self._duration), None, self._now.run(["sim"], scenario, self._duration))

    def graph(self) -> Iterator[Check]:
        alone = self._now.run(["sim"], "berkeley", self._duration)
        for words in GRAPHS:
            then, now = self._compare(words, "berkeley", self._duration)
            name = f"wec {' '.join(words)}"
            yield Check(f"Speed-up of {name}", then.wall / now.wall, least=1)
            yield Check(f"Distance of {name} from wec sim's power", abs(now.power / alone.power - 1), most=1e-6)

    def memory(self) -> Iterator[Check]:
        duration = self._duration or 300
        once, tenfold = (self._now.run(["sim"], "berkeley", times * duration).megabytes for times in (1, 10))
        what = f"Peak memory of {10 * duration:g} s ({tenfold:.0f} MB) over that of {duration:g} s ({once:.0f} MB)"
        yield Check(what, tenfold / once, most=1.1)

    def _compare(self, words: list[str], scenario: str, duration: float | None, turns: int = 1) -> tuple[Cost, Cost]:
        """The release's medians, and today's."""
        sides = (self._release, self._now)
        pairs = [[side.run(words, scenario, duration) for side in sides] for _ in range(self._turns or turns)]
        then, now = (Cost(*map(statistics.median, zip(*costs, strict=True))) for costs in zip(*pairs, strict=True))
        show(title(words, scenario, duration), then, now)
        return then, now


PARTS = ("long", "short", "scenarios", "graph", "memory")


def title(words: list[str], scenario: str, duration: float | None) -> str:
    return " ".join([*words, scenario]) + (f", {duration:g} s" if duration else "")


def show(name: str, then: Cost | None, now: Cost) -> None:
    before = f"{then.wall:14.2f}{then.cpu:8.2f}" if then else ""
    ratios = f"{then.wall / now.wall:16.2f}{then.cpu / now.cpu:7.2f}{then.power:16.6g}" if then else ""
    print(f"{name:38}{before:22}{now.wall:11.2f}{now.cpu:8.2f}{ratios:39}{now.power:12.6g}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="the release's `wec`, or its Python; docs/benchmarks.md says how to install it")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    parser.add_argument("--duration", type=float, help="s, for all but the short run; the targets are for the defaults")
    parser.add_argument("--turns", type=int, help="of each comparison (default: 3 long runs, 9 short, 1 of the rest)")
    arguments = parser.parse_args()
    if not (program := shutil.which(arguments.release)):
        parser.error(f"{arguments.release}: no such program")
    print(HEADING, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        now = Version(sys.executable, Path(folder, "now"))
        release = Version(str(Path(program).absolute()), Path(folder, "release"), unset=["PYTHONPATH"])
        benchmark = Benchmark(now, release, arguments.duration, arguments.turns)
        checks = [check for part in arguments.only for check in getattr(benchmark, part)()]
    print("", *checks, sep="\n")
    return 0 if all(check.met for check in checks) else 1


if __name__ == "__main__":
    raise SystemExit(main())
