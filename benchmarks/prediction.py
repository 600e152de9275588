"""Every figure of docs/prediction.md. The tests call the same functions.

    python benchmarks/prediction.py [synthetic] [measured] [loop]

Measured records are read from WEC_REFERENCE_DATA. The methods were developed on seeds 1 to 12.
"""

import contextlib
import io
import itertools
import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.io import loadmat

from wec_nodes.cli.main import main as wec
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Tick
from wec_nodes.core.timing import Timing
from wec_nodes.device.radar import RadarSettings
from wec_nodes.prediction.bands import NORMAL_HALF_WIDTH
from wec_nodes.prediction.base import Prediction
from wec_nodes.prediction.gauge_filter import GaugeFilter, Geometry
from wec_nodes.prediction.sinusoid import SinusoidTracker
from wec_nodes.prediction.snapshot_filter import SnapshotFilter
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.seas import MixedSea, PiersonMoskowitzSea
from wec_nodes.simulator.radar import SimulatedRadar
from wec_nodes.study.loop import closed_loop
from wec_nodes.waves.transfer import elevation_at, elevation_here

SEEDS = range(101, 113)
BAND = (0.2, 2.0)
LINE = RadarSettings(range=800, spacing=4, noise=0, interval=1)
DISC = RadarSettings(range=800, spacing=12.5, noise=0.02, directional=True, interval=1)
LEADS = (0, 10, 20, 40, 80, 140)
"""Ticks of the `berkeley` scenario."""
MODEL_ERRORS = [f"model_error={{mass: {m}, stiffness: {k}}}" for m, k in itertools.product((0.95, 1.05), repeat=2)]
WAVERIDER = ("00h00", "00h30", "01h00")


class Score(NamedTuple):
    nrmse: float
    coverage: float


def score(forecast: Array, half_width: Array, truth: Array) -> Score:
    error = forecast - truth
    return Score(float(np.sqrt(np.mean(error**2)) / truth.std()), float(np.mean(np.abs(error) <= half_width)))


def score_predictions(predictions: list[Prediction], truth: Array, lead: int = 0) -> Score:
    mean, variance = np.array(predictions)[:, :, lead, 0].T
    return score(mean, NORMAL_HALF_WIDTH * np.sqrt(variance), truth)


def swell(seed: int, hs: float = 2.0, **keys: Any) -> PiersonMoskowitzSea:
    return PiersonMoskowitzSea(type="pierson_moskowitz", hs=hs, te=11, band=list(BAND), seed=seed, **keys)


def spread_sea(seed: int) -> PiersonMoskowitzSea:
    return swell(seed, spreading="cos2")


def crossing_sea(seed: int) -> MixedSea:
    return MixedSea(type="mixed", systems=[swell(seed, 1.414), swell(seed + 1000, 1.414, direction=np.pi / 4)])


def elevations(seed: int, *distances: float, samples: int = 6000) -> Array:
    """The swell at 2 Hz, at each distance up-wave."""
    places = np.array([[-distance, 0.0] for distance in distances])
    return swell(seed).components().response(elevation_at(places, np.inf), 2)(0, samples)


def fixed_point(method: Any, seed: int) -> Score:
    waves = elevations(seed, 0, 800)
    gauge = GaugeFilter(Geometry(np.array([[-800.0, 0]]), np.inf, BAND), elevation_here, 0.5, np.array([60]), 0, method)
    return score_predictions([gauge.update(i, row[1:]) for i, row in enumerate(waves[:-60])][800:], waves[860:, 0])


def fixed_time(method: str, sea: Any, settings: RadarSettings = LINE) -> Score:
    design = SnapshotFilter(settings, np.inf, BAND, elevation_here, np.array([0, 30]), 1.0, method)
    waves = sea.components()
    timing, times = Timing(sample_rate=1, control_rate=1, latency=0), np.arange(0, 3000, 6)
    radar = SimulatedRadar(settings, waves, np.inf, timing, SEEDS[0])
    predictions = [design.predict(time, radar.measure(Tick(0, time, 0)).elevation) for time in times.tolist()]
    return score_predictions(predictions, waves.response(elevation_here, 1)(0, 3030)[times + 30, 0], lead=1)


