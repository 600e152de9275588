"""Lets the nodes that no command waits for give way to the others. It needs no privilege."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def give_way(niceness: int) -> None:
    """Lower this process's priority by so many steps. Linux keeps one for each thread, and DDS has started its own."""
    if sys.platform != "linux":
        os.nice(niceness)
        return
    lower = os.nice(0) + niceness
    for thread in Path("/proc/self/task").iterdir():
        with suppress(OSError):  # it has ended
            os.setpriority(os.PRIO_PROCESS, int(thread.name), lower)
            # A batch thread that wakes waits for its turn, and does not push aside the one that has just published.
            os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
