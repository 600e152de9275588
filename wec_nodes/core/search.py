"""A pattern search, for a few positive quantities and a merit that has no gradient."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Point = TypeVar("Point")
Knob = TypeVar("Knob")

_MOST_ROUNDS_PER_FACTOR = 40


@dataclass(frozen=True)
class PatternSearch(Generic[Point, Knob]):
    """Climbs to a local maximum, in rounds.

    A round turns each knob in turn up by a factor, or else down by it, and keeps each turn that improves the merit.
    """

    merit: Callable[[Point], float]
    knobs: Sequence[Knob]
    turned: Callable[[Point, Knob, float], Point]
    """A new point, with one knob multiplied by a factor and then held within its bounds."""
    improves: Callable[[float, float], bool] = operator.gt
    """Whether a trial's merit, the first argument, is worth leaving the best so far for."""

    def one_round(self, start: Point, factor: float) -> Point:
        """For a search that runs online, whose merit changes between rounds."""
        return self._round(start, self.merit(start), factor)[0]

    def improvements(
        self,
        start: Point,
        factors: Iterable[float],
        most_rounds: float = math.inf,
        on_round: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Point]:
        """The point after each round that improves on the last. After a round that does not, the next factor is taken.

        `on_round` hears the number of each round, from 1, as it begins. No round runs until a point is asked for.
        """
        point, merit, rounds = start, self.merit(start), 0
        for factor in factors:
            for _ in range(_MOST_ROUNDS_PER_FACTOR):
                if rounds >= most_rounds:
                    return
                rounds += 1
                on_round(rounds)
                found, merit = self._round(point, merit, factor)
                if found is point:
                    break
                point = found
                yield point

    def maximise(self, start: Point, factors: Iterable[float]) -> Point:
        """The best point found. `factors` fall towards 1, and the last sets the precision."""
        return [start, *self.improvements(start, factors)][-1]

    def _round(self, point: Point, merit: float, factor: float) -> tuple[Point, float]:
        for knob in self.knobs:
            for change in (factor, 1 / factor):
                trial = self.turned(point, knob, change)
                trial_merit = self.merit(trial)
                if self.improves(trial_merit, merit):
                    point, merit = trial, trial_merit
                    break
        return point, merit