def kalman_error(noise: float, seed: int) -> float:
    """m RMS, of the elevation that is found at 100 Hz in the irregular sea of Brask's table 8.7."""
    sea = PiersonMoskowitzSea(type="pierson_moskowitz", hs=2.5, tp=9.1, seed=seed).components()
    truth, tracker = sea.response(elevation_here, 100)(0, 20_000)[:, 0], SinusoidTracker(0.01, (0.3, 2.0), noise)
    found = []
    for tick, reading in enumerate(truth + 0.5 + noise * np.random.default_rng(seed).standard_normal(len(truth))):
        tracker.update(tick, reading)
        found.append(tracker.phasor.real)
    return float(np.std((found - truth)[5000:]))


def predict(record: Path, options: str, after: float = -np.inf) -> Score:
    """What `wec predict` writes, scored over its rows from the time `after`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        out = Path(folder, "forecast.csv")
        if wec(["predict", str(record), *options.split(), "--bands", "--out", str(out)]):
            raise SystemExit(1)
        rows = np.loadtxt(out, delimiter=",", skiprows=1)
    _, forecast, measured, _, upper = rows[rows[:, 0] >= after].T
    return score(forecast, upper - forecast, measured)


def wavelabx(data: Path, method: str = "fixed_point") -> Score:
    options = "--column 0 --target-column 2 --distance 0.9 --depth 0.25 --rate 100 --horizon 0.5"
    return predict(data / "wavelabx/wavedata.csv", f"--method {method} {options}")


def dingemans(data: Path, method: str = "fixed_point") -> Score:
    options = "--column x1 --target-column x2 --distance 6.4 --depth 0.8 --horizon 2"
    return predict(data / "dingemans/Dingemans.csv", f"--method {method} {options}")


def waverider(data: Path, start: str) -> Score:
    options = "--method autoregressive --column 1 --rate 1.28 --unit cm --horizon 2.3"
    return predict(data / f"waverider/2005-07-01T{start}Z.raw", options, after=600)


def ntnu_flume(data: Path, after: float = -np.inf) -> Score:
    options = "--method regression --column WP_2 --target-column Fz --horizon 1"
    return predict(data / "ntnu_flume/2101_3.csv", options, after)


def swift(data: Path, options: str = "--method regression --column b22 --column b23 --column b24") -> Score:
    """The easternmost buoy, 5 s ahead. Each buoy has a clock of its own, so all are first put on GPS time."""
    series = []
    for path in sorted(data.glob("swift/*.mat")):
        buoy = loadmat(path, simplify_cells=True)["sbgData"]
        clock, motion = buoy["UtcTime"], buoy["ShipMotion"]
        ahead = np.median((clock["gps_tow"] / 1e3 - clock["time_stamp"] / 1e6)[200:])
        series.append((motion["time_stamp"][200:] / 1e6 + ahead, motion["heave"][200:]))
    times = np.arange(max(time[0] for time, _ in series), min(time[-1] for time, _ in series), 0.2)
    with tempfile.TemporaryDirectory() as folder:
        heave = np.column_stack([np.interp(times, *each) for each in series])
        np.savetxt(path := Path(folder, "swift.csv"), heave, delimiter=",", header="b22,b23,b24,b25", comments="")
        return predict(path, f"{options} --target-column b25 --rate 5 --horizon 5")


class Loop(NamedTuple):
    power: float
    """W, electrical."""
    fallbacks: list[str]
    """Of each tick."""
    scores: list[Score]
    """Of the forecast of excitation, at each of LEADS."""


@cache
def loop(*overrides: str) -> Loop:
    scenario = load_scenario("berkeley", overrides)
    ticks, first = list(closed_loop(scenario)), scenario.timing.ticks(scenario.settle)
    damping, velocity = (
        np.concatenate([getattr(tick.ground_truth, field) for tick in ticks[first:]])
        for field in ("pto_damping", "velocity")
    )
    force, scores = np.array([tick.ground_truth.excitation[-1, 0] for tick in ticks]), []
    made = [i for i in range(first, len(ticks) - LEADS[-1]) if len(ticks[i].forecast.excitation) > LEADS[-1]]
    for lead in LEADS if made else ():
        mean = np.array([ticks[i].forecast.excitation[lead, 0] for i in made])
        deviation = np.array([ticks[i].forecast.deviation[lead, 0] for i in made])
        scores.append(score(mean, NORMAL_HALF_WIDTH * deviation, force[np.add(made, lead)]))
    power = float((scenario.plant_device.ptos.yield_of(damping) * velocity**2).mean())
    return Loop(power, [tick.command.fallback for tick in ticks], scores)


def seeded(seed: int) -> tuple[str, str]:
    return f"seed={seed}", f"sea.seed={seed}"


def gain(sea: tuple[str, ...], *overrides: str) -> float:
    """Power over that of the best passive damping in the same sea."""
    return loop(*sea, *overrides).power / loop(*sea, "controller.type=passive", "forecast.type=none").power


def _span(values: Any, digits: int = 3) -> str:
    return "-".join(dict.fromkeys(f"{value:.{digits}f}" for value in (min(values), max(values))))


def _report(name: str, scores: list[Score], most: float = np.inf) -> bool:
    errors, coverages = zip(*scores, strict=True)
    target = f" (at most {most:g})" if np.isfinite(most) else ""
    print(f"{name}: NRMSE {_span(errors)}{target}, 90% band holds {_span(coverages, 2)}", flush=True)
    return max(errors) <= most


def synthetic() -> Iterator[bool]:
    seeds = SEEDS[:4]
    for method, most in (("analytic", 0.12), ("least_squares", 0.09)):
        yield _report(f"fixed point, {method}", [fixed_point(method, seed) for seed in seeds], most)
        yield _report(f"fixed time, {method}", [fixed_time(method, swell(seed)) for seed in seeds], 0.04)
    for method, most in (("analytic", np.inf), ("least_squares", 0.15)):
        for name, sea in (("0 and 45 degrees", crossing_sea), ("cos^2 spread", spread_sea)):
            yield _report(f"half disc, {name}, {method}", [fixed_time(method, sea(s), DISC) for s in seeds], most)
    for variance, thesis in ((0.001, 0.017), (0.01, 0.028), (0.1, 0.159)):
        errors = [kalman_error(variance**0.5, seed) for seed in seeds]
        print(f"gauge Kalman filter, noise variance {variance:g} m^2: {_span(errors)} m (Brask {thesis})")


def measured() -> Iterator[bool]:
    data = Path(os.environ.get("WEC_REFERENCE_DATA", "reference_data"))
    if not data.is_dir():
        print("measured records: skipped; set WEC_REFERENCE_DATA")
        return
    for record, most in ((wavelabx, 0.31), (dingemans, 0.15)):
        yield _report(f"{record.__name__}, fixed_point", [record(data)], most)
        yield _report(f"{record.__name__}, gauge_kalman", [record(data, "gauge_kalman")])
    yield _report("waverider, autoregressive", [waverider(data, start) for start in WAVERIDER], 0.47)
    yield _report("swift, regression", [swift(data)])
    yield _report("swift, autoregressive", [swift(data, "--method autoregressive --column b25")])
    yield _report("ntnu_flume, regression", [ntnu_flume(data)])
    yield _report("ntnu_flume, regression, from 45 s", [ntnu_flume(data, 45)])


def in_the_loop() -> Iterator[bool]:
    alone, few = "forecast.type=autoregressive", SEEDS[:3]
    cases = [
        ((alone,), SEEDS, 1.15),
        *(((f"forecast.type={name}",), few, 1.15) for name in ("fixed_point", "fixed_time", "gauge_kalman")),
        (("gauge.distance=3",), few, 1.15),
        (("gauge.fault={type: frozen, start: 150}",), few, 1.15),
        *(((error, *forecast), SEEDS[:1], 1.1) for forecast in ((), (alone,)) for error in MODEL_ERRORS),
    ]
    print(f"Power over best passive; NRMSE at 1 s; the share in the 90% band at leads of {LEADS} ticks")
    for overrides, seeds, least in cases:
        gains = [gain(seeded(seed), *overrides) for seed in seeds]
        errors, coverages = np.mean([loop(*seeded(seed), *overrides).scores for seed in seeds], axis=0).T
        print(f"{' '.join(overrides)}: {_span(gains)} (at least {least}); {errors[2]:.3f}; {coverages.round(2)}")
        yield min(gains) >= least


if __name__ == "__main__":
    parts = {"synthetic": synthetic, "measured": measured, "loop": in_the_loop}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    met = [each for name in sys.argv[1:] or parts for each in parts[name]()]
    sys.exit(0 if all(met) else "A target was missed.")
