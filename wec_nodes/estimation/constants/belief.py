"""How far a device's constants are from its model's, and how sure that is."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device
from wec_nodes.waves.dispersion import wavenumber

OF_BODY = ("mass", "stiffness", "damping", "drag")
OF_PTO = ("friction", "gain", "delay")
OF_GAUGE = ("excitation", "gauge_distance")


class Changes(NamedTuple):
    """What is to be added to each constant of a model, in SI. A rotation has rad and N m.

    Several sets of changes can be stacked, with the axes sets x 1 before each part's own. They then broadcast against
    the rows of an equation, which so gives the results of all the sets at once.
    """

    mass: Array
    """kg, for each degree of freedom. An error in the added mass cannot be told from it."""
    stiffness: Array
    """N/m, for each degree of freedom."""
    damping: Array
    """N s/m, for each degree of freedom."""
    drag: Array
    """N s^2/m^2, for each degree of freedom."""
    excitation: Array
    """A share of the force that the gauge foretells, for each degree of freedom. The gauge's own gain is in it."""
    friction: Array
    """N, for each PTO."""
    gain: Array
    """A share of the force that is commanded, for each PTO."""
    delay: Array
    """s from a command to its force, for each PTO."""
    gauge_distance: Array
    """m, one entry."""

    @classmethod
    def of(cls, vector: Array, model: Device) -> Self:
        """Views of the parts of a vector that lists them all in turn, or of a stack of such vectors."""
        return cls(*[vector[..., part] for part in _parts(len(model.dofs), len(model.ptos.names))])

    @property
    def vector(self) -> Array:
        return np.concatenate(self)


@cache
def _parts(dofs: int, ptos: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate([dofs] * 5 + [ptos] * 3 + [1], initial=0))]


def names_of(model: Device) -> list[tuple[str, str]]:
    """For each entry of a vector of changes: its kind, and its degree of freedom or PTO."""
    owners = [model.dofs] * 5 + [model.ptos.names] * 3 + [("",)]
    return [(kind, name) for kind, names in zip(Changes._fields, owners, strict=True) for name in names]


@lru_cache(maxsize=4)
def plausible_changes(model: Device) -> Changes:
    """One standard deviation of how far a real device may be from its drawings, before any data."""
    omega, inertia = 2 * np.pi / model.period, np.diag(model.inertia)
    # Losses are judged against the inertia's force, at a brisk speed.
    speed, pto_speed = model.reach * omega / 4, model.ptos.stroke * omega / 4
    one_per_pto = np.ones(len(model.ptos.names))
    return Changes(
        mass=0.25 * inertia,
        stiffness=0.25 * np.maximum(np.diag(model.stiffness), 0.1 * inertia * omega**2),
        damping=0.06 * inertia * omega,
        drag=0.06 * inertia * omega / speed,
        excitation=np.full(len(inertia), 0.25),
        friction=0.04 * model.pto_inertia * omega * pto_speed,
        gain=0.25 * one_per_pto,
        delay=0.025 * model.period * one_per_pto,
        gauge_distance=2 / wavenumber(np.array([omega]), model.depth),
    )


def least_changes(model: Device) -> Changes:
    """The lower bounds, which keep the changed device passive and upright."""
    return Changes(
        mass=-np.minimum(np.diag(model.mass), 0.5 * np.diag(model.inertia)),
        stiffness=-0.7 * np.diag(model.stiffness),
        damping=-np.diag(model.viscous_damping),
        drag=-model.quadratic_drag,
        excitation=np.full(len(model.dofs), -1.0),
        friction=-model.ptos.friction,
        gain=-0.7 * model.ptos.gain,
        delay=-model.ptos.delay,
        gauge_distance=np.array([-np.inf]),
    )


def changed(model: Device, changes: Changes) -> Device:
    """The model with the constants of its body and its PTOs changed. Its period stays, so that no default moves."""
    return replace(
        model,
        mass=model.mass + np.diag(changes.mass),
        stiffness=model.stiffness + np.diag(changes.stiffness),
        viscous_damping=model.viscous_damping + np.diag(changes.damping),
        quadratic_drag=model.quadratic_drag + changes.drag,
        ptos=replace(model.ptos, **{key: getattr(model.ptos, key) + getattr(changes, key) for key in OF_PTO}),
        stated_period=model.period,
    )


@dataclass(frozen=True)
class Belief:
    """A normal distribution of the changes to a model, each in units of its plausible change."""

    model: Device
    mean: Array
    covariance: Array

    @classmethod
    def before_data(cls, model: Device) -> Self:
        count = len(names_of(model))
        return cls(model, np.zeros(count), np.eye(count))

    def indices(self, kinds: tuple[str, ...], owners: tuple[str, ...] | None = None) -> list[int]:
        """The entries of these kinds, of every degree of freedom and PTO or of the named ones."""
        names = enumerate(names_of(self.model))
        return [index for index, (kind, owner) in names if kind in kinds and (owners is None or owner in owners)]

    def in_si(self, scaled: Array) -> Changes:
        """A vector in this belief's units, such as `mean` or a draw from it, in SI."""
        return Changes.of(scaled * plausible_changes(self.model).vector, self.model)

    @property
    def changes(self) -> Changes:
        return self.in_si(self.mean)

    @property
    def uncertainty(self) -> Changes:
        """One standard deviation."""
        return self.in_si(np.sqrt(np.abs(np.diag(self.covariance))))

    def rules_out(self, scaled: Array) -> bool:
        """Whether the constants of the body and the PTOs are, beyond doubt, not these.

        Chance alone puts n of them about sqrt(n) standard deviations away. The margin is wide, since the fit's errors
        are not quite normal, and the question is asked again and again.
        """
        own = self.indices(OF_BODY + OF_PTO)
        difference = (self.mean - scaled)[own]
        distance = np.sqrt(difference @ np.linalg.solve(self.covariance[np.ix_(own, own)], difference))
        return bool(distance > np.sqrt(len(own)) + 3.5)

    def loosened(self, share: float) -> Self:
        """With this share of the variance that it had before any data given back, as for constants that may drift."""
        return replace(self, covariance=(1 - share) * self.covariance + share * np.eye(len(self.mean)))

    def given(self, index: int, value: float) -> Self:
        """With one entry held at a value, and the others moved to make up for it as far as they can."""
        column = self.covariance[:, index]
        if column[index] <= 1e-18:
            return self
        mean = self.mean + column * (value - self.mean[index]) / column[index]
        covariance = self.covariance - np.outer(column, column) / column[index]
        mean[index], covariance[index], covariance[:, index] = value, 0.0, 0.0
        return replace(self, mean=mean, covariance=covariance)

    def physical(self) -> Self:
        """With each entry that is below its least change held there, the furthest first."""
        least = least_changes(self.model).vector / plausible_changes(self.model).vector
        belief = self
        for _ in least:
            shortfall = (least - belief.mean) / np.sqrt(np.abs(np.diag(belief.covariance)) + 1e-18)
            if shortfall.max() <= 0:
                break
            worst = int(np.argmax(shortfall))
            belief = belief.given(worst, float(least[worst]))
        return replace(belief, mean=np.maximum(belief.mean, least))
