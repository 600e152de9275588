"""What is not quadratic in the MPC's problem: drag, dry friction, a profile, a current curve, and the cost of motoring.

All are linearised about the last plan. The gradient there is exact, drag's effect on the later motion included, so the
plans converge from tick to tick on an optimum of the full problem. Their curvature is replaced by a constant that is
typical of the motion, so that OSQP need factorise again only when the sea has changed.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial

from wec_nodes.control.mpc.buoyancy import Buoyancy
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.control.mpc.shortcuts import CoupledDampers, any_true
from wec_nodes.core.arrays import Array
from wec_nodes.device.ptos import Ptos
from wec_nodes.device.setup import Setup

SMOOTHING = 0.1
"""The corner between motoring and generating is rounded over this share of the typical force times velocity."""
_CAUTION = 2.0
"""The curvature taken for that corner. With a quarter of it, successive plans jitter across it and lose 4%."""
_REVIEW = 4
"""Ticks between looks at the size of the motion, which changes over several periods."""
_LEAST_DAMPING = 1e-100
"""N s/m, so that the damping of an element at rest has a reciprocal."""


def is_quadratic(setup: Setup) -> bool:
    """Whether `Horizon.cost` is the whole cost, so that nothing need be linearised."""
    model, ptos = setup.model, setup.model.ptos
    dear_motoring = ptos.reactive & (ptos.generating_efficiency * ptos.motoring_efficiency < 1)
    unequal = np.ptp(ptos.generating_efficiency) > 0
    return not (
        model.quadratic_drag.any()
        or ptos.friction.any()
        or model.profile
        or ptos.winding_resistance.any()
        or dear_motoring.any()
        or unequal
    )


class WindingLoss:
    """The power lost at a force F against the motion: copper_loss F^2 + winding_resistance current_curve(F)^2, W."""

    def __init__(self, ptos: Ptos, steps: int) -> None:
        of_current = [
            resistance * polynomial.polymul(curve, curve) if resistance else [0.0]
            for curve, resistance in zip(ptos.current_curve.T, ptos.winding_resistance, strict=True)
        ]
        terms = max(3, *map(len, of_current))
        self._coefficients = np.array([np.pad(loss, (0, terms - len(loss))) for loss in of_current]).T
        self._coefficients[2] += ptos.copper_loss
        polynomials = np.zeros((3, *self._coefficients.shape))
        loss, slope, quadratic_slope = polynomials
        loss[:], slope[:-1] = self._coefficients, polynomial.polyder(self._coefficients)
        quadratic_slope[1] = 2 * ptos.quadratic_loss
        self._polynomials = np.tile(polynomials, steps)
        self._powers = np.ones((terms, steps * len(ptos.names)))
        self._successive_powers = list(pairwise(self._powers))

    def with_slopes(self, force: Array) -> Array:
        """Three rows: loss(F), its derivative, and that of quadratic_loss F^2. `force` is steps x PTOs flattened.

        The three polynomials share one table of the powers of F, which is quicker than evaluating each.
        """
        for lower, higher in self._successive_powers:
            np.multiply(lower, force, out=higher)
        values: Array = np.einsum("kpn,pn->kn", self._polynomials, self._powers)
        return values

    def curvature(self, force: Array) -> Array:
        """The second derivative, at one force for each PTO."""
        curvature: Array = polynomial.polyval(force, polynomial.polyder(self._coefficients, 2), tensor=False)
        return curvature


class _Resistances:
    """Drag, and then dry friction, on the horizon's elements. Vectors are steps x elements flattened."""

    def __init__(self, setup: Setup, horizon: Horizon) -> None:
        model, ptos, self._steps = setup.model, setup.model.ptos, horizon.steps
        drag, friction = model.quadratic_drag[model.quadratic_drag > 0], ptos.friction[ptos.friction > 0]
        others = len(horizon.elements) - len(drag) - len(friction)  # a profile's, which resists nothing here
        friction = np.pad(friction, (0, others))
        # Below this speed, dry friction is taken to be viscous.
        creep = np.pad((0.01 * ptos.stroke / model.period)[ptos.friction > 0], (len(drag), others), constant_values=1)
        self._drag = np.tile(np.pad(drag, (0, len(friction))), horizon.steps)
        self._friction = np.tile(np.pad(friction, (len(drag), 0)), horizon.steps)
        self._creep, self._has_friction = np.tile(creep, horizon.steps), bool(friction.any())
        self._coupled = CoupledDampers(-horizon.element_velocity[:, horizon.resistances])
        self._shift = horizon.shift()
        self.velocity: Array = np.zeros(len(self._drag))
        """Of the elements, on the last plan."""

    def forces(self, unresisted_velocity: Array) -> Array:
        """N against the motion. Each element is taken for the damper that has its force at the last plan's speed."""
        speed = np.abs(self._shift.dot(self.velocity.reshape(self._steps, -1))).ravel()
        damping = self._drag * speed
        if self._has_friction:
            damping += self._friction / np.maximum(speed, self._creep)
        damping += _LEAST_DAMPING
        forces = self._coupled.forces(damping, unresisted_velocity)
        self.velocity = forces / damping
        return forces

    def gradient_in_velocity(self, gradient_in_forces: Array) -> Array:
        """The chain rule: from a cost's gradient in the resisting forces, to that in the unresisted velocity."""
        slope = 2 * self._drag * np.abs(self.velocity) + _LEAST_DAMPING
        return self._coupled.forces(slope, gradient_in_forces, transposed=True)

    def curvature(self, speed: Array) -> Array:
        """That is taken for each element's cost in its velocity, at one typical speed for each."""
        one_step = slice(len(speed))
        of_friction: Array = self._friction[one_step] / np.maximum(speed, self._creep[one_step])
        return 3 * self._drag[one_step] * speed + of_friction


