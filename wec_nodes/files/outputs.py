"""The one rule for outputs: replace only what wec wrote, only when asked, and never an input.

A file is wec's own while its checksum is the one in the ledger, a hidden file in its folder. A file that the ledger
does not list (a killed run's, or one from before there were ledgers) is judged by its content, by a function that
knows that kind of file. All else is the user's. docs/results.md has the rule as users read it.
"""

import errno
import hashlib
import json
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from wec_nodes.core.errors import InputError, RunError

LEDGER = ".wec_outputs.json"
_LEDGER_FORMAT = 1
_COPYING = 0.25
"""s by which the last file of a folder that was copied may be newer than the one before it."""

Recogniser = Callable[[Path], bool]
"""Whether a file's content shows that wec wrote it. It may raise on a file that is something else altogether."""


def check_file(
    path: Path, *, overwrite: bool, inputs: Iterable[Path], recognise: Recogniser, new_folder: bool = False
) -> None:
    """Raise InputError unless `path` may be written. It changes nothing.

    A folder among `inputs` stands for all that it holds. With `new_folder`, the file's own need not exist yet.
    """
    if new_folder and not path.parent.exists():
        path = Path(os.path.realpath(path.parent), path.name)  # `new/../old.csv` will lead to a file that exists
    if path.is_dir() or not (new_folder or path.parent.is_dir()):
        raise InputError(f"{path}: cannot write a file there; give --out a file in a folder that exists")
    if path.name == LEDGER:
        raise InputError(f"{path}: wec keeps that name for its list of outputs; choose another --out")
    if os.path.lexists(path):
        _check_replaceable(path, _identities(inputs), recognise)
        if not overwrite:
            raise InputError(f"{path}: exists; choose another --out, or add --overwrite")
    _check_writable(path.parent)


@dataclass(frozen=True)
class Clearance:
    """Leave to write into a folder, once `clear` has removed what an earlier run left there."""

    folder: Path
    """Absolute."""
    files: tuple[Path, ...]
    subfolders: tuple[Path, ...]
    """Each after those within it."""

    def clear(self) -> None:
        """Make the folder, and remove the earlier files and the subfolders that held nothing else."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for path in self.files:
            path.unlink(missing_ok=True)
        for folder in (*self.subfolders, self.folder):
            _update_ledger(folder, {})
        for folder in self.subfolders:
            if any(path.is_relative_to(folder) for path in self.files) and not any(folder.iterdir()):
                folder.rmdir()


def check_folder(
    folder: Path,
    writes: Iterable[str],
    *,
    outdates: Iterable[str] = (),
    overwrite: bool,
    inputs: Iterable[Path],
    recognise: Recogniser,
) -> Clearance:
    """Raise InputError unless a command may write into `folder`, which need not exist. It changes nothing.

    `writes` names all that the command may write, however late: `a.csv`, `sub/a.csv`, or `sub/` for a subfolder that
    it needs to itself. An input or a user's file there is refused. `outdates` are glob patterns for what an earlier
    run may have left besides. Of those, wec's own files are cleared, and inputs and the user's files stay.
    """
    try:
        folder, read = folder.resolve(), _identities(inputs)
        _check_writable(folder)
        in_the_way = [path for name in writes for path in _in_the_way(folder, name)]
        left = [path for pattern in outdates for top in sorted(folder.glob(pattern)) for path in _tree(top)]
        files = [path for path in in_the_way if _is_content(path)]
        for path in sorted(files, key=lambda path: _identity(path) not in read):  # an input is the plainest reason
            _check_replaceable(path, read, recognise)
        left = [path for path in left if path.parent.resolve() == path.parent]  # none that lies behind a link
        others = [path for path in left if _is_content(path) and path not in files and _identity(path) not in read]
        files += [path for path in others if is_own(path, recognise)]
    except (OSError, RuntimeError) as error:  # the latter is a loop of links
        cause = getattr(error, "strerror", error)
        raise InputError(f"{folder}: cannot write results there: {cause}; choose another folder") from None
    if files and not overwrite:
        raise InputError(
            f"{folder}: already holds {files[0].relative_to(folder)}; choose another folder, or add --overwrite"
        )
    for parent in {path.parent for path in files}:
        _check_writable(parent)
    holders = [parent for path in files for parent in path.parents if folder in parent.parents]
    subfolders = {path for path in (*in_the_way, *left, *holders) if _is_folder(path)}
    subfolders |= {folder / parent for path in files for parent in path.relative_to(folder).parents[:-1]}
    return Clearance(folder, tuple(files), tuple(sorted(subfolders, reverse=True)))


def is_own(path: Path, recognise: Recogniser) -> bool:
    """Whether wec wrote this file and nobody has changed it since. It writes no links."""
    if path.is_symlink() or not path.is_file():
        return False
    try:
        listed = _read_ledger(path.parent) or {}
        return checksum(path) == listed[path.name] if path.name in listed else recognise(path)
    except Exception:  # a reader may fail in any way on a foreign file, and what is in doubt is the user's
        return False


def is_listed(path: Path) -> bool:
    """Whether the ledger has a checksum for this name, be it still the file's or not."""
    return path.name in (_read_ledger(path.parent) or {})


