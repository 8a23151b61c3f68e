"""SQLite files that carry a schema version."""

import sqlite3
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from threading import Lock

from tieline.errors import TielineError

_ONE_AT_A_TIME = Lock()
"""Of two connections that turn on a new file's log at once, SQLite fails one without waiting."""


class NewerDatabaseError(TielineError):
    """The file was written by a later release."""


def open_database(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Open or create a database, and bring it to the version `len(migrations)`.

    Each migration is a script that commits together with its version, or not at all. A released
    script never changes: a new schema is a new script at the end.
    """
    database = sqlite3.connect(path, check_same_thread=False)
    try:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            raise NewerDatabaseError(
                f"{path} has format {version}, and this release reads up to {len(migrations)}: "
                "upgrade Tieline, or choose another state_dir"
            )
        with _ONE_AT_A_TIME:
            database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        for number, script in enumerate(migrations[version:], start=version + 1):
            _migrate(database, script, number)
    except BaseException:
        database.close()
        raise
    return database


def _migrate(database: sqlite3.Connection, script: str, version: int) -> None:
    """Another thread or process may have opened the file at the same time, and been first."""
    try:
        database.executescript(
            f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {version}; COMMIT;"
        )
    except sqlite3.OperationalError:
        database.rollback()
        if database.execute("PRAGMA user_version").fetchone()[0] < version:
            raise


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the file itself is bad, rather than the disk full or the file busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def set_aside(path: Path) -> Path:
    """Move a damaged database and its log to a name that is not yet taken."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    target = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        part = Path(f"{path}{suffix}")
        if part.exists():
            part.rename(f"{target}{suffix}")
    return target
