"""Access to the state database, on a thread apart from the control loop."""

import asyncio
import logging
import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Lock
from typing import TypeVar

from tieline.daemon.state_db import tables
from tieline.daemon.state_db.lock import lock_state
from tieline.daemon.state_db.tables import Batch
from tieline.database import is_damage, open_database, set_aside

log = logging.getLogger(__name__)
T = TypeVar("T")


class StateDatabase:
    """`state.db`, used on a thread of its own so that a slow or full disk stalls nothing.

    What cannot be written waits in memory for the next commit.
    """

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / tables.FILE
        self.error: str | None = None
        """Why the last commit failed."""
        self.set_aside_as: Path | None = None
        self._lock = lock_state(state_dir)
        self._thread = ThreadPoolExecutor(1, "state_db")
        self._database: sqlite3.Connection | None = None
        self._inbox: Batch | None = None
        self._inbox_lock = Lock()
        self._waiting = Batch()

    async def read(self, reader: Callable[[sqlite3.Connection], T]) -> T | None:
        """What `reader` finds, or None if the database cannot be read."""
        return await asyncio.wrap_future(self._thread.submit(self._use, reader))

    def submit(self, batch: Batch) -> None:
        """Commit a batch as soon as the disk allows. Later reads see it."""
        with self._inbox_lock:
            idle, self._inbox = self._inbox is None, self._inbox or Batch()
            self._inbox.add(batch)
        if idle:
            self._thread.submit(self._commit)

    async def prune(self) -> None:
        """Delete the oldest quarter-hours, beyond the number that is kept."""
        await asyncio.wrap_future(self._thread.submit(self._use, tables.prune_intervals))

    async def close(self) -> None:
        await asyncio.wrap_future(self._thread.submit(self._disconnect))
        self._thread.shutdown()
        os.close(self._lock)

    def _commit(self) -> None:
        with self._inbox_lock:
            batch, self._inbox = self._inbox, None
        self._waiting.add(batch or Batch())
        if not self._use(self._write):
            return
        if self.error is not None:
            log.info("the store is being written again")
            self.error = None

    def _write(self, database: sqlite3.Connection) -> bool:
        tables.write(database, self._waiting)
        self._waiting = Batch()
        return True

    def _use(self, action: Callable[[sqlite3.Connection], T]) -> T | None:
        try:
            if self._database is None:
                self._database = open_database(self.path, tables.MIGRATIONS)
            return action(self._database)
        except ValueError as error:  # a stored value that does not parse
            self._replace_damaged(error)
        except sqlite3.Error as error:
            if is_damage(error):
                self._replace_damaged(error)
            else:
                self._fail(error)
        return None

    def _replace_damaged(self, cause: Exception) -> None:
        try:
            # Renamed first: closing would fold the log into the damaged file.
            self.set_aside_as = set_aside(self.path)
        except OSError as error:
            self._fail(error)
        else:
            log.error("the store is damaged (%s) and was set aside as %s", cause, self.set_aside_as)
        self._disconnect()

    def _fail(self, error: Exception) -> None:
        if self.error is None:
            log.error("%s cannot be written, and control goes on without it: %s", self.path, error)
        self.error = str(error)

    def _disconnect(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None
