"""What a node must still know after it has been killed and started again."""

from contextlib import suppress
from pathlib import Path

_SIZE = 64


class Memory:
    """Short texts, in a folder that lasts as long as the run. With no folder, nothing is remembered."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder) if folder else None

    def recall(self, key: str) -> str:
        """The text last stored under this key, or an empty one."""
        path = self._folder and self._folder / key
        return path.read_text().strip() if path and path.exists() else ""

    def store(self, key: str, text: str) -> None:
        """Keep a text of at most 64 bytes."""
        if self._folder:
            path = self._folder / key
            # In place and of one size, so that it is a single write which a full disk cannot refuse.
            with path.open("r+b" if path.exists() else "wb", buffering=0) as file:
                file.write(text.encode().ljust(_SIZE))

    def recall_bytes(self, key: str) -> bytes:
        path = self._folder and self._folder / key
        return path.read_bytes() if path and path.exists() else b""

    def store_bytes(self, key: str, data: bytes) -> None:
        """Of any length. If the disk refuses them, the earlier ones stay."""
        if self._folder:
            with suppress(OSError):
                draft = self._folder / f"{key}.new"
                draft.write_bytes(data)
                draft.replace(self._folder / key)
