"""The sea states of a site, and how often each occurs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.waves.spectrum_files import read_ndbc


@dataclass(frozen=True)
class Climate:
    """The arrays have an entry for each sea state that occurs."""

    heights: Array
    """m, significant."""
    periods: Array
    """s."""
    period_kind: str
    """`tp`, `te` or `tz`: the peak, energy or zero-crossing period."""
    shares: Array
    """Of the time. They add up to 1."""
    description: str


def ndbc_climate(path: Path) -> Climate:
    """Each measured spectrum counts once, by its Hm0 and its energy period, which is steadier than its peak."""
    spectra = read_ndbc(path)
    lively = spectra.omega > 0
    omega = spectra.omega[lively]
    variance = (spectra.densities * np.gradient(spectra.omega))[:, lively]
    total = variance.sum(axis=1)
    periods = variance @ (2 * np.pi / omega) / np.maximum(total, 1e-300)
    description = (
        f"{path.name}: {len(total)} spectra from {min(spectra.times):%Y-%m-%d} to {max(spectra.times):%Y-%m-%d}"
    )
    if spectra.skipped:
        description += f", without {spectra.skipped} that were not measured"
    if (months := len({time.month for time in spectra.times})) < 12:
        description += f"; only {months} of the 12 months, taken to stand for the year"
    return Climate(4 * np.sqrt(total), periods, "te", np.full(len(total), 1 / len(total)), description)
