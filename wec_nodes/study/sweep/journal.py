"""A sweep's folder, and the outcomes that it holds so far.

SQLite gives what a sweep needs on every platform: a write that a kill cannot tear, rows in order without holding them
in memory, and a lock that ends with its process.
"""

import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.results.names import REPORT, SUMMARY
from wec_nodes.study.sweep.case import FORMAT, Outcome

MANIFEST, OUTCOMES, SCRATCH = "sweep.json", "cases.sqlite", "cases_in_progress"
RESULTS, FULL_SCALE, UNITS, ENERGY = "results.csv", "results_full_scale.csv", "units.csv", "annual_energy.csv"
_PRODUCTS = (RESULTS, FULL_SCALE, UNITS, ENERGY, REPORT)
_PARTS = {"scenario": "scenario", "set": "--set", "over": "--over", "files": "version of a device's or a sea's file"}


class Journal:
    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder, self._database = folder, database

    def add(self, case: int, outcome: Outcome) -> None:
        row = (case, bool(outcome.error), json.dumps(asdict(outcome)))
        self._database.execute("REPLACE INTO outcomes VALUES (?, ?, ?)", row)

    def get(self, case: int) -> Outcome | None:
        row = self._database.execute("SELECT outcome FROM outcomes WHERE number = ?", (case,)).fetchone()
        return Outcome(**json.loads(row[0])) if row else None

    def count(self, *, failed: bool) -> int:
        return int(self._database.execute("SELECT count(*) FROM outcomes WHERE failed = ?", (failed,)).fetchone()[0])

    def remove_products(self) -> None:
        """Those of an earlier command may be for other options."""
        for name in _PRODUCTS:
            (self.folder / name).unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A file that appears whole or not at all."""
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        yield file
    partial.replace(path)


@contextmanager
def open_journal(folder: Path, identity: dict[str, Any], *, overwrite: bool) -> Iterator[Journal]:
    """Hold the folder for this sweep alone."""
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder}: holds the results of a run; choose another folder")
    if not overwrite and not (folder / MANIFEST).exists():
        for name in (*_PRODUCTS, SCRATCH):
            if (folder / name).exists():
                raise InputError(f"{folder}: already holds {name}; choose another folder, or add --overwrite")
    with closing(_connect(folder)) as database:
        journal = Journal(folder.resolve(), database)
        try:
            if overwrite or not (folder / MANIFEST).exists():
                database.execute("DELETE FROM outcomes")
                journal.remove_products()
            else:
                _check_same(folder, identity)
            with replacing(folder / MANIFEST) as file:
                json.dump({"format": FORMAT, **identity}, file, indent=2)
            shutil.rmtree(folder / SCRATCH, ignore_errors=True)
            (folder / SCRATCH).mkdir(exist_ok=True)
            yield journal
        except sqlite3.Error as error:
            raise RunError(f"{folder / OUTCOMES}: {error}; the cases so far are kept") from None
        finally:
            shutil.rmtree(folder / SCRATCH, ignore_errors=True)


def _connect(folder: Path) -> sqlite3.Connection:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(folder / OUTCOMES, timeout=1, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{folder}: cannot write results there: {cause}; choose another folder") from None
    try:
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = 64; BEGIN EXCLUSIVE;"
            "CREATE TABLE IF NOT EXISTS outcomes (number INTEGER PRIMARY KEY, failed INTEGER, outcome TEXT); COMMIT;"
        )
    except sqlite3.Error as error:
        database.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder}: another sweep is running in it; wait, or choose another folder") from None
        raise InputError(f"{folder / OUTCOMES}: {error}; delete it to start again, or choose another folder") from None
    return database


def _check_same(folder: Path, identity: dict[str, Any]) -> None:
    try:
        stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        if stored["format"] > FORMAT:
            raise InputError(f"{folder / MANIFEST}: its format is newer than this version reads; upgrade wec_nodes")
        # A file that was missing failed its cases, so it may be supplied now.
        stored["files"] = identity["files"] | stored["files"]
        changed = next((words for part, words in _PARTS.items() if stored[part] != identity[part]), None)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST}: is damaged; add --overwrite to start again") from None
    if changed:
        raise InputError(f"{folder}: holds a sweep with another {changed}; choose another folder, or add --overwrite")
