"""Latching and declutching: a constant damping that is switched to the brake, or off, by Pontryagin's iteration.

Each iteration, in receding horizon: the costate of the last schedule is worked out backwards, over all states, the
radiation's included; then each step, going forwards, takes the mode with the greater Hamiltonian. A brake changes the
state too much for a first-order costate, so its dependence on the state is kept, which for a given schedule is exactly
linear. No iteration can then lower the energy, so the schedule cannot fall into a cycle.
It also makes the Hamiltonians a feedback law, which decides on the ticks between two iterations.
"""

from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.linalg import block_diag, expm, solve_discrete_lyapunov

from wec_nodes.control.base import Controller, Decision, PredictiveSettings, checked_damping
from wec_nodes.control.start import StartState
from wec_nodes.control.tuning import DampingTracker
from wec_nodes.core.arrays import Array
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import horizon_ticks

_ENERGY_CREDIT, _YIELD_CREDIT = 0.4, 0.5
_FADE = 1 - 1e-6  # so that a motion with no stiffness has a finite worth
_DAMPING_STEP = 1.15
_MOST_PTOS = 3
_ITERATIONS_PER_PERIOD, _ITERATIONS_PER_TUNING = 9, 4


class _Model(NamedTuple):
    onward: Array
    """To the next state, for each mode."""
    energy: Array
    """Of a tick, electrical: a quadratic form for each mode."""
    terminal: Array
    """The worth of the state at the horizon: a form on [state, 1]."""


class _Plan(NamedTuple):
    schedule: NDArray[np.intp]
    """The mode of each tick."""
    hamiltonian: Array
    """Quadratic forms on [state, 1]: ticks x modes x ..."""
    merit: float
    """The energy, much reduced where it passes the stroke."""


class DeclutchingSettings(PredictiveSettings):
    damping: float | list[float] | None = None
    """N s/m in all while it generates: one number, or one per PTO. Absent, it is found online."""
    stroke_fraction: float = Field(0.8, gt=0, le=1)
    """The share of the stroke beyond which a damping that is found online is raised."""

    def filled(self, setup: Setup) -> Self:
        if self.damping is not None:
            checked_damping(self.damping, setup)
        if len(setup.model.ptos.names) > _MOST_PTOS:
            raise SettingError("type", f"`{self.type}` tries every combination, of {_MOST_PTOS} PTOs at most; use mpc")
        return super().filled(setup)


class LatchingSettings(DeclutchingSettings):
    def filled(self, setup: Setup) -> Self:
        if np.isnan(setup.model.ptos.latch_damping).all():
            problem = f"`latching` needs a brake, which {setup.model.name} lacks"
            raise SettingError("type", f"{problem}; give a PTO a `latch_damping`, or use declutching or mpc")
        return super().filled(setup)


