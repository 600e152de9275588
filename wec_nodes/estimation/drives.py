"""The force of generators under a drive, worked out from their commands, the estimated motion and their limits."""

from operator import mul, sub
from typing import Self

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.model import EstimatorModel


class CommandedDrives:
    """A drive makes its commanded force less its damping's, within its limits of force and of rate.

    A reactive one takes each command from the force that it has, and closes the difference over one tick. The filter's
    linear model holds the damping, so what is known here is the rest: the `push`, which is the generator's force plus
    its damping times its velocity. Lists and arrays have an entry for each PTO, which is zero for those not in
    `followed`. Samples are worked out on plain floats, which for so few is several times faster than NumPy.
    """

    def __init__(self, setup: Setup, model: EstimatorModel) -> None:
        self._ptos = ptos = setup.model.ptos
        self._model, self._timing = model, setup.timing
        self.followed = ptos.driven
        self._reactive: list[bool] = ptos.reactive.tolist()
        self._most_force: list[float] = ptos.max_force.tolist()
        self._most_change: list[float] = (ptos.max_force_rate * setup.timing.interval).tolist()
        lateness, self._block = setup.timing.latency + setup.motion_latency + ptos.delay, setup.timing.block
        self._command_at: list[float] = (np.rint(lateness * setup.timing.sample_rate) % self._block).tolist()
        """The sample of a block at which a tick's command begins to act."""
        from_push = setup.timing.interval * model.pto_velocity @ model.input @ ptos.mapping.T
        self._from_push: list[list[float]] = from_push.tolist()
        self._from_state = model.pto_velocity
        """With `_from_push`, it gives each PTO's velocity one sample on."""
        self.push, self._commanded, self._force, self._gap, self._closing = ([0.0] * len(ptos.names) for _ in range(5))
        """`_gap` is by how much the push differs from the commanded force, and it shrinks by `_closing` a sample."""
        self._limited = [False] * len(ptos.names)
        self._damping: list[float] = (ptos.generating_damping(ptos.max_damping) * self.followed).tolist()
        self._next_damping = self._damping

    def take_over(self, previous: Self) -> None:
        """Go on from the drives of an earlier model of the same device."""
        self.followed, self.push, self._commanded = previous.followed, previous.push, previous._commanded
        self._gap, self._closing, self._damping = previous._gap, previous._closing, previous._damping
        self._limited, self._force = previous._limited, previous._force

    def set_system(self, system: Array, damping: Array) -> None:
        """The model's system matrix and each PTO's total damping, from the next sample on."""
        self._next_damping = (self._ptos.generating_damping(damping) * self.followed).tolist()
        self._from_state = self._model.pto_velocity + self._timing.interval * self._model.pto_velocity @ system

    def follow_block(self, commanded: Array, damping: Array) -> Array | None:
        """The push before a block and at each of its samples, if the drives simply make the `commanded` force.

        If they damp or meet a limit it gives None, and `follow` must be called for each sample.
        """
        if any(self._damping) or any(self._limited) or any(self._gap):
            return None
        if np.count_nonzero((damping != self._ptos.min_damping) & self.followed):
            return None
        pushes = np.array([self.push, *commanded.tolist()])
        for pto, push in enumerate(pushes.T.tolist()):
            fastest = max(map(abs, map(sub, push[1:], push)))
            if max(map(abs, push[1:])) > self._most_force[pto] or fastest > self._most_change[pto] * (1 + 1e-6):
                return None
        self.push, self._commanded = commanded[-1].tolist(), commanded[-1].tolist()
        return pushes

    def follow(self, commanded: list[float], index: int, state: Array) -> list[float]:
        """The mean push over the interval up to a block's sample `index`, from the state at the sample before."""
        state, damping = state[: self._model.size], self._next_damping
        velocity, next_velocity = self._model.pto_velocity.dot(state).tolist(), self._from_state.dot(state).tolist()
        force = self._force_at(velocity)
        before = [each + damping[pto] * velocity[pto] for pto, each in enumerate(force)]
        gap, closing, mean = self._gap, self._closing, []
        for pto, reactive in enumerate(self._reactive):
            if reactive and (index % self._block == self._command_at[pto] or damping[pto] != self._damping[pto]):
                gap[pto] = before[pto] - self._commanded[pto]
                closing[pto] = abs(gap[pto]) / self._block
            gap[pto] -= min(max(gap[pto], -closing[pto]), closing[pto])
            damped = damping[pto] * (next_velocity[pto] + sum(map(mul, self._from_push[pto], before)))
            least = max(force[pto] - self._most_change[pto], -self._most_force[pto]) + damped
            most = min(force[pto] + self._most_change[pto], self._most_force[pto]) + damped
            wanted = commanded[pto] + gap[pto]
            push = self.push[pto] = min(max(wanted, least), most)
            self._limited[pto], self._force[pto] = push != wanted, push - damped
            mean.append((before[pto] + push) / 2)
        self._commanded, self._damping = commanded, damping
        return mean

    def forget_limits(self) -> list[float]:
        """Take the drives to make just what was last commanded, as the filter's linear model does. Returns the push.

        This is for while the estimate is unsettled. Its jumps would look like a drive at its limit, which takes the
        damping out of the model that the filter's gain was made for, and the filter could then diverge.
        """
        self.push, self._gap, self._limited = list(self._commanded), [0.0] * len(self.push), [False] * len(self.push)
        return self.push

    def force(self, state: Array) -> Array:
        """N on the body, for the state at the last sample."""
        force = self._force_at(self._model.pto_velocity.dot(state[: self._model.size]).tolist())
        return np.array([min(max(each, -most), most) for each, most in zip(force, self._most_force, strict=True)])

    def _force_at(self, velocity: list[float]) -> list[float]:
        """At a limit the force does not depend on the velocity, so the filter's correction of that must not move it."""
        return [
            self._force[pto] if limited else self.push[pto] - self._damping[pto] * velocity[pto]
            for pto, limited in enumerate(self._limited)
        ]
