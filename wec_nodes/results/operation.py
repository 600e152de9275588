"""How a run was operated, tick by tick: its interlock, controller and gains, and when the guard held the safe state."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.core.events import split_count
from wec_nodes.results.names import BEFORE_RESET, EVENTS
from wec_nodes.results.reader import Columns, read_whole
from wec_nodes.scenario.schema import Scenario

_HELD = ("emergency_stop", "disarmed")
_SILENCES = ("no_command", "command_stale")
"""While one holds the guard has no command to answer, so only its events tell of the safe state."""
_SWITCHED, _SET = "switched_to_", "set "
_Answers = NDArray[np.object_]
"""The guard's faults on each tick, between spaces, or None where it gave no answer."""


class _Event(NamedTuple):
    time: float
    source: str
    name: str
    active: bool


@dataclass(frozen=True)
class Regime:
    """What holds from `start` (s) until the next one."""

    start: float
    state: str | None
    """The interlock's, or None if nothing tells."""
    controller: str
    gains: dict[str, Any] = field(default_factory=dict)
    """Those that have been set since the run began. Only the scenario's own controller has any."""
    causes: tuple[str, ...] = ("start",)

    @property
    def is_held(self) -> bool:
        return self.state in _HELD


@dataclass(frozen=True)
class Operation:
    regimes: list[Regime]
    safe_ticks: Array | None
    """The times (s) of the ticks from which the safe state held for a period. None if nothing tells."""
    period: float

    def safe_time(self, start: float, end: float) -> float | None:
        """s in the safe state between two times."""
        if self.safe_ticks is None:
            return None
        first, last = np.searchsorted(self.safe_ticks, np.array([start, end]) - self.period / 2).tolist()
        # Before its first tick, a run is as it is on that tick.
        leading = start < self.period / 2 and self.regimes[0].is_held
        return round(float(last - first + leading) * self.period, 9)


def read_operation(folder: Path, scenario: Scenario, ticks: Columns) -> Operation:
    """Of a replay, whose motion and power are the recorded ones, it is that of the run in the bag."""
    controller = "external" if "controller" in (scenario.external or ()) else scenario.controller.type
    times, answered = ticks["time"], np.isfinite(ticks[f"duty_{scenario.plant_device.ptos.names[0]}"])
    answers, events = np.where(answered, ticks["guard"], np.array(None)), _events(folder)
    if not answered.any() and scenario.rig.type == "replay" and scenario.rig.bag:
        with suppress(InputError):  # it is a lab's own bag, or has been moved
            if recorded := _recorded(Path(scenario.rig.bag), scenario, times, _resets_before(folder)):
                answers, events, controller = recorded
    events.sort(key=lambda event: event.time)
    states, safe = _guard(times, answers, [event for event in events if event.source == "ssr_driver"])
    changes = [event for event in events if event.source == "controller" and event.time < times[-1]]
    changes += [_Event(time, "interlock", state, True) for time, state in states[1:] if time < times[-1]]
    first = Regime(0.0, states[0][1] if states else None, controller)
    regimes = list(_regimes(first, sorted(changes, key=lambda event: event.time), float(times[0])))
    return Operation(regimes, times[safe] if states else None, scenario.timing.period)


def _events(folder: Path) -> list[_Event]:
    table = read_whole(folder / EVENTS)
    rows = zip(*(table[name].tolist() for name in _Event._fields), strict=True) if table else ()
    return [_Event(time, source, name, bool(active)) for time, source, name, active in rows]


def _resets_before(folder: Path) -> int:
    """How often the plant had been reset when this part of a run began."""
    if number := re.fullmatch(rf"{BEFORE_RESET}(\d+)", folder.name):
        return int(number[1]) - 1
    return len(list(folder.glob(f"{BEFORE_RESET}*/{EVENTS}")))


