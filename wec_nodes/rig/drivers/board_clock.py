"""Maps a board's microsecond counter to the host's monotonic clock.

A sample can arrive late but never early, so the earliest arrivals trace the true relation between the clocks. The fit
is the line under all arrivals that is nearest to them on average, which is an edge of their lower convex hull. The
shortest delay of the link cannot be seen from one end, and stays in the mapped times.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

WRAP = 2**32
"""Microseconds after which the board's counter starts again."""
MAX_DRIFT = 0.006
"""A ceramic resonator is off by up to 0.5%."""
BUCKET = 0.25
"""s of board time of which only the earliest arrival is kept."""
WINDOW = 30.0
"""s of arrivals in the fit: short enough to follow a resonator as it warms."""
DRIFT_SPAN = (0.5, 10.0)
"""s of arrivals needed to measure the drift at first, and to replace a good measurement."""
AHEAD = 0.002
"""s by which a sample may beat the fit through the jitter of polling alone."""
TOLERANCE = 0.015
"""s from the fit beyond which an arrival is a backlog or a jump, and no measurement."""
PATIENCE = 0.25
"""s for which samples may stay late without catching up, before the fit is taken to be wrong."""
PATIENCE_READS = 10
"""And the fewest reads in that time, since a stalled reader is no evidence."""


class Stamp(NamedTuple):
    """When a sample was taken."""

    time: float
    """s on the host's clock."""
    jumped: bool
    """The board's time broke off before this sample."""


class _Arrival(NamedTuple):
    board: float
    """s of unwrapped board time."""
    offset: float
    """s of host time less that."""


def rising(times: Sequence[float], after: float, until: float) -> list[float]:
    """`times`, moved where they must be to rise strictly from `after` and end by `until`, which is later."""
    step = min(1e-6, (until - after) / (len(times) + 1))
    result = []
    for index, time in enumerate(times):
        after = min(max(time, after + step), until - step * (len(times) - 1 - index))
        result.append(after)
    return result


