"""The excitation of the next few moments, for when there is no forecast to trust."""

from typing import NamedTuple

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.history import History

# In natural periods.
_TAPS = np.array([0, 1, 2, 4, 6, 9]) / 16
_LEAST_EVIDENCE, _MEMORY = 3, 20
_RIDGE = 1e-3


class Outlook(NamedTuple):
    """From a tick's stamp on, a tick apart: leads x dofs, N."""

    excitation: Array
    deviation: Array


class Extrapolation:
    """A regression of each lead on a few past estimates. It is fitted only when it is asked, and once in a period."""

    def __init__(self, setup: Setup, leads: int) -> None:
        self._period_ticks = max(setup.timing.ticks(setup.model.period), 1)
        self._leads = np.arange(leads) + setup.timing.ticks(setup.motion_latency)
        self._taps = np.unique(np.rint(_TAPS * self._period_ticks).astype(int))
        self._weights = np.zeros((len(setup.model.dofs), len(self._taps), leads))
        self._deviation = np.zeros((leads, len(setup.model.dofs)))
        self._mean_square = np.ones(len(setup.model.dofs))
        self._fitted_at = -np.inf

    def outlook(self, tick: int, history: History) -> Outlook:
        """`history` is the estimated excitation up to this tick."""
        past = history.last(_MEMORY * self._period_ticks)
        if len(past) < _LEAST_EVIDENCE * self._period_ticks + self._leads[-1]:
            # It stays as it is, give or take as much as the largest so far within a quarter of a period.
            growth = np.minimum(4 * self._leads / self._period_ticks, 1)
            return Outlook(past[-1:].repeat(len(growth), axis=0), np.outer(growth, np.abs(past).max(axis=0)))
        if tick - self._fitted_at >= self._period_ticks:
            self._fit(past)
            self._fitted_at = tick
        # A wave group that is larger than those in the fit has larger errors.
        growth = np.sqrt((past[-self._period_ticks :] ** 2).mean(axis=0) / self._mean_square)
        excitation = np.einsum("td,dtl->ld", past[-1 - self._taps], self._weights)
        return Outlook(excitation, self._deviation * np.maximum(growth, 1))

    def _fit(self, past: Array) -> None:
        """Through the autocorrelation. A direct fit to the few waves of a rising sea would have them grow for ever."""
        spectrum = np.abs(np.fft.rfft(past, 2 * len(past), axis=0)) ** 2
        covariance = np.fft.irfft(spectrum, axis=0) / len(past)
        self._mean_square = covariance[0] + 1e-300
        for dof, correlation in enumerate((covariance / self._mean_square).T):
            among_taps = correlation[np.abs(self._taps[:, None] - self._taps)] + _RIDGE * np.eye(len(self._taps))
            with_leads = correlation[self._taps[:, None] + self._leads]
            self._weights[dof] = np.linalg.solve(among_taps, with_leads)
            unexplained = np.maximum(1 - (self._weights[dof] * with_leads).sum(axis=0), 0)
            self._deviation[:, dof] = np.sqrt(unexplained * self._mean_square[dof])
