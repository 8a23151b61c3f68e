"""Read-only access to the state database from another process, while the daemon runs or not."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tieline.daemon.state_db import tables
from tieline.errors import InputError, TielineError


@contextmanager
def reading(state_dir: Path, least_format: int = 1) -> Iterator[sqlite3.Connection]:
    """It takes no lock that the daemon waits for, and migrates nothing."""
    path = state_dir / tables.FILE
    try:
        path.stat()
        uri = f"{path.absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > len(tables.MIGRATIONS):
                raise TielineError(f"{path} was written by a later release: upgrade Tieline")
            if version < least_format:
                raise InputError(f"{path} is from an earlier release: restart the daemon first")
            yield database
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. `tieline run` writes it: start that, or check state_dir"
        ) from None
    except (PermissionError, NotADirectoryError, sqlite3.Error) as error:
        raise TielineError(
            f"{path} cannot be read ({error}): run this as the daemon's user"
        ) from error
