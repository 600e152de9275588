"""Power take-offs (PTOs): where they act, what they can do, and what they yield."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array, ComplexArray
from wec_nodes.device.transfer import Transfer
from wec_nodes.hydro.coefficients import is_rotation


@dataclass(frozen=True, eq=False)
class Ptos:
    """Each array has one entry per PTO, as the device file describes it. An absent limit is infinite.

    Methods take arrays with the PTOs on their last axis. A generator's force is on the body, along the extension.

    A chopped load is a resistor R that a relay switches behind a diode bridge. The generator makes k |v| volts behind
    its winding's resistance r. So while the relay conducts, the current is (k |v| - diode_drop) / (r + R), or none.
    The winding then takes the same share of the power at any duty, so for such a PTO `copper_loss` is zero here and
    `generating_efficiency` is R / (r + R). Its damping is the slope of its force above `threshold_speed`.
    """

    names: tuple[str, ...]
    mapping: Array
    """PTOs x dofs: extension = mapping @ position."""
    reactive: NDArray[np.bool_]
    stroke: Array
    min_damping: Array
    max_damping: Array
    friction: Array
    max_force: Array
    max_force_rate: Array
    max_velocity: Array
    latch_damping: Array
    """NaN where there is no brake."""
    gain: Array
    """The generator's force over the commanded one. The range of damping above is as commanded."""
    delay: Array
    """s from a command's actuation to its force."""
    copper_loss: Array
    current_curve: Array
    """Powers of the force, lowest first, x PTOs."""
    winding_resistance: Array
    generating_efficiency: Array
    motoring_efficiency: Array
    load_resistance: Array
    """NaN where the file does not give it."""
    diode_drop: Array
    """V. NaN where the load is not chopped."""
    max_current: Array
    """The relay's rating, as is the next."""
    max_frequency: Array
    end_stop_stiffness: Array
    """NaN for the default, as with the damping."""
    end_stop_damping: Array
    relay_curves: tuple[tuple[float, float, float] | None, ...]
    dynamics: tuple[Transfer | None, ...]
    """From the force that is asked of a drive, its damping's included, to the one that it exerts."""

    @cached_property
    def with_dynamics(self) -> dict[int, Transfer]:
        """The `dynamics` that there are, by the index of their PTO."""
        return {pto: transfer for pto, transfer in enumerate(self.dynamics) if transfer}

    @cached_property
    def driven(self) -> NDArray[np.bool_]:
        """Whether a drive sets the force, which is then no linear function of the velocity."""
        return self.reactive | np.isfinite(self.max_force)

    @cached_property
    def chopped(self) -> NDArray[np.bool_]:
        """Whether the load is chopped behind a diode bridge."""
        return np.isfinite(self.diode_drop)

    @cached_property
    def any_chopped(self) -> bool:
        return bool(self.chopped.any())

    @cached_property
    def brakes_above(self) -> Array:
        """The total damping beyond which the brake is on. Without one, a damping a little too high still generates."""
        return np.where(self.latch_damping > 0, self.max_damping, np.inf)

    @cached_property
    def any_gain(self) -> bool:
        """Whether some generator exerts more or less than it is commanded to."""
        return bool((self.gain != 1).any())

    @cached_property
    def _any_winding(self) -> bool:
        return bool(self.winding_resistance.any())

    @cached_property
    def _voltage_constant(self) -> Array:
        """The k of a chopped load, V s/m: the one that gives `max_damping` with the relay on."""
        return np.sqrt((self.max_damping - self.min_damping) * self.load_resistance / self.generating_efficiency)

    @cached_property
    def threshold_speed(self) -> Array:
        """m/s below which the diodes block, and the generator does not damp. Zero where there are none."""
        return np.where(self.chopped, self.diode_drop / self._voltage_constant, 0.0)

    @cached_property
    def quadratic_loss(self) -> Array:
        """W/N^2 at small forces."""
        loss: Array = self.copper_loss + self.winding_resistance * self.current_curve[1] ** 2
        return loss

    def response(self, omega: Array) -> ComplexArray:
        """The force exerted over that asked for: frequencies (rad/s) x PTOs."""
        return np.column_stack([each.at(omega) if each else np.ones(len(omega)) for each in self.dynamics])

    def turning(self, dofs: tuple[str, ...]) -> list[str]:
        """The PTOs that act on rotations alone, whose extension is therefore an angle."""
        slides = [not is_rotation(dof) for dof in dofs]
        return [name for name, row in zip(self.names, self.mapping, strict=True) if not row[slides].any()]

    def extension(self, motion: Array) -> Array:
        """Position or velocity along each PTO, from that of the degrees of freedom on the last axis."""
        extension: Array = motion.dot(self.mapping.T)
        return extension

    def braking(self, damping: Array) -> NDArray[np.bool_]:
        """Whether a total damping is the brake's."""
        return damping > self.brakes_above

    def generating_damping(self, damping: Array) -> Array:
        """The generator's part of a total damping. It is off while the brake is on."""
        return (damping - self.min_damping) * ~self.braking(damping)

    def conducting_share(self, damping: Array) -> Array:
        """The share of the time for which a chopped load is connected, at a total damping."""
        return self.generating_damping(damping) / (self.max_damping - self.min_damping)

    def beyond_threshold(self, velocity: Array) -> Array:
        """The part of a velocity that the generator resists."""
        return velocity - np.minimum(np.maximum(velocity, -self.threshold_speed), self.threshold_speed)

    def generator_force(self, damping: Array, velocity: Array) -> Array:
        """N at a total damping, as a mean over the relay's switching. A reactive drive's own push is not in it."""
        force = -self.generating_damping(damping) * self.beyond_threshold(velocity)
        return np.minimum(np.maximum(force, -self.max_force), self.max_force)

    def pulse_current(self, velocity: Array) -> Array:
        """A through a chopped load while the relay conducts, whatever the duty. Zero for other PTOs."""
        per_speed = self._voltage_constant * self.generating_efficiency / self.load_resistance
        return np.where(self.chopped, per_speed * np.abs(self.beyond_threshold(velocity)), 0.0)

    def linear_damping(self, damping: Array) -> Array:
        """The part of a total damping that no drive is needed for."""
        return np.where(self.driven & ~self.braking(damping), self.min_damping, damping)

    def yield_of(self, damping: Array) -> Array:
        """Electrical power per velocity squared (W s^2/m^2) at a total damping, for small forces and no diodes."""
        generating = self.generating_damping(damping)
        return self.generating_efficiency * generating * (1 - self.quadratic_loss * generating)

    def loss(self, force: Array) -> Array:
        """W in the winding and the diodes, at a generator's force."""
        loss: Array = self.copper_loss * np.square(force)
        if self.any_chopped:
            loss += self.threshold_speed * np.abs(force)
        if self._any_winding:
            # The curve is of the force against the motion, as a generator's data sheet has it.
            loss += self.winding_resistance * np.polynomial.polynomial.polyval(-force, self.current_curve, False) ** 2
        return loss

    def electrical_power(self, force: Array, velocity: Array) -> Array:
        """W delivered, or drawn if negative."""
        power = -force * velocity - self.loss(force)
        return np.minimum(power * self.generating_efficiency, power / self.motoring_efficiency)