class BoardClock:
    """Learns the offset and the drift of one board's clock from the times at which its samples arrive."""

    def __init__(self) -> None:
        self._arrivals: deque[_Arrival] = deque(maxlen=round(WINDOW / BUCKET))
        self._origin = _Arrival(0.0, 0.0)
        self._slope = 0.0
        self._span_needed = DRIFT_SPAN[0]
        self._counter = 0
        """The latest board time in microseconds, unwrapped."""
        self._latest = -math.inf
        self._late_since = 0.0
        self._late_by = math.inf
        self._late_reads = 0

    @property
    def drift(self) -> float:
        """The fraction by which the board's clock runs fast."""
        return 1 / (1 + self._slope) - 1

    def is_ahead(self, board_time: int, now: float) -> bool:
        """Whether a sample seems to have been taken after `now`."""
        return bool(self._arrivals) and self._host(self._unwrap(board_time, self._counter, now) * 1e-6) > now + AHEAD

    def map(self, board_times: Sequence[int], now: float) -> list[Stamp]:
        """The host times of samples that had all arrived by `now`, which must rise from call to call."""
        if not board_times:
            return []
        counters = [self._counter if self._arrivals else board_times[0]]
        for board_time in board_times:
            counters.append(self._unwrap(board_time, counters[-1], now))
        self._counter = counters[-1]
        before, *seconds = (counter * 1e-6 for counter in counters)
        steps = [later - earlier for earlier, later in pairwise([before, *seconds])]

        cuts = sorted({0, len(steps)} | {index for index, step in enumerate(steps) if step < 0})
        stamps: list[Stamp] = []
        for start, end in pairwise(cuts):
            # What came before a break was taken before all that follows it.
            until = now - sum(step for step in steps[end:] if 0 < step < BUCKET)
            stamps += self._map_run(seconds[start:end], steps[start:end], until)

        times = rising([stamp.time for stamp in stamps], self._latest, now)
        self._latest = times[-1]
        return [Stamp(time, stamp.jumped) for time, stamp in zip(times, stamps, strict=True)]

    def _unwrap(self, board_time: int, previous: int, now: float) -> int:
        step = (board_time - previous) % WRAP
        if step > 1e6 and self._arrivals:
            # Only the host can tell how many turns of the counter a gap hides, or that the step is backwards.
            elapsed = (now - self._latest) * 1e6
            step += WRAP * round((elapsed - step) / WRAP)
        return previous + step

    def _host(self, board: float) -> float:
        return board + self._origin.offset + self._slope * (board - self._origin.board)

    def _map_run(self, seconds: list[float], steps: list[float], until: float) -> list[Stamp]:
        """Maps samples between which board time does not fall."""
        newest = _Arrival(seconds[-1], until - seconds[-1])
        if not self._arrivals or steps[0] < 0:
            self._restart(newest)
            return self._stamps(seconds, jumped=steps[0] < 0)

        lateness = until - self._host(newest.board)
        tolerance = TOLERANCE + MAX_DRIFT * (newest.board - self._arrivals[-1].board)
        if lateness < -tolerance:
            leap = steps.index(max(steps))
            # With no step to account for it, the board kept time, and the fit had started from a late arrival.
            jumped = steps[leap] > -lateness / 2
            earlier = self._stamps(seconds[:leap] if jumped else [], jumped=False)
            self._restart(newest)
            return earlier + self._stamps(seconds[len(earlier) :], jumped=jumped)
        if lateness <= tolerance:
            self._add(newest)
        elif self._stays_late(lateness, until):
            self._restart(newest)
            return self._stamps(seconds, jumped=True)
        return self._stamps(seconds, jumped=False)

    def _stamps(self, seconds: list[float], *, jumped: bool) -> list[Stamp]:
        return [Stamp(self._host(board), jumped and index == 0) for index, board in enumerate(seconds)]

    def _stays_late(self, lateness: float, now: float) -> bool:
        """A backlog catches up; a board that has lost time does not."""
        if lateness < self._late_by - TOLERANCE:
            self._late_since, self._late_by, self._late_reads = now, lateness, 0
        self._late_reads += 1
        return now - self._late_since >= PATIENCE and self._late_reads >= PATIENCE_READS

    def _restart(self, arrival: _Arrival) -> None:
        """The drift is kept: it belongs to the resonator, which a reset does not change."""
        self._arrivals.clear()
        self._add(arrival)

    def _add(self, arrival: _Arrival) -> None:
        self._late_by = math.inf
        arrivals = self._arrivals
        if arrivals and arrival.board // BUCKET == arrivals[-1].board // BUCKET:
            if self._level(arrival) >= self._level(arrivals[-1]):
                return
            arrivals.pop()
        arrivals.append(arrival)
        while arrivals[0].board < arrival.board - WINDOW:
            arrivals.popleft()
        span = arrival.board - arrivals[0].board
        if span >= self._span_needed:
            self._span_needed = max(DRIFT_SPAN[0], min(span - BUCKET, DRIFT_SPAN[1]))
            self._slope = min(max(_envelope_slope(arrivals), -MAX_DRIFT), MAX_DRIFT)
        self._origin = min(arrivals, key=self._level)

    def _level(self, arrival: _Arrival) -> float:
        return arrival.offset - self._slope * arrival.board


def _slope(first: _Arrival, second: _Arrival) -> float:
    return (second.offset - first.offset) / (second.board - first.board)


def _envelope_slope(arrivals: Sequence[_Arrival]) -> float:
    """The slope of the lower convex hull of two or more arrivals, at their mean time."""
    hull: list[_Arrival] = []
    for arrival in arrivals:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], arrival):
            hull.pop()
        hull.append(arrival)
    middle = sum(arrival.board for arrival in arrivals) / len(arrivals)
    return next(_slope(first, second) for first, second in pairwise(hull) if second.board >= middle)
