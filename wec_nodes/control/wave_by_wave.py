"""Non-causal impedance matching, with the swept volume limited wave by wave (Korde et al.).

The reference is the past and the forecast excitation through a bank of two-sided filters, one for each multiplier on
the swept volume. Each time it passes through zero, the multiplier is chosen anew for the wave to come.

Unlike in the paper, the filters allow for winding loss, the multiplier is the one with the most electrical energy
within the limits, and one multiplier serves all the PTOs.
"""

from copy import deepcopy
from typing import Self

import numpy as np

from wec_nodes.control.base import Controller, Decision, PredictiveSettings, require_reactive
from wec_nodes.control.impedance import MULTIPLIERS, Tracker, TrackingSettings, choose_multiplier, matched_response
from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.fourier import fast_length
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import horizon_ticks
from wec_nodes.prediction.history import History


class WaveByWaveSettings(TrackingSettings, PredictiveSettings):
    def filled(self, setup: Setup) -> Self:
        require_reactive(self, setup)
        return super().filled(setup)


class WaveByWaveController(Controller):
    """The filters act by FFT on a window of the excitation: two horizons of the past, and then the forecast."""

    settings_type = WaveByWaveSettings

    def __init__(self, settings: WaveByWaveSettings, setup: Setup) -> None:
        self._setup, self._fraction = setup, settings.stroke_fraction
        self._tracker = Tracker(setup, settings.tracking)
        self._period_ticks = setup.model.period * setup.timing.control_rate
        self._ticks = ticks = horizon_ticks(settings.horizon, setup)
        self._now = 2 * ticks
        """Where in the window this tick is."""
        self._past = History(self._now, len(setup.model.dofs), longest_gap=1)
        self._taper = np.interp(np.arange(3 * ticks + 1), np.array([0, 0.5, 2.75, 3]) * ticks, [0, 1, 1, 0])[:, None]

        self._fft_size = size = fast_length(6 * ticks)
        omega = 2 * np.pi * np.fft.rfftfreq(size, setup.timing.period)
        self._band = slice(1, int(np.searchsorted(omega, 4 * 2 * np.pi / setup.model.period)))
        omega = omega[self._band]
        self._filters = matched_response(setup, omega) * np.exp(1j * omega * self._tracker.delay)[:, None, None, None]
        # The row of the inverse transform that gives this tick's value alone.
        self._to_now = 2 * np.exp(2j * np.pi * np.arange(size)[self._band] * self._now / size) / size

        # Both are places in MULTIPLIERS. They start at the most cautious.
        self._wanted = self._multiplier = float(len(MULTIPLIERS) - 1)
        self._side, self._chosen_at = 0.0, 0

    def _take_over(self, previous: Self) -> None:
        self._past, self._wanted, self._multiplier = deepcopy(previous._past), previous._wanted, previous._multiplier

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        tick = estimate.tick.number
        phasors = self._window_phasors(forecast)
        self._past.add(tick, forecast.excitation[0])
        # It glides from one multiplier to the next, over a fraction of a period, and faster towards caution.
        period = self._period_ticks
        self._multiplier += float(np.clip(self._wanted - self._multiplier, -6 / period, 24 / period))
        reference = self._reference(phasors)
        side = np.sign(reference[0, 0])  # of the first PTO's extension
        if side != self._side or tick - self._chosen_at > period:
            self._wanted, self._side, self._chosen_at = self._best_multiplier(phasors), side, tick
        return self._tracker.follow(estimate, reference)

    def _window_phasors(self, forecast: Forecast) -> ComplexArray:
        """Of the excitation in the window, faded at both ends: frequencies x dofs."""
        window = np.zeros((len(self._taper), forecast.excitation.shape[1]))
        past, future = self._past.last(self._now), forecast.excitation[: self._ticks + 1]
        window[self._now - len(past) : self._now + len(future)] = np.concatenate([past, future])
        phasors: ComplexArray = np.fft.rfft(window * self._taper, self._fft_size, axis=0)[self._band]
        return phasors

    def _reference(self, phasors: ComplexArray) -> Array:
        """Extension, velocity and force (3 x PTOs), between those of the two multipliers nearest to the present one."""
        below = min(int(self._multiplier), len(MULTIPLIERS) - 2)
        lower, upper = np.einsum(
            "mwkpd,wd->mkp", self._filters[below : below + 2], phasors * self._to_now[:, None]
        ).real
        reference: Array = lower + (self._multiplier - below) * (upper - lower)
        return reference

    def _best_multiplier(self, phasors: ComplexArray) -> int:
        """For the waves just past and those to come."""
        spectra = np.zeros((len(MULTIPLIERS), self._band.stop, 3, len(self._setup.model.ptos.names)), dtype=complex)
        spectra[:, self._band] = np.einsum("mwkpd,wd->mwkp", self._filters, phasors)
        motions = np.fft.irfft(spectra, self._fft_size, axis=1)
        around_now = motions[:, self._now - self._ticks // 2 : self._now + 2 * self._ticks // 3]
        return choose_multiplier(self._setup, around_now, self._fraction)
