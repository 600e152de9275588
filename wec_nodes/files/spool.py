"""A file that outlasts a full disk."""

import os
from pathlib import Path

_MOST_HELD = 32_000_000  # bytes: over half an hour of the Berkeley rig's largest table


class Spool:
    """Appends to a file. What the disk refuses is held in memory and written when there is room again."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        self._held = bytearray()
        self.error: OSError | None = None
        """Why the last flush left something unwritten."""
        self.dropped = 0
        """Bytes that found no room in memory either. A write is kept or dropped whole."""

    @property
    def full(self) -> bool:
        return len(self._held) > _MOST_HELD

    def write(self, data: bytes) -> None:
        if self.full:
            self.dropped += len(data)
        else:
            self._held += data

    def flush(self) -> None:
        try:
            while self._held:
                del self._held[: os.write(self._file.fileno(), self._held)]
        except OSError as error:
            self.error = error
        else:
            self.error = None

    def close(self) -> None:
        self.flush()
        self._file.close()
