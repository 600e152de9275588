"""The mode of each tick with the most energy, for a linear system that switches, by Pontryagin's iteration.

The costate of the last schedule is worked out backwards, over all states; then each tick, going forwards, takes the
mode with the greater Hamiltonian. A brake changes the state too much for a first-order costate, so its dependence on
the state is kept, which for a given schedule is exactly linear. No iteration can then lower the energy, so the schedule
cannot fall into a cycle.

Here a state z ends in a constant 1, through which the excitation acts. A form Q stands for the value z @ Q @ z.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array

Schedule = NDArray[np.intp]
"""The mode of each tick."""


class Stages(NamedTuple):
    """What each mode does on each tick of a horizon."""

    transition: Array
    """To the next state: ticks x modes x states x states."""
    energy: Array
    """Forms of the same shape: the tick's electrical energy, J."""
    terminal: Array
    """A form: the worth of the state at the horizon, J."""


class Improvement(NamedTuple):
    """A schedule, and what comes of it."""

    schedule: Schedule
    hamiltonians: Array
    """Forms, ticks x modes x ...: the energy from a tick on, in that mode and then on the schedule before this one."""
    states: Array
    """At the edges of the ticks: ticks + 1 x states."""
    energy: float
    """J, with the worth at the horizon."""


def energy_to_come(stages: Stages, schedule: Schedule) -> Array:
    """For each edge of a tick, a form: the sum of z @ energy @ z over the later ticks, and the worth at the horizon.

    One pass backwards gives it for every state at once: Q[t] = energy[t] + transition[t]' Q[t + 1] transition[t].
    """
    ticks = np.arange(len(schedule))
    transitions, energies = stages.transition[ticks, schedule], stages.energy[ticks, schedule]
    forms = np.empty((len(schedule) + 1, *stages.terminal.shape))
    forms[-1] = form = stages.terminal
    for tick, transition, energy in zip(ticks[::-1], transitions[::-1], energies[::-1], strict=True):
        forms[tick] = form = transition.T.dot(form).dot(transition) + energy
    return forms


def best_mode(hamiltonians: Array, state: Array) -> np.intp:
    """Of one tick's forms, the one that is greatest at this state."""
    mode: np.intp = hamiltonians.dot(state).dot(state).argmax()
    return mode


def improve(stages: Stages, schedule: Schedule, start: Array) -> Improvement:
    """One iteration, to a schedule with no less energy from the state `start`."""
    transition, energy, terminal = stages
    later = energy_to_come(stages, schedule)[1:, None]
    hamiltonians = energy + transition.transpose(0, 1, 3, 2) @ later @ transition
    states, improved = np.empty((len(schedule) + 1, len(start))), np.empty_like(schedule)
    states[0] = state = start
    for tick, choices in enumerate(hamiltonians):
        improved[tick] = mode = best_mode(choices, state)
        states[tick + 1] = state = transition[tick, mode].dot(state)
    harvested = np.einsum("ti,tij,tj->", states[:-1], energy[np.arange(len(schedule)), improved], states[:-1])
    return Improvement(improved, hamiltonians, states, float(harvested + state @ terminal @ state))