class Linearisation:
    """The gradient of the full cost about a plan, and a curvature to go with it.

    The full cost is the quadratic one, plus the energy that it counts and the converter does not deliver. Over a step
    of length h with the mean force F and velocity v, and with P = F v - loss(F), that shortfall is

        h (F v - quadratic_loss F^2 - mean_worth P + surcharge / 2 sqrt(P^2 + width^2))

    Energies are in units of the least efficient PTO's output, as in the quadratic part. `surcharge` is what a joule
    drawn costs beyond what one generated earns, and `width` rounds the corner between the two.

    Vectors run over the steps, and within a step over the PTOs or the horizon's elements. The loads are the forces
    followed by the resistances.
    """

    def __init__(self, setup: Setup, horizon: Horizon, cost: Array) -> None:
        """`cost` is `horizon.cost()`."""
        self._ptos = ptos = setup.model.ptos
        self._steps, self._lengths = horizon.steps, horizon.lengths[:, None]
        self._durations = np.repeat(horizon.lengths, len(ptos.names))
        size = len(self._durations)

        least_efficiency = ptos.generating_efficiency.min()
        self._surcharge = (1 / ptos.motoring_efficiency - ptos.generating_efficiency) / least_efficiency * ptos.reactive
        self._mean_worth = np.tile(ptos.generating_efficiency / least_efficiency + self._surcharge / 2, horizon.steps)
        self._half_surcharge = np.tile(self._surcharge / 2, horizon.steps)
        self._squared_width: Array = np.ones(size)
        self._loss = WindingLoss(ptos, horizon.steps)
        self._resistances, self._has_resistances = _Resistances(setup, horizon), len(horizon.elements) > 0
        self._buoyancy = Buoyancy(setup, horizon) if setup.model.profile else None

        forces, loads = horizon.forces, slice(horizon.known.stop, None)
        signals = np.vstack([horizon.force, horizon.velocity, horizon.element_velocity])
        of_buoyancy = [self._buoyancy.from_known] if self._buoyancy else []
        self.from_known: Array = np.vstack([cost[:, horizon.known], signals[:, horizon.known], *of_buoyancy])
        """From the horizon's known columns to the vector `free` that `gradient` takes."""
        self._signals_per_force = signals[:, forces]
        self._mean_force_per_force = np.ascontiguousarray(horizon.force[:, forces])
        self._element_velocity_per_force = np.ascontiguousarray(horizon.element_velocity[:, forces])
        self._element_velocity_per_resistance = horizon.element_velocity[:, horizon.resistances]
        self._velocity_per_load = np.ascontiguousarray(horizon.velocity[:, loads])
        self._gradient_per_load = np.ascontiguousarray(cost[:, loads])

        # The parts of both vectors are views.
        self._values, self._loads = np.zeros(len(self.from_known)), np.zeros(len(cost))
        self._free_gradient, self._force, self._velocity, self._unresisted_velocity, self._for_buoyancy = np.split(
            self._values, np.cumsum([len(cost), size, size, len(horizon.element_velocity)])
        )
        self._plan, self.resistance = np.split(self._loads, [size])
        """Of each element over each step, on the last plan."""

        self._reviews_remembered = max(3 * setup.model.period * setup.timing.control_rate / _REVIEW, 1)
        self._mean_squares: Array = np.zeros(2 * len(ptos.names) + len(horizon.elements))
        """Of each PTO's force, each PTO's velocity, and each element's velocity, or for a profile its slope."""
        self._tuned_for: Array = np.zeros(len(self._mean_squares))
        self._ticks = 0
        self.has_drifted = False
        """Whether the motion is no longer what the curvature was made for."""

    def forget(self) -> None:
        """Drop the last plan's drag and friction, and keep the typical size of the motion."""
        self._resistances.velocity[:] = 0
        self.resistance[:] = 0
        if self._buoyancy:
            self._buoyancy.forget()

    def gradient(self, free: Array, forces: Array) -> Array:
        """Of the full cost in the forces, J/N, about the plan `forces`. Call it once a tick."""
        self._follow_plan(free, forces)
        if self._ticks % _REVIEW == 0 or self._ticks < 4 * _REVIEW:
            self._review()
        self._ticks += 1

        force, velocity = self._force, self._velocity
        loss, loss_slope, counted_slope = self._loss.with_slopes(force)
        power = force * velocity - loss
        worth = self._mean_worth - self._half_surcharge * power / np.sqrt(power * power + self._squared_width)
        unpaid = self._durations * (1 - worth)
        shortfall_per_velocity = unpaid * force
        shortfall_per_force = unpaid * velocity + self._durations * (worth * loss_slope - counted_slope)

        in_loads: Array = self._free_gradient + self._gradient_per_load.dot(self._loads)
        in_loads += shortfall_per_velocity.dot(self._velocity_per_load)
        in_forces = in_loads[: len(forces)]
        in_forces += shortfall_per_force.dot(self._mean_force_per_force)
        if self._has_resistances:
            in_velocity = self._resistances.gradient_in_velocity(in_loads[len(forces) :])
            in_forces += in_velocity.dot(self._element_velocity_per_force)
            if buoyancy := self._buoyancy:
                in_resistances = in_loads[len(forces) :] + in_velocity.dot(self._element_velocity_per_resistance)
                in_forces += buoyancy.gradient_in_plan(in_resistances[buoyancy.entries])
        return in_forces

    def _follow_plan(self, free: Array, forces: Array) -> None:
        """Work out the resistances, and each PTO's mean force and velocity, under this plan."""
        self._values[:], self._plan[:] = free, forces
        if buoyancy := self._buoyancy:
            lift = buoyancy.forces(self._for_buoyancy, forces, self.resistance)
            self._unresisted_velocity += self._element_velocity_per_resistance[:, buoyancy.entries].dot(lift)
        if self._has_resistances:
            self._unresisted_velocity += self._element_velocity_per_force.dot(forces)
            self.resistance[:] = self._resistances.forces(self._unresisted_velocity)
        if buoyancy:
            self.resistance[buoyancy.entries] = lift
        self._force += self._mean_force_per_force.dot(forces)
        self._velocity += self._velocity_per_load.dot(self._loads)

    def _review(self) -> None:
        """Follow the mean squares of force and velocity in the nearer half of the plans."""
        signals = [each.reshape(self._steps, -1) for each in (self._force, self._velocity, self._resistances.velocity)]
        if self._buoyancy:
            signals[-1] = np.column_stack([signals[-1][:, :-1], self._buoyancy.slope])
        squares = np.concatenate(signals, axis=1)[: self._steps // 2 + 1] ** 2
        reviews = min(self._ticks / _REVIEW + 1, self._reviews_remembered)
        mean_squares, count = self._mean_squares, len(self._ptos.names)
        mean_squares += (squares.sum(axis=0) / len(squares) - mean_squares) / reviews
        of_force, of_velocity = mean_squares[:count], mean_squares[count : 2 * count]
        self._squared_width.reshape(self._steps, -1)[:] = SMOOTHING**2 * of_force * of_velocity + 1e-200
        self.has_drifted = any_true((mean_squares > 3 * self._tuned_for) | (mean_squares < self._tuned_for / 5))

    def curvature(self) -> Array:
        """To add to the Hessian in the forces, for the motion of late. It resets `has_drifted`."""
        self._tuned_for, self.has_drifted = self._mean_squares.copy(), False
        ptos, count = self._ptos, len(self._ptos.names)
        force, velocity, element_speed = np.split(np.sqrt(self._mean_squares), [count, 2 * count])
        impedance = np.clip(force / (velocity + 1e-300), 1e-2 * ptos.max_damping, 1e2 * ptos.max_damping)
        peak_force = 1.8 * force
        steepest = np.maximum(self._loss.curvature(-peak_force), self._loss.curvature(peak_force))
        on_force = np.maximum(steepest - 2 * ptos.quadratic_loss, 0) + _CAUTION * self._surcharge / impedance
        on_velocity = _CAUTION * self._surcharge * impedance
        on_elements = self._resistances.curvature(element_speed)
        weights = np.concatenate([(self._lengths * each).ravel() for each in (on_force, on_velocity, on_elements)])
        curvature: Array = self._signals_per_force.T @ (weights[:, None] * self._signals_per_force)
        return curvature + self._buoyancy.curvature(element_speed[-1]) if self._buoyancy else curvature
