"""The forces that are not linear in the motion: generators under a drive or behind diodes, dry friction and drag.

They are worked out a sample at a time on plain floats, which for so few is several times faster than NumPy.
"""

import math

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device


def damped_force(push: float, damping: float, velocity: float, give: float, before: float) -> float:
    """The force f of a drive at the next sample, which is `push` less `damping` times the velocity there.

    `velocity` is what that would be if the force stayed at `before`, and each N more adds `give` to it. So f solves

        f = push - damping * (velocity + give * (f - before))

    Since the step is implicit in its own force, it is stable at any damping.
    """
    return (push - damping * (velocity - give * before)) / (1 + damping * give)


def rectified_force(threshold: float, damping: float, velocity: float, give: float, before: float) -> float:
    """As `damped_force` with no push, for a generator that resists only the speed beyond `threshold`."""
    unforced = velocity - give * before
    return -math.copysign(damping * max(abs(unforced) - threshold, 0.0), unforced) / (1 + damping * give)


def dry_friction(size: float, velocity: float, give: float) -> float:
    """-size * sign(velocity), but near rest the stiffest viscous friction that a step carries: -velocity / (4 give)."""
    return min(max(-velocity / (4 * give), -size), size)


class NonlinearForces:
    """Its vectors list the drag on each degree of freedom, then each generator's force, then each PTO's friction."""

    def __init__(self, device: Device, interval: float) -> None:
        self._ptos = ptos = device.ptos
        self._dofs, self._count = len(device.dofs), len(ptos.names)
        self.onto_dofs: Array = np.hstack([np.eye(self._dofs), ptos.mapping.T, ptos.mapping.T])
        """dofs x forces: what each force does to the degrees of freedom."""
        self.force = [0.0] * (self._dofs + 2 * self._count)
        self._drag = [(index, drag) for index, drag in enumerate(device.quadratic_drag.tolist()) if drag]
        self._give: list[float] = (interval / 2 / device.pto_inertia).tolist()
        """Velocity gained over a sample, per force at its end."""
        self._friction = [(index, size) for index, size in enumerate(ptos.friction.tolist()) if size]
        self._driven: list[int] = np.flatnonzero(ptos.driven).tolist()
        self._chopped: list[int] = np.flatnonzero(ptos.chopped).tolist()
        self._threshold: list[float] = ptos.threshold_speed.tolist()
        self._most_force: list[float] = ptos.max_force.tolist()
        self._most_change: list[float] = (ptos.max_force_rate * interval).tolist()
        self._damping, self._wanted, self._slope = ([0.0] * self._count for _ in range(3))
        self._ramp = 0
        """Samples until the drives reach what is wanted."""
        self.exist = bool(self._drag or self._friction or self._driven or self._chopped)

    def command(self, damping: Array, force: Array, velocity: Array, ramp: int) -> None:
        """A drive goes to `force` less its damping's in a straight line over `ramp` samples, from where it is.

        A chopped load's force changes at once.
        """
        if not (self._driven or self._chopped):
            return
        for index in self._chopped:
            self.force[self._dofs + index] = float(self._ptos.generator_force(damping, velocity)[index])
        generating = self._ptos.generating_damping(damping)
        present = np.array(self.force[self._dofs : self._dofs + self._count])
        start = (present + generating * velocity) * self._ptos.reactive
        self._damping, self._wanted, self._ramp = generating.tolist(), force.tolist(), ramp
        self._slope = ((force - start) / ramp).tolist()

    def advance(self, velocity: list[float]) -> list[float]:
        """The forces at the next sample, from the velocities of the dofs and PTOs there if the forces stayed."""
        force, dofs = self.force, self._dofs
        for index, drag in self._drag:
            force[index] = -drag * velocity[index] * abs(velocity[index])
        if self._ramp:
            self._ramp -= 1
        for index in self._driven:
            before = force[dofs + index]
            push = self._wanted[index] - self._ramp * self._slope[index]
            wanted = damped_force(push, self._damping[index], velocity[dofs + index], self._give[index], before)
            change, most = self._most_change[index], self._most_force[index]
            force[dofs + index] = min(max(wanted, before - change, -most), before + change, most)
        for index in self._chopped:
            entry, threshold, damping = dofs + index, self._threshold[index], self._damping[index]
            force[entry] = rectified_force(threshold, damping, velocity[entry], self._give[index], force[entry])
        for index, size in self._friction:
            force[dofs + self._count + index] = dry_friction(size, velocity[dofs + index], self._give[index])
        return force
