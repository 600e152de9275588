"""What the nodes at a real or emulated rig share: its file, and its ticks on the monotonic clock."""

import logging
import math
import time
from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from wec_nodes.core.signals import SECOND, Tick
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.topic_link import TopicLink, offset_of
from wec_nodes.rig.drivers.base import Driver
from wec_nodes.rig.rig_file import RigFile, read_rig

_log = logging.getLogger(__name__)
_NOTABLE_SHIFT = 0.002  # s


class RigNode(GraphNode):
    """A node beside the hardware. All of them count ticks from one `origin`, which they share through `memory`."""

    own_parameters: ClassVar = {"rig_file": ("", "The rig file, with its ports filled in.")}

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._origin: float | None = None
        self._stored_origin = -math.inf
        self.topic_link = TopicLink(f"{name}_topics", self.context, self)
        self._advised: set[tuple[Driver, str]] = set()

    def read_rig(self) -> RigFile:
        """The rig file, checked against the device."""
        return read_rig(Path(self.setting("rig_file")), self.device)

    def start_ticks(self) -> None:
        """Fix time zero for every node on this machine, a moment ahead, so that all have heard of it by then."""
        period = self.scenario.timing.period
        self.set_origin(math.ceil((time.monotonic() + 0.2) / period) * period)

    def set_origin(self, origin: float) -> None:
        """The others hear of it once it has moved by enough to matter to the time of an event."""
        self._origin = origin
        if abs(origin - self._stored_origin) > _NOTABLE_SHIFT:
            self._stored_origin = origin
            self.memory.store("origin", f"{origin:020.9f}")

    def follow_origin(self) -> None:
        """Read `origin` anew when it is next needed. It moves while the ticks keep to a board's clock."""
        self._origin = None

    @property
    def origin(self) -> float | None:
        """Time zero of the run on the monotonic clock, once it is fixed."""
        if self._origin is None and (stored := self.memory.recall("origin")):
            self._origin = float(stored)
        return self._origin

    def stamp_of(self, moment: float) -> int:
        """The ROS time of a moment on the monotonic clock."""
        return round(moment * SECOND) + self.clock_offset()

    def clock_offset(self) -> int:
        """ns from the monotonic clock to ROS time."""
        return offset_of(self.now)

    def advise(self, drivers: Iterable[Driver], now: float) -> None:
        """Tell the user the cause and the mend of each of the drivers' conditions, the first time that it shows."""
        for driver in drivers:
            for condition, words in driver.advice(now).items():
                if (driver, condition) not in self._advised:
                    self._advised.add((driver, condition))
                    _log.warning(words)

    def close(self) -> None:
        self.topic_link.close()
        super().close()

    def this_tick(self) -> Tick:
        """The last tick that has passed, with the stamp of this moment. It is tick 0 until the run begins."""
        elapsed = 0.0 if self.origin is None else time.monotonic() - self.origin
        return Tick(0, max(math.floor(elapsed * self.scenario.timing.control_rate), 0), self.now())
