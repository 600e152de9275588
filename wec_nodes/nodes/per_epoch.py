"""An algorithm that starts afresh whenever the plant is reset."""

from collections.abc import Callable
from typing import Generic, TypeVar

from wec_nodes.core.signals import Tick
from wec_nodes.scenario.schema import Scenario

_T = TypeVar("_T")


class PerEpoch(Generic[_T]):
    """Holds what `build` makes of the scenario. An epoch is the time between two resets of the plant."""

    def __init__(self, build: Callable[[Scenario], _T], scenario: Scenario) -> None:
        self._build, self._scenario = build, scenario
        self._epoch: int | None = None
        self.current = build(scenario)
        self.fresh = True
        """Whether the last call of `at` gave an algorithm that had not been used."""

    def at(self, tick: Tick, *, restart: bool = False) -> _T:
        """The algorithm for this tick: a new one if the tick begins a later epoch, or on `restart`."""
        self.fresh = self._epoch is None or restart or tick.epoch > self._epoch
        if self.fresh and self._epoch is not None:
            self.current = self._build(self._scenario)
        self._epoch = max(tick.epoch, self._epoch or 0)
        return self.current
