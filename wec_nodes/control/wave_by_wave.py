"""Non-causal impedance matching, with the swept volume limited wave by wave (Korde et al.).

The reference is the past and the forecast excitation through a bank of two-sided filters, one for each multiplier on
the swept volume. Each time it passes through zero, the multiplier is chosen anew for the wave to come.
"""

from typing import Self

import numpy as np
import scipy.fft

from wec_nodes.control.base import Controller, Decision, PredictiveSettings, require_reactive
from wec_nodes.control.impedance import MULTIPLIERS, Tracker, TrackingSettings, choose, matched
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import horizon_ticks
from wec_nodes.prediction.history import History


class WaveByWaveSettings(TrackingSettings, PredictiveSettings):
    def filled(self, setup: Setup) -> Self:
        require_reactive(self, setup)
        return super().filled(setup)


class WaveByWaveController(Controller):
    settings_type = WaveByWaveSettings

    def __init__(self, settings: WaveByWaveSettings, setup: Setup) -> None:
        self._setup, self._fraction = setup, settings.stroke_fraction
        self._tracker = Tracker(setup, settings.tracking)
        self._ticks = ticks = horizon_ticks(settings.horizon, setup)
        self._size = scipy.fft.next_fast_len(6 * ticks, real=True)
        omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, setup.timing.period)
        self._band = slice(1, int(np.searchsorted(omega, 4 * 2 * np.pi / setup.model.period)))
        omega = omega[self._band]
        self._filters = matched(setup, omega) * np.exp(1j * omega * self._tracker.delay)[:, None, None, None]
        self._past = History(2 * ticks, len(setup.model.dofs), longest_gap=1)
        # The window is the past and then the forecast, and fades at both ends.
        self._now = 2 * ticks
        self._taper = np.interp(np.arange(3 * ticks + 1), np.array([0, 0.5, 2.75, 3]) * ticks, [0, 1, 1, 0])[:, None]
        self._turn = 2 * np.exp(2j * np.pi * np.arange(self._size)[self._band] * self._now / self._size) / self._size
        self._period = setup.model.period * setup.timing.control_rate
        self._wanted = self._multiplier = float(len(MULTIPLIERS) - 1)
        self._side, self._chosen_at = 0.0, 0

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        tick, window = estimate.tick.number, np.zeros((len(self._taper), forecast.excitation.shape[1]))
        past, future = self._past.last(self._now), forecast.excitation[: self._ticks + 1]
        window[self._now - len(past) : self._now + len(future)] = np.concatenate([past, future])
        self._past.add(tick, future[0])
        phasors = scipy.fft.rfft(window * self._taper, self._size, axis=0)[self._band]

        # It glides from one multiplier to the next, over a fraction of a period.
        self._multiplier += float(np.clip(self._wanted - self._multiplier, -6 / self._period, 24 / self._period))
        below = min(int(self._multiplier), len(MULTIPLIERS) - 2)
        pair = np.einsum("mwkpd,wd->mkp", self._filters[below : below + 2], phasors * self._turn[:, None]).real
        reference = pair[0] + (self._multiplier - below) * (pair[1] - pair[0])
        side = np.sign(reference[0, 0])
        if side != self._side or tick - self._chosen_at > self._period:
            spectra = np.zeros((len(MULTIPLIERS), self._band.stop, *reference.shape), dtype=complex)
            spectra[:, self._band] = np.einsum("mwkpd,wd->mwkp", self._filters, phasors)
            motions = scipy.fft.irfft(spectra, self._size, axis=1)
            around = motions[:, self._now - self._ticks // 2 : self._now + 2 * self._ticks // 3]
            self._wanted, self._side, self._chosen_at = choose(self._setup, around, self._fraction), side, tick
        return self._tracker.follow(estimate, reference)
