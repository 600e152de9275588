"""Wakes a node when bytes come to a serial port, which is sooner and cheaper than asking every few milliseconds."""

import select
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from wec_nodes.nodes.base import GraphNode


class PortWatch:
    """Has the node's executor call back whenever bytes come. rclpy cannot wait on a file, so a thread does."""

    available = sys.platform == "linux"

    def __init__(self, node: GraphNode, callback: Callable[[], None]) -> None:
        self._node, self._callback = node, callback
        self._ports = select.epoll()
        self._queued = self._closed = False
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def add(self, descriptor: int) -> None:
        """A port may be added again, and need never be removed: Linux forgets one that is closed."""
        with suppress(FileExistsError):
            self._ports.register(descriptor, select.EPOLLIN | select.EPOLLET)

    def _watch(self) -> None:
        while not self._closed:
            if self._ports.poll(0.1) and not self._queued and (executor := self._node.executor):
                self._queued = True
                executor.create_task(self._call_back)

    def _call_back(self) -> None:
        self._queued = False
        self._callback()

    def close(self) -> None:
        self._closed = True
        self._thread.join()
        self._ports.close()
