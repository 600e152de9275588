"""A local worker's process: jobs come on standard input, and outcomes leave on standard output."""

import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue

from wec_nodes.study.sweep.case import Job, run_case


def _listen(jobs: SimpleQueue[Job]) -> None:
    """The pipe closes however the sweep ends, `kill -9` included, and this process goes with it."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main(scratch: str) -> None:
    """Run jobs until standard input closes, each in a temporary folder under `scratch`."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_SETMASK, [signal.SIGINT])  # the sweep's mask is inherited
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a solver or a user's controller may print
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    try:
        while True:
            pickle.dump(run_case(jobs.get(), scratch), outcomes)
            outcomes.flush()
    except BrokenPipeError:
        os._exit(0)
    except SystemExit:
        os._exit(1)  # an orderly exit would wait for the listener's hold on standard input


if __name__ == "__main__":
    main(sys.argv[1])
