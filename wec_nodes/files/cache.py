"""A bounded store of arrays on disk, shared by processes. Whatever goes wrong with it counts as a miss."""

import hashlib
import io
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

MOST_FILES = 256
MOST_BYTES = 64 * 2**20
_DIGEST_SIZE = hashlib.sha256().digest_size


def key_of(*parts: str | NDArray[Any] | None) -> str:
    """A hash of these texts and arrays, which can name a file."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()


@cache
def version_of(*sources: Path) -> str:
    """A hash of an algorithm's source files and libraries, which nobody can forget to raise."""
    return key_of(np.__version__, scipy.__version__, *(source.read_text(encoding="utf-8") for source in sources))


def cached(key: str, work_out: Callable[[], Mapping[str, Any]]) -> dict[str, NDArray[Any]]:
    """The arrays under this key, which are worked out and stored if they are not there.

    Fresh and stored ones are laid out alike, since the layout of an array changes how products round.
    """
    arrays = load(key)
    if arrays is None:
        arrays = {name: np.asarray(values) for name, values in work_out().items()}
        store(key, arrays)
    return {name: np.array(values, order="C") for name, values in arrays.items()}


def load(key: str) -> dict[str, NDArray[Any]] | None:
    """The arrays stored under this key, or None if they are absent or damaged."""
    try:
        path = _folder() / key
        content = path.read_bytes()
        payload = content[_DIGEST_SIZE:]
        if content[:_DIGEST_SIZE] != _checksum(key, payload):
            return None
        with np.load(io.BytesIO(payload), allow_pickle=False) as stored:
            arrays = dict(stored)
    except (OSError, RuntimeError, ValueError):
        return None
    with suppress(OSError):
        os.utime(path)  # what is in use is evicted last
    return arrays


def store(key: str, arrays: Mapping[str, Any]) -> None:
    """Write the arrays whole or not at all, and drop the least recently used beyond the limits."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    payload = buffer.getvalue()
    with suppress(OSError, RuntimeError):
        folder = _folder()
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder / f"{key}.{os.urandom(8).hex()}.partial"
        try:
            partial.write_bytes(_checksum(key, payload) + payload)
            partial.replace(folder / key)
        finally:
            partial.unlink(missing_ok=True)
        _evict(folder)


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def _folder() -> Path:
    """Raises RuntimeError for a user with no home."""
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".cache") / "wec_nodes" / "fits"


def _evict(folder: Path) -> None:
    files = []
    for path in folder.iterdir():
        with suppress(OSError):  # another process may be evicting too
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for count, (_, size, path) in enumerate(sorted(files, reverse=True), start=1):
        total += size
        if count > MOST_FILES or total > MOST_BYTES:
            path.unlink(missing_ok=True)
