"""When the model is reviewed, and what a review's changes make of it."""

import bisect
from dataclasses import replace

import numpy as np

from wec_nodes.core.settings import Settings
from wec_nodes.core.signals import ModelUpdate
from wec_nodes.device.device import Device
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.constants.belief import OF_BODY, OF_PTO, Changes, changed, plausible_changes

# In natural periods. The first come quickly, since a wrong model does harm until it is noticed.
_FIRST_REVIEWS = (11, 14, 17, 20, 24, 28, 32)
_BETWEEN_REVIEWS = 8
_FAR = 0.2  # of a plausible change: 5% of a stiffness, or an offset of 2% of the stroke


class AdaptationSettings(Settings):
    enabled: bool = False
    """Learn the model while running. Otherwise it is only watched."""
    back_off: bool = True
    """Give way to passive damping when the model is wrong and the controller gains little, or passes a limit."""


class Schedule:
    """The ticks of the reviews. They follow from the scenario alone, so every node knows when an update is due."""

    def __init__(self, setup: Setup) -> None:
        self.period = max(setup.timing.ticks(setup.model.period), 2)
        """Ticks in a natural period: the time that a review is given before its update holds."""

    def is_review(self, tick: int) -> bool:
        return tick % self.period == 0 and tick == self.last_review(tick) > 0

    def last_review(self, tick: int) -> int:
        """The number of the latest tick with a review, up to this one. Zero before the first."""
        periods = tick // self.period
        if periods >= _FIRST_REVIEWS[-1]:
            return (periods - (periods - _FIRST_REVIEWS[-1]) % _BETWEEN_REVIEWS) * self.period
        return (0, *_FIRST_REVIEWS)[bisect.bisect(_FIRST_REVIEWS, periods)] * self.period


def changes_in(update: ModelUpdate | None) -> list[float]:
    """All that it changes in the model, to tell whether two updates give the same one. Empty if that is nothing."""
    if update is None:
        return []
    parts = [getattr(update, kind) for kind in (*OF_BODY, *OF_PTO, "position_offset")]
    values = np.concatenate([*parts, [update.gauge_distance]])
    return values.tolist() if values.any() else []


def is_far_from(model: Device, update: ModelUpdate, earlier: ModelUpdate | None) -> bool:
    """Whether its model differs so much from an earlier one's that the excitation they estimate is another signal."""
    usual = plausible_changes(model)._asdict() | {"position_offset": model.reach / 10}
    return any(
        (np.abs(getattr(update, kind) - (getattr(earlier, kind) if earlier else 0)) > _FAR * usual[kind]).any()
        for kind in ("mass", "stiffness", "gain", "position_offset")
    )


def updated(model: Device, update: ModelUpdate | None, stated_distance: float) -> Device:
    """The model that a run began with, after an update. `stated_distance` is the scenario's, of the first gauge."""
    if update is None or not changes_in(update):
        return model
    changes = Changes(
        **{kind: getattr(update, kind) for kind in OF_BODY + OF_PTO},
        excitation=np.zeros(len(model.dofs)),
        gauge_distance=np.array([update.gauge_distance]),
    )
    moved = (model.gauge_distance or stated_distance) + update.gauge_distance
    return replace(
        changed(model, changes),
        position_offset=model.position_offset + update.position_offset,
        gauge_distance=moved if update.gauge_distance else model.gauge_distance,
    )
