"""The forces that are not linear in the motion: generators with a drive, diodes or a lag, dry friction and drag.

They are worked out a sample at a time on plain floats, which for so few is several times faster than NumPy.
"""

import math

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.actuator import SampledFilter
from wec_nodes.device.device import Device
from wec_nodes.device.transfer import Transfer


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


def _follower(dynamics: Transfer | None, lag: float, interval: float) -> SampledFilter | None:
    """From what is asked of a generator to its force, or None if they are the same."""
    return SampledFilter((dynamics or Transfer((1.0,), (1.0,))).lagged(lag), interval) if dynamics or lag else None


class NonlinearForces:
    """Its vectors list the drag on each degree of freedom, then each generator's force, then each PTO's friction."""

    def __init__(self, device: Device, interval: float, lag: Array) -> None:
        """`lag` is each generator's time constant, s."""
        ptos = device.ptos
        self._dofs, self._count = len(device.dofs), len(ptos.names)
        self.onto_dofs: Array = np.hstack([np.eye(self._dofs), ptos.mapping.T, ptos.mapping.T])
        """dofs x forces: what each force does to the degrees of freedom."""
        self.force = [0.0] * (self._dofs + 2 * self._count)
        self._drag = [(index, drag) for index, drag in enumerate(device.quadratic_drag.tolist()) if drag]
        self._give: list[float] = (interval / 2 / device.pto_inertia).tolist()
        """Velocity gained over a sample, per force at its end."""
        self._friction = [(index, size) for index, size in enumerate(ptos.friction.tolist()) if size]
        self._generators: list[int] = np.flatnonzero(ptos.driven | ptos.chopped | (lag > 0)).tolist()
        """The PTOs whose generator's force is worked out here."""
        self._least_damping: list[float] = ptos.min_damping.tolist()
        self._brakes_above: list[float] = ptos.brakes_above.tolist()
        self._driven: list[bool] = ptos.driven.tolist()
        self._reactive: list[bool] = ptos.reactive.tolist()
        self._lags = [_follower(*each, interval) for each in zip(ptos.dynamics, lag.tolist(), strict=True)]
        self._threshold: list[float] = ptos.threshold_speed.tolist()
        self._most_force: list[float] = ptos.max_force.tolist()
        self._most_change: list[float] = (ptos.max_force_rate * interval).tolist()
        self._damping, self._wanted, self._slope, self._asked = ([0.0] * self._count for _ in range(4))
        """`_asked` is each generator's force before its dynamics and its lag."""
        self._ramp = [0] * self._count
        """Samples until each drive reaches what is wanted."""
        self.exist = bool(self._drag or self._friction or self._generators)

    def command(
        self, damping: tuple[float, ...], force: list[float], velocity: list[float], ramp: int, only: list[int] | None
    ) -> tuple[float, ...]:
        """A drive goes to `force` less its damping's in a straight line over `ramp` samples, from where it is.

        What is asked of a generator with no drive changes at once. `only` leaves the other PTOs as they are. It returns
        the part of each total damping that is left to the linear model.
        """
        linear = list(damping)
        for index in self._generators:
            if not damping[index] > self._brakes_above[index]:
                linear[index] = self._least_damping[index]
            if only is not None and index not in only:
                continue
            generating = self._damping[index] = damping[index] - linear[index]
            self._wanted[index] = force[index]
            if self._driven[index]:
                start = (self._asked[index] + generating * velocity[index]) * self._reactive[index]
                self._slope[index], self._ramp[index] = (force[index] - start) / ramp, ramp
            else:
                self._asked[index] = rectified_force(self._threshold[index], generating, velocity[index], 0.0, 0.0)
                if not self._lags[index]:
                    self.force[self._dofs + index] = self._asked[index]
        return tuple(linear)

    def advance(self, velocity: list[float]) -> list[float]:
        """The forces at the next sample, from the velocities of the dofs and PTOs there if the forces stayed."""
        force, dofs = self.force, self._dofs
        for index, drag in self._drag:
            force[index] = -drag * velocity[index] * abs(velocity[index])
        for index in self._generators:
            entry, give = dofs + index, self._give[index]
            if lag := self._lags[index]:
                settled = lag.begin(self._asked[index])
                unasked = velocity[entry] + give * (settled - force[entry])
                lag.finish(asked := self._ask(index, unasked, give * lag.of_next, 0.0))
                force[entry] = self._within_limits(index, settled + lag.of_next * asked, force[entry])
            else:
                force[entry] = self._ask(index, velocity[entry], give, force[entry])
        for index, size in self._friction:
            force[dofs + self._count + index] = dry_friction(size, velocity[dofs + index], self._give[index])
        return force

    def _ask(self, index: int, velocity: float, give: float, before: float) -> float:
        """Move on what is asked of one generator by a sample. The other arguments are as for `damped_force`."""
        if self._driven[index]:
            if self._ramp[index]:
                self._ramp[index] -= 1
            push = self._wanted[index] - self._ramp[index] * self._slope[index]
            wanted = damped_force(push, self._damping[index], velocity, give, before)
            asked = self._within_limits(index, wanted, self._asked[index])
        else:
            asked = rectified_force(self._threshold[index], self._damping[index], velocity, give, before)
        self._asked[index] = asked
        return asked

    def _within_limits(self, index: int, force: float, last: float) -> float:
        change, most = self._most_change[index], self._most_force[index]
        return min(max(force, last - change, -most), last + change, most)
