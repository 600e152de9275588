"""Turns conditions that hold from tick to tick into events at their beginning and end, and merges those that flicker.

Each node merges its own, before it publishes, so the topic, the bag, the log and `events.csv` all get the same few.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from wec_nodes.core.signals import Event, Tick

_TICKS_TO_FORGIVE_AN_ONSET = 200
_FIRST_PATIENCE = 40  # ticks
_CALM = 1200  # ticks without a change, after which a condition starts afresh
_LAST_TICKS = 3
"""Nothing is held back this near the end of a run, so that the recorder has it all before it closes."""
_COUNTED = re.compile(r"(.+) x([1-9]\d{0,17})")


def split_count(name: str) -> tuple[str, int]:
    """An event's condition, and how many of its onsets the event stands for: 12 for `stroke_limit x12`."""
    counted = _COUNTED.fullmatch(name)
    return (counted[1], int(counted[2])) if counted else (name, 1)


@dataclass
class _History:
    """Of one condition."""

    changed: Tick
    """When it last began or ended."""
    recent_onsets: float = 0.0
    flickers: bool = False
    told_active: bool = False
    """What the events so far say of it."""
    untold_onsets: int = 0
    next_count: int = 16
    """As many merged onsets as this are told without waiting for the flicker to end."""
    patience: int = _FIRST_PATIENCE
    """Ticks without a change, after which what was held back is told."""


class Conditions:
    """The events of one source, in a run that ends with tick number `last_tick`.

    A condition flickers once it has had more than `exact_onsets` in quick succession. It is then told as one that
    holds, its further onsets are counted, and its end is told when it has lasted, under the tick at which it happened.
    The counts and the wait both double, so the events grow only with the logarithm of the flicker's length.
    """

    def __init__(self, source: str, last_tick: float) -> None:
        self._source, self._last_merged_tick = source, last_tick - _LAST_TICKS
        self._histories: dict[str, _History] = {}
        self._epoch = 0
        self.exact_onsets = 20
        self.active: tuple[str, ...] = ()
        """What holds now, whatever has been told."""
        self.culprits: dict[str, str] = {}
        """For a condition that others have caused, their names, which its events carry as their source."""

    def update(self, tick: Tick, active: Iterable[str]) -> list[Event]:
        """`active` names all that holds now; empty names are passed over. Call it on every tick."""
        if not (self._histories or self.active or (active := tuple(filter(None, active)))):
            self._epoch = tick.epoch
            return []  # as on most ticks
        events = []
        if tick.epoch != self._epoch or tick.number > self._last_merged_tick:
            self._epoch = tick.epoch
            events += self.flush()
        before, self.active = self.active, tuple(dict.fromkeys(filter(None, active)))
        for name in before:
            if name not in self.active:
                events += self._end(name, tick)
        for name in self.active:
            if name not in before:
                events += self._begin(name, tick)
        for name, history in list(self._histories.items()):
            unchanged_for = tick.number - history.changed.number
            if unchanged_for >= history.patience:
                events += self._held_back(name, history)
            if unchanged_for >= _CALM:
                del self._histories[name]
        return events

    def flush(self) -> list[Event]:
        """All that has been held back, for when a run ends early. Every condition then starts afresh."""
        histories, self._histories = self._histories, {}
        return [event for name, history in histories.items() for event in self._held_back(name, history)]

    def _source_of(self, name: str) -> str:
        return self.culprits.get(name, self._source)

    def _begin(self, name: str, tick: Tick) -> list[Event]:
        history = self._note_change(name, tick)
        history.recent_onsets += 1
        if history.told_active:
            history.untold_onsets += 1
            if history.untold_onsets < history.next_count:
                return []
            history.next_count *= 2
            return self._held_back(name, history)
        if history.flickers:  # its end was told too soon
            history.patience = min(2 * history.patience, _CALM)
        history.flickers |= history.recent_onsets > self.exact_onsets
        history.told_active = True
        return [Event(tick, self._source_of(name), name, True)]

    def _end(self, name: str, tick: Tick) -> list[Event]:
        history = self._note_change(name, tick)
        if history.flickers:
            return []
        history.told_active = False
        return [Event(tick, self._source_of(name), name, False)]

    def _note_change(self, name: str, tick: Tick) -> _History:
        history = self._histories.setdefault(name, _History(tick))
        forgiven = (tick.number - history.changed.number) / _TICKS_TO_FORGIVE_AN_ONSET
        history.recent_onsets, history.changed = max(history.recent_onsets - forgiven, 0.0), tick
        return history

    def _held_back(self, name: str, history: _History) -> list[Event]:
        events = []
        if history.untold_onsets:
            events.append(Event(history.changed, self._source_of(name), f"{name} x{history.untold_onsets}", True))
            history.untold_onsets = 0
        if history.told_active and name not in self.active:
            events.append(Event(history.changed, self._source_of(name), name, False))
            history.told_active = False
        return events
