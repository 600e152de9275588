"""A run's sea as the scenario asked for it, and as the first gauge measured it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.results.reader import Columns
from wec_nodes.scenario.seas import PiersonMoskowitzSea, RegularSea, SeaSettings, StillSea

_LEAST_WAVES = 20
_SEGMENT = 16  # peak periods in each of Welch's segments
_CLEAR = 30
"""Times the median density, which is the noise's, that a peak of waves must reach."""
_MOST_SAMPLES = 50_000
_TOO_SHORT = f"the gauge has under {_LEAST_WAVES} waves after settling"


@dataclass(frozen=True)
class SeaState:
    """`hs` (m) is four standard deviations, `tp` the peak period (s), and `density` in m2/Hz at each `frequency`."""

    hs: float
    tp: float
    frequency: Array
    density: Array


class GaugeRecord:
    """Gathers the gauge's readings after `settle` (s) from a table of `rows`; if that is long, as means of a few."""

    def __init__(self, settle: float, natural_period: float, rows: int) -> None:
        self._settle, self._period, self._rows = settle, natural_period, rows
        self._interval, self._means = 0.0, np.zeros((2, 0))
        """The sum and the number of the readings in each interval."""

    def add(self, piece: Columns, interval: float) -> None:
        # Before there was a column of readings, `gauge` held them on a real rig, and the truth in a simulation.
        readings = piece.get("measured_gauge", None if "elevation" in piece else piece["gauge"])
        if readings is None or not interval or not np.isfinite(readings).any():
            return
        merged = max(1, min(self._rows // _MOST_SAMPLES, int(self._period / 40 / interval)))
        self._interval = merged * interval
        used = np.isfinite(readings) & (piece["time"] > self._settle)
        places = np.rint((piece["time"][used] - self._settle) / interval).astype(int) // merged
        size = max(self._means.shape[1], places.max(initial=-1) + 1)
        self._means = np.pad(self._means, [(0, 0), (0, size - self._means.shape[1])])
        self._means += [np.bincount(places, readings[used], size), np.bincount(places, minlength=size)]

    def sea_state(self) -> SeaState | str:
        """Or why there is none."""
        if not self._interval:
            return "no gauge's readings were recorded"
        total, count = self._means
        return measure(np.where(count > 0, total / np.maximum(count, 1), np.nan), self._interval)


def measure(elevation: Array, interval: float) -> SeaState | str:
    """Of samples in m, `interval` (s) apart, with NaN for those that are missing. Or why they give none."""
    known = np.flatnonzero(np.isfinite(elevation))
    if len(known) < 8 * _LEAST_WAVES:
        return _TOO_SHORT
    span = np.arange(known[0], known[-1] + 1)
    if len(known) < 0.8 * len(span):
        return "over a fifth of the gauge's readings are missing"
    offsets, mean = known - known.mean(), elevation[known].mean()
    drift = offsets.dot(elevation[known] - mean) / offsets.dot(offsets)
    level = elevation[span] - mean - drift * (span - known.mean())
    frequency, density = _welch(level, interval, len(level) // 4)
    if np.ptp(elevation[known]) == 0 or density.max() < _CLEAR * np.median(density):
        return "no waves stand out of the gauge's noise"
    rough = frequency[1 + density[1:].argmax()]
    frequency, density = _welch(level, interval, min(round(_SEGMENT / rough / interval), len(level) // 2))
    top = frequency[1 + density[1:].argmax()]
    # The highest bin alone jumps about from one record to the next.
    peak = np.average(frequency, weights=density**2 * (np.abs(frequency - top) <= 0.26 * top))
    if len(known) * interval * peak < _LEAST_WAVES:
        return _TOO_SHORT
    shown = frequency <= 5 * peak
    return SeaState(4 * float(np.nanstd(level)), 1 / float(peak), frequency[shown], density[shown])


def _welch(level: Array, interval: float, length: int) -> tuple[Array, Array]:
    """Hann windows of `length` samples that overlap by half or more, and give no weight to missing samples.

    SciPy's takes no gaps, and takes longer to import than the page does to write.
    """
    starts = np.linspace(0, len(level) - length, -(-2 * len(level) // length) - 1).astype(int)
    power, weight, hann = np.zeros(length // 2 + 1), 0.0, np.hanning(length)
    for start in starts:
        known = np.isfinite(segment := level[start : start + length])
        power += np.abs(np.fft.rfft(np.where(known, hann * segment, 0))) ** 2
        weight += (hann[known] ** 2).sum()
    return np.fft.rfftfreq(length, interval), 2 * interval * power / weight


def asked_in_words(sea: SeaSettings) -> str:
    """The type, with its height and period or its file."""
    if isinstance(sea, RegularSea):
        height = f"amplitude {sea.amplitude:.4g} m (Hs {8**0.5 * sea.amplitude:.4g} m)"
        return f"regular, {height}, period {sea.period:.4g} s"
    if isinstance(sea, PiersonMoskowitzSea):
        gamma = f", gamma {sea.gamma:g}" if hasattr(sea, "gamma") else ""
        return f"{sea.type}, Hs {sea.hs:.4g} m, Tp {sea.peak_period:.4g} s{gamma}, seed {sea.seed}"
    if systems := getattr(sea, "systems", None):
        return " plus ".join(map(asked_in_words, systems))
    return f"{sea.type}, from {Path(sea.file).name}" if hasattr(sea, "file") else sea.type


def asked_density(sea: SeaSettings, frequency: Array) -> Array | None:
    """m2/Hz in the band about each of some evenly spaced frequencies (Hz). None for still water and for a record."""
    try:
        waves = sea.components() if isinstance(sea, StillSea) else None
    except InputError:  # its file is gone
        return None
    if waves is None or not waves.phasors.any():
        return None
    step, order = frequency[1] - frequency[0], np.argsort(waves.omega)
    hertz, variance = waves.omega[order] / (2 * np.pi), np.abs(waves.phasors[order]) ** 2 / 2
    edges = np.append(frequency, frequency[-1] + step) - step / 2
    below = np.interp(edges, hertz, np.cumsum(variance) - variance / 2, left=0, right=variance.sum())
    density: Array = np.diff(below) / step
    return density
