"""Buoyancy and the incident wave's pressure on a heaving body of revolution, beyond what the linear model holds.

Take the surface to be level across the body, at the elevation e of its axis. If the body has risen by z, the water
stands d = e - z higher on it than at rest. At a depth u below the surface and a radius r, the mean pressure round the
hull is, with Wheeler's stretching,

    rho g u + rho g e (J0(k r) cosh k(h - u) / cosh k h - 1)

Over the wetted hull, the first term gives rho g V(d), for the volume V under water. The second gives e times a function
of d that grows nearly as the frequency squared, so it is written as e'' m(d), with m worked out for one typical wave.
The stiffness and the BEM excitation already hold all that is of first order in e and z. What is left to add is

    rho g (V(d) - V(0) - V'(0) d) + e'' (m(d) - m(0))
"""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator

from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import Name, SettingError, Settings, suggest
from wec_nodes.hydro.coefficients import motion_of
from wec_nodes.waves.dispersion import GRAVITY, wavenumber

_log = logging.getLogger(__name__)
_TYPICAL_WAVE = 1.6
"""Natural periods."""
_STEPS, _RINGS = 400, 400  # over the body's height, and along its outline
_DOUBTFUL, _WRONG = 1.05, 1.5
"""Factors between a constant and what the profile implies. Identified constants must still load."""

_Length = Annotated[float, Field(ge=-1e4, le=1e4)]


class ProfileSettings(Settings):
    """The outline of a body of revolution, for non-linear buoyancy and Froude-Krylov force in heave."""

    dof: Name = "heave"
    """The body's heave. Its other degrees of freedom stay linear."""
    density: float = Field(ge=500, le=2000)
    """kg/m^3 of the water."""
    points: list[Annotated[list[_Length], Field(min_length=2, max_length=2)]] = Field(min_length=2, max_length=1000)
    """`[radius, height]` in m, from keel to top, with height 0 at the waterline at rest. Flat discs close the ends."""

    @field_validator("points")
    @classmethod
    def _is_an_outline(cls, points: list[list[float]]) -> list[list[float]]:
        radius, height = np.transpose(points)
        if radius.min() < 0 or radius.max() == 0:
            raise ValueError("each is [radius, height], with no radius below 0 and some above")
        if np.diff(height).min() < 0:
            raise ValueError("must run from the keel up, with heights that never fall")
        if not height[0] < 0 < height[-1]:
            raise ValueError("must reach below and above the waterline, which is at height 0")
        return points


@dataclass(frozen=True, eq=False)
class Profile:
    """The force that the linear model lacks, as tables over the immersion d: the elevation less the heave."""

    dof: int
    """The index of the body's heave."""
    immersion: Array
    """m, evenly spaced, from clear of the water to far under it."""
    buoyancy: Array
    """N, less that at rest."""
    water_mass: Array
    """kg: m(d) - m(0), the force per acceleration of the surface."""
    stiffness: float
    """N/m of the waterplane at rest."""
    height: float
    """m from keel to top."""

    def force(self, heave: Array, elevation: Array, acceleration: Array) -> Array:
        """N upwards, besides the linear model's, for a surface of this elevation (m) and acceleration (m/s^2)."""
        immersion = elevation - heave
        buoyancy, mass = (np.interp(immersion, self.immersion, table) for table in (self.buoyancy, self.water_mass))
        force: Array = buoyancy - self.stiffness * immersion + mass * acceleration.clip(-GRAVITY, GRAVITY)
        return force

    def force_at(self, heave: float, elevation: float, acceleration: float) -> float:
        """`force` for one sample, several times as fast."""
        (at_rest, step, rows), immersion = self._as_floats, elevation - heave
        place = min(max(0.0, at_rest + immersion / step), len(rows) - 1.000001)
        index, share = int(place), place % 1
        (buoyancy, mass), (next_buoyancy, next_mass) = rows[index : index + 2]
        of_waves = (mass + share * (next_mass - mass)) * min(max(acceleration, -GRAVITY), GRAVITY)
        return buoyancy + share * (next_buoyancy - buoyancy) - self.stiffness * immersion + of_waves

    def slopes(self, heave: Array, elevation: Array) -> tuple[Array, Array]:
        """Of the force: N per m of immersion in still water, and N per m/s^2 of the surface."""
        tables = np.gradient(self.buoyancy, self.immersion) - self.stiffness, self.water_mass
        per_immersion, per_acceleration = (np.interp(elevation - heave, self.immersion, table) for table in tables)
        return per_immersion, per_acceleration

    def slopes_at(self, heave: float, elevation: float) -> tuple[float, float]:
        """`slopes` for one sample."""
        at_rest, step, rows = self._as_floats
        index = int(min(max(0.0, at_rest + (elevation - heave) / step), len(rows) - 2))
        return (rows[index + 1][0] - rows[index][0]) / step - self.stiffness, rows[index][1]

    @cached_property
    def _as_floats(self) -> tuple[int, float, list[list[float]]]:
        """The row of no immersion, the step (m) between rows, and the rows of both tables."""
        at_rest = int(self.immersion.searchsorted(0))
        return at_rest, self.immersion.item(at_rest + 1), np.column_stack([self.buoyancy, self.water_mass]).tolist()

    def shrunk(self, length: float) -> Self:
        """With its lengths multiplied by `length`, by Froude's law."""
        return replace(
            self,
            immersion=self.immersion * length,
            buoyancy=self.buoyancy * length**3,
            water_mass=self.water_mass * length**3,
            stiffness=self.stiffness * length**2,
            height=self.height * length,
        )


