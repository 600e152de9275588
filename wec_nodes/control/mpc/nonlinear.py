"""What is not quadratic in the MPC's problem: drag, dry friction, a current curve, and the cost of motoring.

All are linearised about the last plan. The gradient there is exact, drag's effect on the later motion included, so the
plans converge from tick to tick on an optimum of the full problem. Their curvature is replaced by a constant that is
typical of the motion, so that OSQP need factorise again only when the sea has changed.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg.lapack import dtrtrs

from wec_nodes.arrays import Array
from wec_nodes.control.mpc.horizon import Horizon
from wec_nodes.plant.setup import Setup

SMOOTHING = 0.1
"""The corner between motoring and generating is rounded over this share of the typical force times velocity."""
_CAUTION = 2.0
"""The curvature taken for that corner. With a quarter of it, successive plans jitter across it and lose 4%."""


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
    def __init__(self, setup: Setup, horizon: Horizon, cost: Array) -> None:
        model, self._ptos, self._steps = setup.model, setup.model.ptos, horizon.steps
        ptos, size = model.ptos, horizon.steps * len(model.ptos.names)
        self._lengths = horizon.lengths[:, None]
        # Energies are in units of the least efficient PTO's output, as in the quadratic part.
        base = ptos.generating_efficiency.min()
        self._generating = ptos.generating_efficiency / base
        self._surcharge = (1 / ptos.motoring_efficiency - ptos.generating_efficiency) / base * ptos.reactive
        losses = [
            resistance * polynomial.polymul(c, c) if resistance else [0.0]
            for c, resistance in zip(ptos.current_curve.T, ptos.winding_resistance, strict=True)
        ]
        terms = max(3, *map(len, losses))
        self._loss = np.array([np.pad(loss, (0, terms - len(loss))) for loss in losses]).T
        self._loss[2] += ptos.copper_loss
        self._loss_slope = polynomial.polyder(self._loss)

        drag, friction = model.quadratic_drag[model.quadratic_drag > 0], ptos.friction[ptos.friction > 0]
        self._drag, self._friction = np.pad(drag, (0, len(friction))), np.pad(friction, (len(drag), 0))
        self._creep = np.pad((0.01 * ptos.stroke / model.period)[ptos.friction > 0], (len(drag), 0), constant_values=1)
        self._resisted = bool(len(self._drag))
        forces, resistances = horizon.forces, horizon.resistances
        signals = np.vstack([horizon.force, horizon.velocity, horizon.element_velocity])
        self.from_known: Array = np.vstack([cost[:, horizon.known], signals[:, horizon.known]])
        """Gives the vector that `gradient` takes."""
        self._from_forces = np.vstack([cost[:, forces], signals[:, forces]])
        self._from_resistances = np.vstack([cost[:, resistances], signals[:, resistances]])
        self._signals = signals[:, forces]
        self._back = np.ascontiguousarray(signals[: 2 * size, forces.start :].T)
        # Within a step, only an element's effect on itself and on later ones is kept, which leaves a triangle.
        self._slowing = np.asfortranarray(-np.tril(horizon.element_velocity[:, resistances]))
        self._system, self._diagonal = self._slowing.copy(order="F"), np.diag_indices(len(self._slowing))
        self._elements, self._shift = horizon.element_velocity[:, forces], horizon.shift()
        self._parts = np.cumsum([len(cost), size, size])
        self._memory = 3 * model.period * setup.timing.control_rate
        self._squares: Array = np.zeros(2 * len(ptos.names) + len(self._drag))
        self._tuned_for: Array = np.zeros(len(self._squares))
        self._seen = 0
        self.forget()

    def forget(self) -> None:
        self._speed: Array = np.zeros((self._steps, len(self._drag)))
        self.resistance: Array = np.zeros(self._speed.size)
        """Of each element over each step, on the last plan."""

    def _solve(self, coefficient: Array, right: Array, transposed: int) -> Array:
        np.multiply(self._slowing, coefficient[:, None] if transposed else coefficient, out=self._system)
        self._system[self._diagonal] += 1
        solution: Array = dtrtrs(self._system, right, lower=1, trans=transposed)[0]
        return solution

    def gradient(self, free: Array, forces: Array) -> Array:
        """Of the cost, in the forces."""
        values, (first, second, third) = free + self._from_forces.dot(forces), self._parts
        if self._resisted:
            speed = np.abs(self._shift.dot(self._speed))
            secant = (self._drag * speed + self._friction / np.maximum(speed, self._creep)).ravel()
            velocity = self._solve(secant, values[third:], 0)
            self._speed, self.resistance = velocity.reshape(self._steps, -1), secant * velocity
            values += self._from_resistances.dot(self.resistance)
        force, velocity = values[first:second].reshape(self._steps, -1), values[second:third].reshape(self._steps, -1)
        self._seen += 1
        squares = np.concatenate([force, velocity, self._speed], axis=1)[: self._steps // 2 + 1] ** 2
        self._squares += (squares.sum(axis=0) / len(squares) - self._squares) / min(self._seen, self._memory)
        count = force.shape[1]

        loss, slope = self._loss[-1], self._loss_slope[-1]
        for term in self._loss[-2::-1]:
            loss = loss * force + term
        for term in self._loss_slope[-2::-1]:
            slope = slope * force + term
        power = force * velocity - loss
        width = SMOOTHING * np.sqrt(self._squares[:count] * self._squares[count : 2 * count]) + 1e-100
        worth = self._generating + self._surcharge * (0.5 - 0.5 * power / np.hypot(power, width))
        by_force = (velocity - 2 * self._ptos.quadratic_loss * force) - worth * (velocity - slope)
        beyond = np.concatenate([self._lengths * by_force, self._lengths * (1 - worth) * force])
        gradient: Array = values[:first] + self._back.dot(beyond.ravel())
        if not self._resisted:
            return gradient
        tangent = (2 * self._drag * np.abs(self._speed)).ravel()
        adjoint = self._solve(tangent, gradient[len(forces) :], 1)
        return gradient[: len(forces)] + (tangent * adjoint).dot(self._elements)

    def has_drifted(self) -> bool:
        """Whether the motion is no longer what the curvature was made for."""
        return bool(np.count_nonzero((self._squares > 3 * self._tuned_for) | (self._squares < self._tuned_for / 5)))

    def curvature(self) -> Array:
        """To add to the Hessian, for the motion of late."""
        self._tuned_for, count = self._squares.copy(), len(self._ptos.names)
        force, velocity, speed = np.split(np.sqrt(self._squares), [count, 2 * count])
        impedance = np.clip(force / (velocity + 1e-300), 1e-2 * self._ptos.max_damping, 1e2 * self._ptos.max_damping)
        bend = polynomial.polyder(self._loss_slope)
        steepest = np.maximum(*(polynomial.polyval(side * 1.8 * force, bend, False) for side in (-1, 1)))
        on_force = np.maximum(steepest - 2 * self._ptos.quadratic_loss, 0) + _CAUTION * self._surcharge / impedance
        on_elements = 3 * self._drag * speed + self._friction / np.maximum(speed, self._creep)
        each = (on_force, _CAUTION * self._surcharge * impedance, on_elements)
        weights = np.concatenate([(self._lengths * weight).ravel() for weight in each])
        curvature: Array = self._signals.T @ (weights[:, None] * self._signals)
        return curvature