class DeclutchingController(Controller):
    settings_type = DeclutchingSettings

    def __init__(self, settings: DeclutchingSettings, setup: Setup) -> None:
        self._setup, self._ptos, self._fraction = setup, setup.model.ptos, settings.stroke_fraction
        self._dynamics = dynamics = LinearDynamics(setup.model)
        self._start, self._ticks = StartState(setup, dynamics), horizon_ticks(settings.horizon, setup)
        other = self._other_damping()
        self._switched = np.array(list(product(*([False] if np.isnan(value) else [False, True] for value in other))))
        self._passive = DampingTracker(setup) if settings.damping is None else None
        self._damping = self._ptos.max_damping if settings.damping is None else checked_damping(settings.damping, setup)
        self._factor = 1.0
        """On the best passive damping."""
        self._modes = self._discretise(self._damping)
        self._plan: _Plan | None = None
        self._last_tick = self._planned_at = self._iterations = 0
        self._every = max(min(setup.timing.ticks(setup.model.period / _ITERATIONS_PER_PERIOD), self._ticks // 4), 1)

    def _other_damping(self) -> Array:
        """NaN for a PTO that is never switched."""
        return self._ptos.min_damping

    def _discretise(self, damping: Array) -> _Model:
        """On [state, excitation]."""
        dynamics, period = self._dynamics, self._setup.timing.period
        order, size = dynamics.order, dynamics.order + dynamics.input.shape[1]
        speed = np.pad(dynamics.pto_velocity, ((0, 0), (0, size - order)))
        onward, energy = [], []
        for total in np.where(self._switched, self._other_damping(), damping):
            system = np.pad(np.hstack([dynamics.system(total), dynamics.input]), ((0, size - order), (0, 0)))
            half = expm(system * period / 2)
            simpson = [(speed, 1), (speed @ half, 4), (speed @ half @ half, 1)]
            onward.append((half @ half)[:order])
            energy.append(
                sum(rows.T * self._ptos.yield_of(total) @ rows * share * period / 6 for rows, share in simpson)
            )
        steps, gains = np.array(onward), np.array(energy)
        return _Model(steps, gains, self._worth_at_horizon(steps[0, :, :order], gains[0, :order, :order]))

    def _stages(self, modes: _Model, excitation: Array) -> _Model:
        """The same for each tick, on [state, 1]: ticks x modes x ..."""
        order = self._dynamics.order
        lift = np.zeros((self._ticks, 1, modes.onward.shape[2], order + 1))
        lift[:, 0, :order, :order], lift[:, 0, order:, order] = np.eye(order), excitation
        onward = np.zeros((self._ticks, len(self._switched), order + 1, order + 1))
        onward[:, :, :order], onward[:, :, order, order] = modes.onward @ lift, 1
        return _Model(onward, lift.transpose(0, 1, 3, 2) @ modes.energy @ lift, modes.terminal)

    def _worth_at_horizon(self, onward: Array, energy: Array) -> Array:
        """Between the last state's energy and what it would yield, unswitched, as it dies away.

        The first alone has two bodies store what no PTO between them can reach. The second alone mistunes the damping.
        """
        to_come = solve_discrete_lyapunov(_FADE * onward.T, energy)
        worth: Array = block_diag(_YIELD_CREDIT * to_come + _ENERGY_CREDIT * self._dynamics.energy / 2, 0.0)
        return worth

    def _improve(self, stages: _Model, schedule: NDArray[np.intp], state: Array) -> _Plan:
        """One iteration, to a schedule with no less energy."""
        onward, energy, terminal = stages
        ticks = np.arange(self._ticks)
        to_come = np.empty((self._ticks + 1, *terminal.shape))
        to_come[-1] = value = terminal
        for tick, step, gain in zip(
            ticks[::-1], onward[ticks, schedule][::-1], energy[ticks, schedule][::-1], strict=True
        ):
            to_come[tick] = value = step.T.dot(value).dot(step) + gain
        hamiltonian = energy + onward.transpose(0, 1, 3, 2) @ to_come[1:, None] @ onward
        states, improved = np.empty((self._ticks + 1, len(state) + 1)), np.empty_like(schedule)
        states[0] = now = np.append(state, 1.0)
        for tick, choices in enumerate(hamiltonian):
            improved[tick] = mode = choices.dot(now).dot(now).argmax()
            states[tick + 1] = now = onward[tick, mode].dot(now)
        total = np.einsum("ti,tij,tj->", states[:-1], energy[ticks, improved], states[:-1]) + now @ terminal @ now
        use = np.abs(states[:, :-1] @ self._dynamics.pto_position.T / self._ptos.stroke).max() / self._fraction
        return _Plan(improved, hamiltonian, float(total * max(use, 1) ** (-3 * np.sign(total))))

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision:
        tick, state = estimate.tick.number, self._start.update(estimate)
        if tick != self._last_tick + 1:
            self._plan, self._iterations = None, 0
        self._last_tick = tick
        if self._passive:
            self._passive.update(estimate)
        if self._plan is None or tick - self._planned_at >= self._every:
            self._plan, self._planned_at = self._iterate(state, forecast), tick
        now = np.append(state, 1.0)
        mode = self._plan.hamiltonian[tick - self._planned_at].dot(now).dot(now).argmax()
        return Decision(np.where(self._switched[mode], self._other_damping(), self._damping))

    def _iterate(self, state: Array, forecast: Forecast) -> _Plan:
        force = np.zeros((self._ticks + 1, forecast.excitation.shape[1]))
        force[: len(forecast.excitation)] = forecast.excitation[: self._ticks + 1]
        late = 0.5 + self._setup.timing.latency / self._setup.timing.period
        excitation = force[:-1] + late * np.diff(force, axis=0)
        schedule = np.zeros(self._ticks, dtype=np.intp)
        if self._plan:
            schedule[: -self._every] = self._plan.schedule[self._every :]
        due, self._iterations = self._iterations % _ITERATIONS_PER_TUNING == 0, self._iterations + 1
        if self._passive and due:
            return self._tune(self._passive.best, schedule, state, excitation)
        return self._improve(self._stages(self._modes, excitation), schedule, state)

    def _tune(self, passive: Array, schedule: NDArray[np.intp], state: Array, excitation: Array) -> _Plan:
        """Try a little more and a little less damping, and keep the best with its plan."""
        low, high, trials = self._ptos.min_damping, self._ptos.max_damping, []
        for factor in self._factor * _DAMPING_STEP ** np.array([0.0, -1.0, 1.0]):
            damping = np.minimum(low + factor * (passive - low), high)
            modes = self._discretise(damping)
            trials.append((self._improve(self._stages(modes, excitation), schedule, state), factor, damping, modes))
        plan, factor, self._damping, self._modes = max(trials, key=lambda trial: trial[0].merit)
        self._factor = min(max(factor, 0.01), 100.0)
        return plan


class LatchingController(DeclutchingController):
    settings_type = LatchingSettings

    def _other_damping(self) -> Array:
        return self._ptos.latch_damping
