"""Which limits of the device a run passed, and by what factor."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wec_nodes.core.arrays import Array
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.results.reader import Columns, stack

_LIMITS = ("stroke", "max_velocity", "max_force", "max_current")
"""As the device file names them."""
_ROUNDING = 1e-4
"""A drive that saturates is at its limit, and the tables' digits must not carry it past."""
_WINDOW = 0.08
"""Natural periods of readings through which a cubic is laid."""
_CERTAINTY = 6.0
"""Standard deviations by which readings must pass a limit."""


class LimitAudit:
    """Takes timeseries.csv in consecutive pieces: the truth if it has it, and else a rig's readings."""

    def __init__(self, device: Device, timing: Timing) -> None:
        self._device, self._interval = device, timing.interval
        self._peaks = np.zeros((3, len(device.ptos.names)))
        """Of extension, velocity and force."""
        half = max(timing.samples(_WINDOW * device.period / 2), 4)
        self._powers = np.vander(np.arange(-half, half + 1), 4, increasing=True)
        self._fit = np.linalg.pinv(self._powers)
        self._tail: Columns = {}

    def add(self, piece: Columns) -> None:
        ptos, dofs = self._device.ptos, self._device.dofs
        if self._tail:
            piece = {name: np.concatenate([self._tail[name], column]) for name, column in piece.items()}
        extension, velocity = (ptos.extension(stack(piece, name, dofs)) for name in ("position", "velocity"))
        # The generator's force and the brake's count, and friction does not.
        force = stack(piece, "pto_force", ptos.names) + ptos.min_damping * velocity
        if "elevation" in piece:
            sizes = np.abs([extension, velocity, force])
        else:
            self._tail = {name: column[1 - len(self._powers) :] for name, column in piece.items()}
            if len(extension) < len(self._powers):
                return
            sizes = self._beyond_doubt(piece["time"], extension, force)
        sizes[2] -= ptos.friction
        self._peaks = np.fmax(self._peaks, np.fmax.reduce(sizes, axis=1))

    def exceeded(self, peak_current: Array) -> dict[str, float]:
        """The peak over the limit, under names like `max_velocity_heave`. `peak_current` is each relay's, A."""
        ptos = self._device.ptos
        return {
            f"{limit}_{name}": round(factor, 4)
            for limit, peaks in zip(_LIMITS, [*self._peaks, peak_current], strict=True)
            for name, factor in zip(ptos.names, (peaks / getattr(ptos, limit)).tolist(), strict=True)
            if factor > 1 + _ROUNDING
        }

    def _beyond_doubt(self, times: Array, extension: Array, force: Array) -> Array:
        """The smoothed size of extension, velocity and force (3 x samples x PTOs), or 0 where it may be in its limit.

        The velocity is the slope of the readings, because the estimator's is no better than its model.
        """
        ptos, width = self._device.ptos, len(self._powers)
        sizes, doubts = np.concatenate([self._smoothed(extension), self._smoothed(force)[:, :1]], axis=1)
        limits = np.array([ptos.stroke, ptos.max_velocity, ptos.max_force + ptos.friction])[:, None]
        unbroken = times[width - 1 :] - times[: 1 - width] < (width - 0.5) * self._interval
        return np.where((sizes - _CERTAINTY * doubts > limits) & unbroken[:, None], sizes, 0.0)

    def _smoothed(self, readings: Array) -> Array:
        """(Size, standard deviation) x (of the value, of its rate) x samples x PTOs.

        The deviation is from the scatter about each cubic, so a spike or a jump raises its own.
        """
        windows = sliding_window_view(readings, len(self._powers), axis=0)
        cubics = windows @ self._fit.T
        scatter = np.sqrt(((windows - cubics @ self._powers.T) ** 2).sum(axis=2) / (len(self._powers) - 4))
        scatter = np.maximum(scatter, np.median(np.nan_to_num(scatter), axis=0))
        per_second = np.array([1, 1 / self._interval])[:, None, None]
        gain = np.linalg.norm(self._fit[:2], axis=1)[:, None, None]
        return np.array([np.abs(np.moveaxis(cubics, 2, 0)[:2]) * per_second, gain * scatter * per_second])


def in_words(exceeded: Mapping[str, float]) -> str:
    """Such as `max_force_heave 1.58 times`."""
    return ", ".join(f"{name} {factor:.{3 if factor >= 1.01 else 5}g} times" for name, factor in exceeded.items())
