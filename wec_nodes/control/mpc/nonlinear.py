"""What is not quadratic in the MPC's problem: drag, dry friction, a current curve, and the cost of motoring.

All are linearised about the last plan. The gradient there is exact, drag's effect on the later motion included, so the
plans converge from tick to tick on an optimum of the full problem. Their curvature is replaced by a constant that is
typical of the motion, so that OSQP need factorise again only when the sea has changed.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg.blas import dtrsv

from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.core.arrays import Array
from wec_nodes.device.setup import Setup

SMOOTHING = 0.1
"""The corner between motoring and generating is rounded over this share of the typical force times velocity."""
_CAUTION = 2.0
"""The curvature taken for that corner. With a quarter of it, successive plans jitter across it and lose 4%."""
_REVIEW = 4
"""Ticks between looks at the size of the motion, which changes over several periods."""


def is_quadratic(setup: Setup) -> bool:
    model, ptos = setup.model, setup.model.ptos
    dear_motoring = ptos.reactive & (ptos.generating_efficiency * ptos.motoring_efficiency < 1)
    unequal = np.ptp(ptos.generating_efficiency) > 0
    return not (
        model.quadratic_drag.any()
        or ptos.friction.any()
        or ptos.winding_resistance.any()
        or dear_motoring.any()
        or unequal
    )


class Linearisation:
    """Its vectors run over the steps, and within a step over the PTOs or the horizon's elements."""

    def __init__(self, setup: Setup, horizon: Horizon, cost: Array) -> None:
        model, self._ptos, self._steps = setup.model, setup.model.ptos, horizon.steps
        ptos, steps, size = model.ptos, horizon.steps, horizon.steps * len(model.ptos.names)
        self._lengths = horizon.lengths[:, None]
        # Energies are in units of the least efficient PTO's output, as in the quadratic part.
        base = ptos.generating_efficiency.min()
        self._surcharge = (1 / ptos.motoring_efficiency - ptos.generating_efficiency) / base * ptos.reactive
        self._mean_worth = np.tile(ptos.generating_efficiency / base + self._surcharge / 2, steps)
        self._half_surcharge = np.tile(self._surcharge / 2, steps)
        losses = [
            resistance * polynomial.polymul(curve, curve) if resistance else [0.0]
            for curve, resistance in zip(ptos.current_curve.T, ptos.winding_resistance, strict=True)
        ]
        terms = max(3, *map(len, losses))
        self._loss = np.array([np.pad(loss, (0, terms - len(loss))) for loss in losses]).T
        self._loss[2] += ptos.copper_loss
        # From the powers of the force: the loss, its slope, and the slope that the quadratic part has counted.
        polynomials = np.zeros((3, *self._loss.shape))
        polynomials[0], polynomials[1, :-1] = self._loss, polynomial.polyder(self._loss)
        polynomials[2, 1] = 2 * ptos.quadratic_loss
        self._polynomials, self._powers = np.tile(polynomials, steps), np.ones((terms, size))
        self._power_rows = list(self._powers)

        drag, friction = model.quadratic_drag[model.quadratic_drag > 0], ptos.friction[ptos.friction > 0]
        creep = np.pad((0.01 * ptos.stroke / model.period)[ptos.friction > 0], (len(drag), 0), constant_values=1)
        self._drag = np.tile(np.pad(drag, (0, len(friction))), steps)
        self._friction, self._creep = np.tile(np.pad(friction, (len(drag), 0)), steps), np.tile(creep, steps)
        self._resisted, self._rubs = bool(len(self._drag)), bool(len(friction))

        forces, resistances, rest = horizon.forces, horizon.resistances, slice(horizon.known.stop, None)
        signals = np.vstack([horizon.force, horizon.velocity, horizon.element_velocity])
        self.from_known: Array = np.vstack([cost[:, horizon.known], signals[:, horizon.known]])
        """Gives the vector that `gradient` takes."""
        self._signals = signals[:, forces]
        self._values = np.zeros(len(self.from_known))
        self._quadratic, self._force, self._velocity, self._unresisted = np.split(
            self._values, np.cumsum([len(cost), size, size])
        )
        self._mean_force = np.ascontiguousarray(horizon.force[:, forces])
        self._moving = np.ascontiguousarray(horizon.velocity[:, rest])
        self._elements = np.ascontiguousarray(horizon.element_velocity[:, forces])
        self._curved = np.ascontiguousarray(cost[:, rest])
        self._loads = np.zeros(len(cost))
        self._plan, self.resistance = np.split(self._loads, [size])
        """Of each element over each step, on the last plan."""
        self._durations = np.repeat(horizon.lengths, len(ptos.names))
        # Within a step, only an element's effect on itself and on later ones is kept, which leaves a triangle.
        self._system = np.asfortranarray(-np.tril(horizon.element_velocity[:, resistances]))
        self._diagonal = self._system.ravel(order="K")[:: len(self._drag) + 1]
        self._own, self._shift = self._diagonal.copy(), horizon.shift()

        self._memory = max(3 * model.period * setup.timing.control_rate / _REVIEW, 1)
        self._squares: Array = np.zeros(2 * len(ptos.names) + len(horizon.elements))
        self._tuned_for: Array = np.zeros(len(self._squares))
        self._squared_width: Array = np.ones(size)
        self._seen = 0
        self.has_drifted = False
        """Whether the motion is no longer what the curvature was made for."""
        self.forget()

    def forget(self) -> None:
        self._element_velocity: Array = np.zeros(len(self._drag))
        self.resistance[:] = 0

    def _against(self, damping: Array, velocity: Array, transposed: int) -> Array:
        """The forces of dampers on the elements, from the velocities that there would be without them."""
        damping += 1e-100
        np.add(np.reciprocal(damping), self._own, self._diagonal)
        force: Array = dtrsv(self._system, velocity, 1, 0, 1, transposed)
        return force

    def gradient(self, free: Array, forces: Array) -> Array:
        """Of the cost, in the forces."""
        self._values[:], self._plan[:] = free, forces
        force, velocity = self._force, self._velocity
        if self._resisted:
            self._unresisted += self._elements.dot(forces)
            speed = np.abs(self._shift.dot(self._element_velocity.reshape(self._steps, -1))).ravel()
            secant = self._drag * speed
            if self._rubs:
                secant += self._friction / np.maximum(speed, self._creep)
            self.resistance[:] = self._against(secant, self._unresisted, 0)
            self._element_velocity = self.resistance / secant
        force += self._mean_force.dot(forces)
        velocity += self._moving.dot(self._loads)
        if self._seen % _REVIEW == 0 or self._seen < 4 * _REVIEW:
            self._review()
        self._seen += 1

        for lower, higher in pairwise(self._power_rows):
            np.multiply(lower, force, higher)
        loss, slope, counted = np.einsum("kpn,pn->kn", self._polynomials, self._powers)
        power = force * velocity - loss
        worth = self._mean_worth - self._half_surcharge * power / np.sqrt(power * power + self._squared_width)
        unpaid = self._durations * (1 - worth)
        gradient: Array = self._quadratic + self._curved.dot(self._loads) + (unpaid * force).dot(self._moving)
        by_force = unpaid * velocity + self._durations * (worth * slope - counted)
        own = gradient[: len(forces)]
        own += by_force.dot(self._mean_force)
        if self._resisted:
            tangent = 2 * self._drag * np.abs(self._element_velocity)
            own += self._against(tangent, gradient[len(forces) :], 1).dot(self._elements)
        return own

    def _review(self) -> None:
        """Follow the mean squares of force and velocity in the nearer half of the plans."""
        signals = [each.reshape(self._steps, -1) for each in (self._force, self._velocity, self._element_velocity)]
        squares = np.concatenate(signals, axis=1)[: self._steps // 2 + 1] ** 2
        reviews, count = self._seen / _REVIEW + 1, len(self._ptos.names)
        self._squares += (squares.sum(axis=0) / len(squares) - self._squares) / min(reviews, self._memory)
        self._squared_width.reshape(self._steps, -1)[:] = (
            SMOOTHING**2 * self._squares[:count] * self._squares[count : 2 * count] + 1e-200
        )
        drifted = (self._squares > 3 * self._tuned_for) | (self._squares < self._tuned_for / 5)
        self.has_drifted = bool(drifted.any())

    def curvature(self) -> Array:
        """To add to the Hessian, for the motion of late."""
        self._tuned_for, self.has_drifted, count = self._squares.copy(), False, len(self._ptos.names)
        force, velocity, speed = np.split(np.sqrt(self._squares), [count, 2 * count])
        impedance = np.clip(force / (velocity + 1e-300), 1e-2 * self._ptos.max_damping, 1e2 * self._ptos.max_damping)
        bend = polynomial.polyder(self._loss, 2)
        steepest = np.maximum(*(polynomial.polyval(side * 1.8 * force, bend, False) for side in (-1, 1)))
        on_force = np.maximum(steepest - 2 * self._ptos.quadratic_loss, 0) + _CAUTION * self._surcharge / impedance
        first = slice(len(speed))
        on_elements = 3 * self._drag[first] * speed + self._friction[first] / np.maximum(speed, self._creep[first])
        each = (on_force, _CAUTION * self._surcharge * impedance, on_elements)
        weights = np.concatenate([(self._lengths * weight).ravel() for weight in each])
        curvature: Array = self._signals.T @ (weights[:, None] * self._signals)
        return curvature
