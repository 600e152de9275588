"""Workers on this machine. Each is a process of its own, so that one that dies takes no other case with it."""

import logging
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from wec_nodes.study.sweep.case import Job, Outcome

_log = logging.getLogger(__name__)
_Process = subprocess.Popen[bytes]


def usable_cores() -> int:
    """Those that this process may run on, which in a container or a batch job are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers:
    """`running.Workers` as up to `count` processes, which write their cases under `scratch`."""

    def __init__(self, count: int, scratch: Path) -> None:
        self._count, self._scratch = count, scratch
        self._jobs: SimpleQueue[tuple[int, Job] | None] = SimpleQueue()
        self._outcomes: SimpleQueue[tuple[int, Outcome]] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._processes: set[_Process] = set()
        self._lock, self._closed = threading.Lock(), False

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, case: int, job: Job) -> None:
        self._jobs.put((case, job))
        if len(self._threads) < self._count:
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        finished: list[tuple[int, Outcome]] = []
        with suppress(Empty):
            while True:
                finished.append(self._outcomes.get(timeout=0 if finished else timeout))
        return finished

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.kill()
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        process = None
        while (task := self._jobs.get()) and not self._closed:
            case, job = task
            # Twice, since the first death may have been no fault of the case.
            for is_last in (False, True):
                try:
                    process = process or self._start()
                    outcome = _exchange(process, job)
                    break
                except (OSError, EOFError, pickle.UnpicklingError) as error:
                    cause = f"exit status {self._end(process)}" if process else str(error)
                    process, outcome = None, Outcome(error=f"its worker died twice ({cause})")
                    if self._closed:
                        return
                    if not is_last:
                        _log.warning("a worker died (%s); case %d starts again", cause, case)
            self._outcomes.put((case, outcome))
        if process:
            self._end(process)

    def _start(self) -> _Process:
        with self._lock:
            if self._closed:
                raise OSError("the sweep has ended")
            # Out of the terminal's reach: OSQP would swallow a Ctrl-C, and the case would end with wrong numbers.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "wec_nodes.study.sweep.worker", str(self._scratch)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._processes.add(process)
        return process

    def _end(self, process: _Process) -> int:
        with self._lock:
            self._processes.discard(process)
        with suppress(OSError), process:
            process.kill()
        return process.wait()


def _exchange(process: _Process, job: Job) -> Outcome:
    assert process.stdin
    assert process.stdout
    pickle.dump(job, process.stdin)
    process.stdin.flush()
    outcome: Outcome = pickle.load(process.stdout)
    return outcome
