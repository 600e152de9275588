"""Lets a command go through a run's tables many times, and parse each at most once.

Within `remembering()`, the time series is copied in binary to a nameless temporary file as it is written or first
read, and what is worked out from a table is kept until the table changes. Whatever is not remembered is read
from the table. A run whose folder is about to be deleted needs no text of its time series, and has only the copy.
"""

import errno
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from io import FileIO
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wec_nodes.core.arrays import Array

_T = TypeVar("_T")
_LARGEST_COPY = 300_000_000
"""Bytes: over three hours of `berkeley`. It is bounded because the temporary folder may be in memory."""


class BinaryCopy:
    """The rows of a table of numbers. It gives up, and is then of no table, if it finds no room."""

    def __init__(self, header: list[str], sole_in: Path | None) -> None:
        """With `sole_in`, the table's own file has only its header, and the copy lies in that folder, at any size."""
        self.header, self.sole_in = header, sole_in
        self.rows, self.end = 0, 0.0
        """How many it has, and the time (s) in the last."""
        self.error: OSError | None = None
        self._file: FileIO | None = None
        self._state: tuple[int, ...] | None = None

    def add(self, rows: Array) -> None:
        if self.error or not len(rows):
            return
        self.rows, self.end = self.rows + len(rows), float(rows[-1, 0])
        has_room = self.sole_in or self.rows * rows[0].nbytes <= _LARGEST_COPY
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0, dir=self.sole_in)  # noqa: SIM115
            if not has_room or self._file.write(rows.tobytes()) < rows.nbytes:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except OSError as error:
            self.error = error
            self.close()

    def finish(self, path: Path) -> None:
        """Say that it has all the rows of this table. It then stands for the table until that changes."""
        self._state = _state(path)

    def is_of(self, path: Path) -> bool:
        return not self.error and self._state is not None and self._state == _state(path)

    def pieces(self, rows: int) -> Iterator[Array]:
        """So many rows x columns at a time."""
        for start in range(0, self.rows, rows):
            assert self._file
            piece = np.empty((min(rows, self.rows - start), len(self.header)))
            self._file.seek(start * piece[0].nbytes)  # another reader may have moved on
            self._file.readinto(piece.data)
            yield piece

    def close(self) -> None:
        if self._file:
            self._file.close()


@dataclass
class _Memory:
    copies: list[BinaryCopy] = field(default_factory=list)
    answers: dict[tuple[object, ...], Any] = field(default_factory=dict)


_memory: ContextVar[_Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Put it round the writing and the reading of one run, or on a function. Within another it does nothing."""
    if _memory.get():
        yield
        return
    token = _memory.set(memory := _Memory())
    try:
        yield
    finally:
        _memory.reset(token)
        for copy in memory.copies:
            copy.close()


def new_copy(header: list[str], sole_in: Path | None = None) -> BinaryCopy | None:
    """An empty one to fill and finish, if anything is being remembered."""
    if not (memory := _memory.get()):
        return None
    memory.copies.append(BinaryCopy(header, sole_in))
    return memory.copies[-1]


def copy_of(path: Path) -> BinaryCopy | None:
    memory = _memory.get()
    return next((copy for copy in memory.copies if copy.is_of(path)), None) if memory else None


def remembered(read: Callable[[Path], _T]) -> Callable[[Path], _T]:
    """For a function of a file, whose answer nobody changes."""

    @wraps(read)
    def recall(path: Path) -> _T:
        if not ((memory := _memory.get()) and (state := _state(path))):
            return read(path)
        if (key := (read, *state)) not in memory.answers:
            memory.answers[key] = read(path)
        answer: _T = memory.answers[key]
        return answer

    return recall


def _state(path: Path) -> tuple[int, ...] | None:
    """What tells one file, or one version of it, from another."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_dev, status.st_ino
