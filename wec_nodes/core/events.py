"""Turns conditions that hold from tick to tick into events at their beginning and end."""

from collections.abc import Iterable

from wec_nodes.core.signals import Event, Tick


class Conditions:
    def __init__(self, source: str) -> None:
        self._source = source
        self.active: tuple[str, ...] = ()

    def update(self, tick: Tick, active: Iterable[str]) -> list[Event]:
        """`active` names all that holds now; empty names are passed over."""
        before, self.active = self.active, tuple(name for name in active if name)
        ended = [Event(tick, self._source, name, False) for name in before if name not in self.active]
        return ended + [Event(tick, self._source, name, True) for name in self.active if name not in before]
