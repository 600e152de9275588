"""Frequency-domain coefficients of floating bodies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.core.errors import InputError
from wec_nodes.core.spline import Spline

MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
"""A degree of freedom is named by its motion, after its body where there are several: `heave`, `float_pitch`."""
_WIDEST_HEADING_STEP = np.radians(45.1)


def motion_of(dof: str) -> str:
    """`pitch`, of `float_pitch` or of `pitch`."""
    return dof.rpartition("_")[2]


def body_of(dof: str) -> str:
    """`float`, of `float_pitch`. It is empty for a lone body."""
    return dof.rpartition("_")[0]


def bodies_of(dofs: Sequence[str]) -> list[str]:
    """The name of each body once, in the order of these degrees of freedom."""
    return list(dict.fromkeys(map(body_of, dofs)))


def is_rotation(dof: str) -> bool:
    return motion_of(dof) in MOTIONS[3:]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """SI, with phasors of exp(+i omega t) for a wave whose crest is at the origin at time zero."""

    dofs: tuple[str, ...]
    omega: Array
    """rad/s: finite, above zero and rising."""
    added_mass: Array
    """frequencies x dofs x dofs; the force on the first from the motion of the second."""
    damping: Array
    """frequencies x dofs x dofs."""
    excitation: ComplexArray
    """Per metre of elevation at the origin: frequencies x headings x dofs."""
    headings: Array = field(default_factory=lambda: np.zeros(1))
    """rad from x towards y in which the waves travel: rising, within (-pi, pi]."""
    added_mass_infinite: Array | None = None
    """dofs x dofs, where the source has it."""
    axisymmetric: bool = False
    """All bodies are round and on the z axis, so waves of any heading act as those along x do, turned."""

    def select(self, dofs: Sequence[str]) -> Self:
        """These degrees of freedom, in this order."""
        index = [self.dofs.index(dof) for dof in dofs]
        rows, columns = np.ix_(index, index)
        return replace(
            self,
            dofs=tuple(dofs),
            added_mass=self.added_mass[:, rows, columns],
            damping=self.damping[:, rows, columns],
            excitation=self.excitation[:, :, index],
            added_mass_infinite=None if self.added_mass_infinite is None else self.added_mass_infinite[rows, columns],
        )

    def with_radiation_times(self, factor: Array) -> Self:
        """Added mass and damping multiplied, entry by entry, by a dofs x dofs matrix."""
        infinite = None if self.added_mass_infinite is None else self.added_mass_infinite * factor
        return replace(
            self, added_mass=self.added_mass * factor, damping=self.damping * factor, added_mass_infinite=infinite
        )

    def with_mirrored_headings(self) -> Self:
        """With the excitation of waves mirrored in x = 0 where the table lacks it, as if the bodies were symmetric.

        A mirror turns surge, pitch and yaw round. A pitch that long waves excite in phase with their elevation is an
        arm's, which lifts a float, so it counts as a heave.
        """
        mirrored = np.angle(np.exp(1j * (np.pi - self.headings)))
        lacking = self._uncovered(mirrored)
        if self.axisymmetric or not lacking.any():
            return self
        motions, longest = np.array([motion_of(dof) for dof in self.dofs]), self.excitation[0]
        by_slope = np.abs(longest.imag).sum(axis=0) > np.abs(longest.real).sum(axis=0)
        sign = np.where(np.isin(motions, ("surge", "yaw")) | (motions == "pitch") & by_slope, -1, 1)
        headings = np.concatenate([self.headings, mirrored[lacking]])
        excitation = np.concatenate([self.excitation, sign * self.excitation[:, lacking]], axis=1)
        order = np.argsort(headings)
        return replace(self, headings=headings[order], excitation=excitation[:, order])

    @cached_property
    def _spline(self) -> Spline:
        return Spline(self.omega, self.excitation)

    def excitation_at(self, omega: Array, heading: Array | float = 0.0) -> ComplexArray:
        """frequencies x dofs, with one heading or one for each frequency.

        Longer waves than the table's act as its longest; shorter ones fade out within 20%.
        """
        last = self.omega[-1]
        fade = np.clip((1.2 - omega / last) / 0.2, 0, 1)
        by_heading = self._spline(np.clip(omega, self.omega[0], last)) * fade[:, None, None]
        heading = np.broadcast_to(heading, omega.shape)
        if self.axisymmetric:
            return self._turned(np.einsum("whd,h->wd", by_heading, self._weights(np.zeros(1))[0]), heading)
        excitation: ComplexArray = np.einsum("whd,wh->wd", by_heading, self._weights(heading))
        return excitation

    @cached_property
    def _three_turns(self) -> Array:
        return np.concatenate([self.headings - 2 * np.pi, self.headings, self.headings + 2 * np.pi])

    def _uncovered(self, heading: Array) -> NDArray[np.bool_]:
        """Which headings, within a turn of zero, are neither in the table nor between two close ones of it."""
        after = np.searchsorted(self._three_turns, heading)
        below, above = heading - self._three_turns[after - 1], self._three_turns[after] - heading
        uncovered: NDArray[np.bool_] = (np.minimum(below, above) > 1e-4) & (below + above > _WIDEST_HEADING_STEP)
        return uncovered

    def _weights(self, heading: Array) -> Array:
        """Linear interpolation round the circle: len(heading) x headings."""
        known, heading = self._three_turns, np.angle(np.exp(1j * heading))
        if (uncovered := self._uncovered(heading)).any():
            listed = ", ".join(f"{value:.4g}" for value in self.headings)
            raise InputError(
                f"the device has excitation for headings of {listed} rad, not {heading[uncovered][0]:.4g}; "
                "compute more headings, or set `axisymmetric: true` if it is"
            )
        columns = np.eye(len(self.headings))
        return np.column_stack([np.interp(heading, known, np.tile(column, 3)) for column in columns])

    def _turned(self, along_x: ComplexArray, heading: Array) -> ComplexArray:
        cosine, sine = np.cos(heading), np.sin(heading)
        sources = {
            "surge": ("surge", cosine),
            "sway": ("surge", sine),
            "pitch": ("pitch", cosine),
            "roll": ("pitch", -sine),
        }
        turned = np.zeros_like(along_x)
        for index, dof in enumerate(self.dofs):
            motion, factor = sources.get(motion_of(dof), (motion_of(dof), np.ones(len(heading))))
            source = dof.removesuffix(motion_of(dof)) + motion
            if source in self.dofs:
                turned[:, index] = factor * along_x[:, self.dofs.index(source)]
            elif np.abs(factor).max(initial=0) > 1e-9:
                raise InputError(f"oblique waves on `{dof}` follow from those on `{source}`; add that to `dofs`")
        return turned