def build_profile(settings: ProfileSettings, dofs: tuple[str, ...], depth: float, period: float) -> Profile:
    """For a device of this natural period (s), in water of this depth (m)."""
    from scipy.special import j0  # slow to import, and few devices have a profile

    heaves = [dof for dof in dofs if motion_of(dof) == "heave"]
    if settings.dof not in heaves:
        mend = suggest(settings.dof, heaves) if heaves else "remove `profile`, since the device has none"
        raise SettingError("profile.dof", f"must be a heave in `dofs`, and '{settings.dof}' is not; {mend}")
    keel, top = settings.points[0][1], settings.points[-1][1]
    if -keel >= depth:
        raise SettingError("profile.points", f"reach {-keel:g} m down in {depth:g} m of water; give them in metres")
    radius, height, area = _rings(np.array(settings.points))
    step = (top - keel) / _STEPS
    at_rest = int(-keel / step) + 2
    immersion = step * np.arange(-at_rest, 3 * _STEPS)
    under = np.maximum(immersion[:, None] - height, 0)
    omega = 2 * np.pi / (_TYPICAL_WAVE * period)
    k = float(wavenumber(np.array([omega]), depth)[0])
    above_bed = np.maximum(depth - under, 0)
    decay = np.exp(-k * (np.minimum(under, depth))) * (1 + np.exp(-2 * k * above_bed)) / (1 + np.exp(-2 * k * depth))
    weight = settings.density * GRAVITY
    buoyancy = weight * under @ area
    mass = -weight / omega**2 * ((j0(k * radius) * decay - 1) * (under > 0)) @ area
    stiffness = float(buoyancy[at_rest + 1] - buoyancy[at_rest - 1]) / (2 * step)
    buoyancy, mass = buoyancy - buoyancy[at_rest], mass - mass[at_rest]
    return Profile(dofs.index(settings.dof), immersion, buoyancy, mass, stiffness, top - keel)


def _rings(points: Array) -> tuple[Array, Array, Array]:
    """The hull as narrow rings: the radius and height of each, and the area that it shows from below (m^2)."""
    outline = np.vstack([[0, points[0, 1]], points, [0, points[-1, 1]]])
    along = np.append(0, np.cumsum(np.hypot(*np.diff(outline, axis=0).T)))
    cuts = np.union1d(along, np.linspace(0, along[-1], _RINGS))
    radius, height = (np.interp(cuts, along, coordinate) for coordinate in outline.T)
    return (radius[1:] + radius[:-1]) / 2, (height[1:] + height[:-1]) / 2, np.pi * np.diff(radius**2)


def check_profile(profile: Profile, mass: float, stiffness: float, source: str) -> None:
    """Refuse a profile that contradicts the mass or hydrostatic stiffness in the file `source`, or warn of one."""
    displaced = -float(profile.buoyancy[0]) / GRAVITY
    of_mass = f"displaces {displaced:.6g} kg at rest, but `mass` is {mass:.6g}"
    of_stiffness = f"its waterplane gives {profile.stiffness:.6g} N/m, but `stiffness` is {stiffness:.6g}"
    mend = "check that the points are [radius, height] in metres, with height 0 at the waterline"
    if not stiffness / _WRONG < profile.stiffness < stiffness * _WRONG:
        raise SettingError("profile", f"{of_stiffness}; {mend}")
    if mass > displaced * _WRONG:
        raise SettingError("profile", f"{of_mass}; {mend}")
    if not stiffness / _DOUBTFUL < profile.stiffness < stiffness * _DOUBTFUL:
        _log.warning("%s: profile: %s; the difference acts as a linear spring", source, of_stiffness)
    if not mass / _DOUBTFUL < displaced < mass * _DOUBTFUL:
        _log.warning("%s: profile: %s; a constant force, such as a mooring's, is taken to balance it", source, of_mass)
