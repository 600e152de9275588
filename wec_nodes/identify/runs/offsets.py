"""The position sensors' offsets, with their uncertainty."""

from collections.abc import Iterable

import numpy as np
import scipy.fft

from wec_nodes.core.arrays import Array
from wec_nodes.estimation.constants.belief import Belief, Changes
from wec_nodes.estimation.constants.fit import Fit

_SLOWEST = slice(2, 7)  # cycles in a stretch: slower than any wave, and clear of the mean under the taper
_STEP = 0.1  # standard deviations


def position_offsets(fits: Iterable[Fit], belief: Belief, values: Array) -> tuple[Array, Array]:
    """What each sensor reads too high beyond the model's offset, with the changes `values`, and a standard deviation.

    Both are in m or rad, and zero for a degree of freedom that is too softly held to tell.
    """
    variances, axes = np.linalg.eigh(belief.covariance)
    trials = [values, *(values + _STEP * (axes * np.sqrt(np.abs(variances))).T)]
    offsets, noise, weights = [], [], []
    for fit in fits:
        offsets.append([fit.position_offset(belief.in_si(trial)) for trial in trials])
        noise.append(_noise(fit, belief.in_si(values)))
        weights.append(fit.rows)
    share, found = np.array(weights) / sum(weights), np.array(offsets)
    offset, *varied = np.tensordot(share, found, axes=1)
    of_constants = np.linalg.norm(varied - offset, axis=0) / _STEP
    of_noise = np.linalg.norm(share[:, None] * noise, axis=0)
    of_drift = np.sqrt(share @ (found[:, 0] - offset) ** 2)
    return offset, np.linalg.norm([of_constants, of_noise, of_drift], axis=0) * (offset != 0)


def _noise(fit: Fit, changes: Changes) -> Array:
    """The mean force is taken to be as uncertain as the force's slowest swings are large."""
    force = fit.excitation(changes)
    taper = np.hanning(len(force))[:, None] * np.isfinite(force.sum(axis=1, keepdims=True))
    swings = scipy.fft.rfft(np.nan_to_num(force - np.nanmean(force, axis=0)) * taper, axis=0)[_SLOWEST] / taper.sum()
    stiffness = np.diag(fit.belief.model.stiffness) + changes.stiffness
    noise: Array = np.sqrt(np.mean(np.abs(swings) ** 2, axis=0)) / np.where(stiffness > 0, stiffness, np.inf)
    return noise
