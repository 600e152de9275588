"""Lets a loop end between two steps when the user or the system asks the process to stop."""

import signal
import sys
import threading
from types import FrameType, TracebackType
from typing import Self

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class StopRequest:
    """Enter it before any thread starts.

    Where it can, it blocks the signals and polls for them, because OSQP installs its own handler of SIGINT during
    each solve, and would swallow a Ctrl-C.
    """

    def __init__(self) -> None:
        self.signal = 0
        """The number of the signal that asked, once `requested` has seen it."""

    def __enter__(self) -> Self:
        # A signal that is ignored, as SIGHUP is under nohup, stays so; a blocked one would still be seen as pending.
        watched = [s for s in _SIGNALS if s == signal.SIGINT or signal.getsignal(s) is not signal.SIG_IGN]
        if threading.current_thread() is not threading.main_thread():
            watched = []  # Python hands signals to the main thread alone
        self._handlers = {number: signal.signal(number, self._note) for number in watched}
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_BLOCK, watched)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_UNBLOCK, self._handlers)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.signal = number

    @property
    def requested(self) -> bool:
        if not self.signal and sys.platform != "win32":
            self.signal = max(signal.sigpending() & self._handlers.keys(), default=0)
        return bool(self.signal)

    @property
    def exit_status(self) -> int:
        """As a shell gives it for the signal."""
        return 128 + self.signal
