"""What a rig can know of a stretch of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.spikes import despiked
from wec_nodes.device.actuator import Departure
from wec_nodes.device.setup import Setup

_LEAST_MOTION = 3  # times the noise


@dataclass(frozen=True)
class MotionRecord:
    """Readings and commands at the sample rate, on one clock. NaN marks what was not read.

    Arrays are best laid out column by column: NumPy is many times slower along rows of a few numbers.
    """

    interval: float
    """s between samples."""
    position: Array
    """m or rad: samples x dofs."""
    damping: Array
    """N s/m in all, as commanded for the interval that ends at each sample: samples x PTOs."""
    drive: Array
    """N on the body, as commanded besides the damping's, with what an actuator's dynamics add: samples x PTOs."""
    load_cell: Array
    """N that each PTO was measured to exert, with its friction: samples x PTOs. All NaN without a sensor."""
    gauge: Array
    """m of elevation at one up-wave gauge, for each sample. All NaN without one."""
    gauge_distance: float
    """m up-wave at which the gauge is said to be."""

    @property
    def moves(self) -> bool:
        """Whether some position swings well clear of its noise. Noise alone would be fitted as a very soft body."""
        position = self.position.T.compress(np.isfinite(self.position.sum(axis=1)), axis=1)
        if position.shape[1] < 3:
            return False
        noise = np.diff(position, 2).std(axis=1) / np.sqrt(6)
        return bool((position.std(axis=1) > _LEAST_MOTION * noise).any())

    def lively_starts(self, period: float) -> Array:
        """s at which each natural period (of `period` s) begins whose commands were no nearly constant damping.

        The first never counts, since a rig starts from its safe state.
        """
        length = round(period / self.interval)
        starts = np.arange(length, len(self.damping), length)
        if not len(starts):
            return np.zeros(0)
        switches = np.fmax.reduceat(self.damping, starts) > 2 * np.fmin.reduceat(self.damping, starts)
        lively = (switches | np.logical_or.reduceat(np.abs(self.drive) > 0, starts)).any(axis=1)
        return np.asarray(starts[lively] * self.interval, dtype=float)

    @classmethod
    def of_channels(cls, channels: Mapping[str, Array], setup: Setup) -> Self:
        """From the samples of `gauge` and of the channels of `motion`, each as late as its sensor's latency.

        Spikes in the position and the gauge are mended.
        """
        dofs, ptos, count = setup.model.dofs, setup.model.ptos, len(channels["gauge"])
        unread = np.full(count, np.nan)

        def stacked(quantity: str, names: tuple[str, ...]) -> Array:
            return np.array([channels.get(f"{quantity}_{name}", unread) for name in names]).T

        damping, drive = stacked("pto_damping", ptos.names), stacked("commanded_force", ptos.names)
        # A drive that reports its whole force has its damping's in that.
        whole = ptos.driven & np.isfinite(reported := stacked("drive_force", ptos.names)).any(axis=0)
        damping = np.where(whole & np.isfinite(damping), ptos.linear_damping(damping), damping)
        # The motion's clock is the record's.
        later = np.arange(count) + setup.timing.samples(setup.gauge_latency - setup.motion_latency)
        # With no noise to hide behind, a brake's jolt would pass for a spike.
        noise = np.maximum(setup.sensor_noise.get("position", 0.0), 1e-3 * setup.model.reach)
        position = np.array(list(map(despiked, stacked("position", dofs).T, noise.tolist()))).T
        if ptos.with_dynamics:
            drive = drive + Departure(ptos, setup.timing.interval).of(position, damping, drive)
        return cls(
            interval=setup.timing.interval,
            position=position,
            damping=damping,
            drive=np.where(whole, reported, np.where(ptos.reactive, drive, 0.0)),
            load_cell=stacked("pto_force", ptos.names),
            gauge=despiked(channels["gauge"], setup.gauge_noise).take(later, mode="clip"),
            gauge_distance=float(-setup.gauges[0, 0]),
        )