def _recorded(bag: Path, scenario: Scenario, times: Array, resets: int) -> tuple[_Answers, list[_Event], str] | None:
    """The guard's answers and the events after so many resets, and the first controller. None without commands."""
    from wec_nodes.bags.ticks import read_signals  # slow to import, and most runs have no bag

    first = next((command for _, _, command in read_signals(bag, ("command",), scenario.plant_device)), None)
    if first is None:
        return None
    answers, events = np.full(len(times), None), []
    for topic, _, signal in read_signals(bag, ("events", "actuation"), scenario.plant_device):
        if signal.tick.epoch != first.tick.epoch + resets:
            continue
        time = float(f"{signal.tick.number / scenario.timing.control_rate:.10g}")
        if topic == "events":
            events.append(_Event(time, signal.source, split_count(signal.name)[0], signal.active))
        elif times[index := min(int(np.searchsorted(times, time)), len(times) - 1)] == time and answers[index] is None:
            answers[index] = " ".join(signal.faults)
    return answers, events, first.controller or scenario.controller.type


def _guard(times: Array, answers: _Answers, events: list[_Event]) -> tuple[list[tuple[float, str]], NDArray[np.bool_]]:
    """The interlock's state at first and at each change, and on which ticks the safe state held.

    The guard's `events` stand in on the ticks that it did not answer.
    """
    states, safe = list[tuple[float, str]](), np.zeros(len(times), bool)
    told, silences, held = 0, set[str](), set[str]()
    # Most ticks repeat the answer before them, and with no event between, nothing can have changed.
    heard = np.searchsorted([event.time for event in events], times, side="right")
    news = np.flatnonzero(np.append(True, (answers[1:] != answers[:-1]) | (np.diff(heard) != 0))).tolist()
    for index, until in zip(news, [*news[1:], len(times)], strict=True):
        time, answer = times[index], answers[index]
        while told < len(events) and events[told].time <= time:
            _, _, name, active = events[told]
            told += 1
            if name in _HELD + _SILENCES:
                conditions = held if name in _HELD else silences
                (conditions.add if active else conditions.discard)(name)
        if answer is not None:
            held = set(answer.split()).intersection(_HELD)
            safe[index:until] = bool(answer)
        else:
            safe[index:until] = bool(held or silences)
        state = next((name for name in _HELD if name in held), "armed")
        if (states or held or answer is not None) and (not states or state != states[-1][1]):
            states.append((float(time), state))
    if states and states[0][1] in _HELD:
        safe[times < states[0][0]] = True
    return states, safe


def _regimes(regime: Regime, changes: Iterable[_Event], first_tick: float) -> Iterator[Regime]:
    """What changes on one tick begins one regime, and what is told again, as by a restarted node, begins none."""
    own, state, controller = regime.controller, regime.state, regime.controller
    gains: dict[str, Any] = {}
    for time, together in groupby(changes, key=lambda event: event.time):
        for _, source, name, active in together:
            if source == "interlock":
                state = name
            elif name.startswith(_SWITCHED) and (active or name == _SWITCHED + controller):
                controller = name.removeprefix(_SWITCHED) if active else own
            elif name.startswith(_SET) and active:
                key, _, value = name.removeprefix(_SET).partition("=")
                gains[key] = _value(value)
        in_force = dict(gains) if controller == own else {}
        changed = {str(state): state != regime.state, "switch": controller != regime.controller}
        changed["gain"] = not changed["switch"] and in_force != regime.gains
        causes = tuple(cause for cause, did in changed.items() if did)
        if causes and time <= first_tick:
            regime = replace(regime, controller=controller, gains=in_force)
        elif causes:
            yield regime
            regime = Regime(time, state, controller, in_force, causes)
    yield regime


def _value(text: str) -> Any:
    """What is not JSON, or is a number that JSON cannot hold, stays text."""
    try:
        return json.loads(json.dumps(json.loads(text), allow_nan=False))
    except ValueError:
        return text
