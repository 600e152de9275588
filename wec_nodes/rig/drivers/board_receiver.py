"""Hears the board, and knows whether its firmware is running, for both of the processes on its port."""

import math

from wec_nodes.rig.drivers.link import Link
from wec_nodes.rig.protocol import FrameParser, Sample

SILENCE = 0.1
"""s without a good frame that make a link silent."""
SETTLING = 0.1
"""s in which frames from before a reset may still come out of buffers, once the port is opened or read again."""
_LONG_UNREAD = 0.5
"""s after which a backlog may be more than the kernel hands over in one read."""


class BoardReceiver:
    """Whoever reads a sample leaves a note on the port of when the board spoke, which the other can go by."""

    def __init__(self, link: Link) -> None:
        self.parser = FrameParser()
        self._link = link
        self._connection = 0
        self._looked = -math.inf
        self._opening_settled = self._backlog_settled = math.inf

    def receive(self, now: float) -> list[Sample]:
        """The samples that have come, less those that may be from before the opening of the port reset the board."""
        samples = [frame for frame in self.parser.feed(self._link.read(now)) if isinstance(frame, Sample)]
        # All that is sure of these samples is that they came after the look before this one.
        came_after, self._looked = self._looked, now
        if self._connection != self._link.connections:
            self._connection, self._opening_settled = self._link.connections, now + SETTLING
        if now - came_after > _LONG_UNREAD:
            self._backlog_settled = now + SETTLING
        if not samples or came_after < self._opening_settled:
            return []
        self.parser.other_version = None  # the right firmware has been flashed since
        if came_after >= self._backlog_settled:
            self._link.leave_note(came_after)
        return samples

    def is_speaking(self, now: float) -> bool:
        """Whether any process has heard the board just now, and since this one opened the port."""
        spoke = self._link.note()
        return spoke >= self._opening_settled and abs(now - spoke) < SILENCE
