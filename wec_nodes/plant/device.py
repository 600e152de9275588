"""A device: bodies in water, and the power take-offs (PTOs) between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wec_nodes.arrays import Array, ComplexArray
from wec_nodes.hydro.coefficients import Coefficients
from wec_nodes.hydro.radiation import Radiation, fit_radiation


@dataclass(frozen=True, eq=False)
class Ptos:
    """Damping-only generators. Each array has one entry per PTO; the device file gives the units."""

    names: tuple[str, ...]
    mapping: Array
    """PTOs x dofs: extension = mapping @ position."""
    stroke: Array
    min_damping: Array
    max_damping: Array
    copper_loss: Array
    load_resistance: Array
    end_stop_stiffness: Array
    end_stop_damping: Array
    relay_curves: tuple[tuple[float, float, float] | None, ...]

    def extension(self, motion: Array) -> Array:
        """Position or velocity along each PTO, from that of the degrees of freedom on the last axis."""
        return motion @ self.mapping.T

    def yield_of(self, damping: Array) -> Array:
        """Electrical power per velocity squared (W s^2/m^2) at a total damping."""
        generating = damping - self.min_damping
        return generating * (1 - self.copper_loss * generating)

    def end_stop_force(self, extension: Array, velocity: Array) -> Array:
        """Along each PTO. A stop pushes and never pulls."""
        side = np.sign(extension)
        depth = np.abs(extension) - self.stroke
        push = np.maximum(self.end_stop_stiffness * depth + self.end_stop_damping * side * velocity, 0)
        return np.where(depth > 0, -side * push, 0.0)


@dataclass(frozen=True, eq=False)
class Device:
    """Matrices are dofs x dofs, in SI."""

    name: str
    depth: float
    dofs: tuple[str, ...]
    mass: Array
    stiffness: Array
    viscous_damping: Array
    coefficients: Coefficients
    ptos: Ptos

    @cached_property
    def radiation(self) -> Radiation:
        return fit_radiation(self.coefficients)

    @cached_property
    def inertia(self) -> Array:
        return self.mass + self.radiation.added_mass

    def mobility(self, omega: Array) -> ComplexArray:
        """Velocity per force with the PTOs taken out, for omega > 0: frequencies x dofs x dofs."""
        s = 1j * omega[:, None, None]
        impedance = s * self.inertia + self.viscous_damping + self.radiation.kernel(omega) + self.stiffness / s
        mobility: ComplexArray = np.linalg.inv(impedance)
        return mobility

    @cached_property
    def period(self) -> float:
        """The period (s) at which the PTOs move most freely. Defaults that are times scale with it."""
        omega = np.geomspace(self.coefficients.omega[0], self.coefficients.omega[-1], 1000)
        at_ptos = self.ptos.mapping @ self.mobility(omega) @ self.ptos.mapping.T
        freedom = np.einsum("wpp,p->w", at_ptos.real, self.ptos.max_damping)
        return round(float(2 * np.pi / omega[np.argmax(freedom)]), 3)
