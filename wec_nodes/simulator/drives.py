"""The forces that are not linear in the motion: generators under a drive, dry friction and quadratic drag.

They are worked out a sample at a time on plain floats, which for so few is several times faster than NumPy.
"""

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.device import Device


class NonlinearForces:
    """Its vectors list the drag on each degree of freedom, then each generator's force, then each PTO's friction."""

    def __init__(self, device: Device, interval: float) -> None:
        self._ptos = ptos = device.ptos
        self._dofs, self._count = len(device.dofs), len(ptos.names)
        self.onto_dofs: Array = np.hstack([np.eye(self._dofs), ptos.mapping.T, ptos.mapping.T])
        self.force = [0.0] * (self._dofs + 2 * self._count)
        self._drag = [(index, drag) for index, drag in enumerate(device.quadratic_drag.tolist()) if drag]
        self._give: list[float] = (interval / 2 / device.pto_inertia).tolist()
        """Velocity gained over a sample, per force at its end."""
        self._friction = [(index, size) for index, size in enumerate(ptos.friction.tolist()) if size]
        self._driven: list[int] = np.flatnonzero(ptos.driven).tolist()
        self._most: list[float] = ptos.max_force.tolist()
        self._most_change: list[float] = (ptos.max_force_rate * interval).tolist()
        self._damping, self._wanted, self._slope = ([0.0] * self._count for _ in range(3))
        self._ramp = 0
        self.exist = bool(self._drag or self._friction or self._driven)

    def command(self, damping: Array, force: Array, velocity: Array, ramp: int) -> None:
        """A drive goes to `force` less its damping's in a straight line over `ramp` samples, from where it is."""
        if not self._driven:
            return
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
        self._ramp -= self._ramp > 0
        for index in self._driven:
            before, damping, give = force[dofs + index], self._damping[index], self._give[index]
            wanted = self._wanted[index] - self._ramp * self._slope[index]
            # Implicit in its own force, so that any damping is stable.
            wanted = (wanted - damping * (velocity[dofs + index] - give * before)) / (1 + damping * give)
            change, most = self._most_change[index], self._most[index]
            force[dofs + index] = min(max(wanted, before - change, -most), before + change, most)
        for index, size in self._friction:
            # Near rest it is the stiffest viscous friction that the time step can carry.
            force[dofs + self._count + index] = min(max(-velocity[dofs + index] / (4 * self._give[index]), -size), size)
        return force
