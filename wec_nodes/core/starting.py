"""What makes a process start and end quickly."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


def configure_libraries() -> None:
    """Through the environment, so before they are imported, and for child processes too. A user's own value stands."""
    # The matrices are small: more threads only add jitter, and change the last digits from machine to machine.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it reads every installed package's metadata


@contextmanager
def made_for_life() -> Iterator[None]:
    """For imports, and whatever else lasts as long as the process: the garbage collector never goes through it.

    It would do so many times as modules load, in the middle of a tick, and again at exit. Only a process's entry point
    may use this, since cycles that exist by the end are never freed.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
