"""A call at a moment that is set anew on every tick."""

import math
from collections.abc import Callable


class Alarm:
    """Whoever spins the node's executor waits no longer than until `due`, s on the monotonic clock, and then rings it.

    An rclpy timer will not do for this. Each reset wakes a thread, and the events executor queues one more call of a
    timer that is reset when it is due, so that a busy node would fall ever further behind.
    """

    def __init__(self, callback: Callable[[], None], due: float = math.inf) -> None:
        self._callback, self.due = callback, due

    def ring(self) -> None:
        """It rings once, unless the callback sets it again."""
        self.due = math.inf
        self._callback()