def is_no_newer(path: Path, others: Iterable[Path]) -> bool:
    """For recognisers: a file that is newer than all the `others` of its run has been edited since."""
    dates = [other.stat().st_mtime for other in others if other.is_file()]
    return bool(dates) and path.stat().st_mtime <= max(dates) + _COPYING


def record(*paths: Path) -> None:
    """Note files that have just been written as wec's own. A folder stands for all that it holds."""
    files = [file for path in paths for file in _tree(path) if _is_content(file)]
    for folder in {file.parent for file in files}:
        _update_ledger(folder, {file.name: checksum(file) for file in files if file.parent == folder})


def own_files(folder: Path, patterns: Iterable[str], recognise: Recogniser) -> list[Path]:
    """Wec's own among the files that glob patterns match, and those in the subfolders that they match."""
    found = (path for pattern in patterns for top in folder.glob(pattern) for path in _tree(top))
    return [path for path in found if _is_content(path) and is_own(path, recognise)]


@contextmanager
def replacing(path: Path, *, listed: bool = True) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of `path`, whole or not at all.

    Another hard link to the old file keeps the old content. A file whose content proves it wec's own need not be
    `listed` in the ledger.
    """
    draft = path.with_name(f".wec-{secrets.token_hex(6)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    if listed or (path.name != LEDGER and is_listed(path)):
        record(path)


def write_text(path: Path, text: str, *, listed: bool = True) -> None:
    """Write an output that has been checked, in UTF-8, as `replacing` does."""
    with replacing(path, listed=listed) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def checksum(content: Path | bytes) -> str:
    """SHA-256 of a file or of bytes, in hexadecimal."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _check_replaceable(path: Path, read: set[tuple[int, int]], recognise: Recogniser) -> None:
    if _identity(path) in read:
        raise InputError(f"{path}: this command needs it, and writing there would delete it; choose another --out")
    if not is_own(path, recognise):
        why = "has been changed since wec wrote it" if is_listed(path) else "is no earlier output of this command"
        raise InputError(f"{path}: {why}, so not even --overwrite replaces it; move it, or choose another --out")


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: cannot write there: it is not a folder; choose another --out")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot write there: permission denied; choose another --out")


def _in_the_way(folder: Path, name: str) -> list[Path]:
    """What stands where `name` is to be written."""
    path = folder / name
    for parent in reversed(Path(name).parents[:-1]):
        if os.path.lexists(folder / parent) and not _is_folder(folder / parent):
            return [folder / parent]
    if _is_folder(path) and not name.endswith("/"):
        raise InputError(f"{path}: is a folder where a file must go; move it, or choose another --out")
    return _tree(path)


def _tree(path: Path) -> list[Path]:
    """A path, if it exists, and all within it. Links are not followed."""
    if _is_folder(path):
        return [path, *(inner for child in sorted(path.iterdir()) for inner in _tree(child))]
    return [path] if os.path.lexists(path) else []


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _is_content(path: Path) -> bool:
    return path.name != LEDGER and not _is_folder(path)


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every path to a file, through links of either kind or `..`."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _identities(inputs: Iterable[Path]) -> set[tuple[int, int]]:
    files = (file for path in inputs for file in (path.rglob("*") if path.is_dir() else [path]))
    return set(filter(None, map(_identity, files)))


def _read_ledger(folder: Path) -> dict[str, str] | None:
    """Checksums by file name. None if something else has the ledger's name, or a ledger of a newer format."""
    path = folder / LEDGER
    if not os.path.lexists(path):
        return {}
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        if path.is_file() and not path.is_symlink():
            stored = json.loads(path.read_bytes())
            if stored["format"] == _LEDGER_FORMAT and isinstance(stored["sha256"], dict):
                return stored["sha256"]
    return None


def _update_ledger(folder: Path, checksums: dict[str, str]) -> None:
    """Add entries, and drop those of files that are gone. A ledger that cannot be written spoils no result."""
    before = _read_ledger(folder)
    if before is None:
        return
    after = {name: value for name, value in (before | checksums).items() if os.path.lexists(folder / name)}
    with suppress(OSError, InputError, RunError):
        if not after:
            (folder / LEDGER).unlink(missing_ok=True)
        elif after != before:
            text = json.dumps({"format": _LEDGER_FORMAT, "sha256": dict(sorted(after.items()))}, indent=2)
            write_text(folder / LEDGER, text + "\n", listed=False)
