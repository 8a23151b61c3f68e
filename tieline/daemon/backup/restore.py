"""Restoration in two steps: an archive is unpacked and verified, and then put in place.

The second step needs the lock on `state_dir`, so a running daemon takes it when it next starts.
It only renames files, and is resumed after a crash.
"""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from tieline.billing.invoicing import store
from tieline.config import token
from tieline.daemon.backup.archive import DATABASE_LOGS, DRAFT, RESTORES, Manifest, unpack
from tieline.durable import flush
from tieline.errors import TielineError

log = logging.getLogger(__name__)

_PENDING, _NEW, _REPLACED = f"{RESTORES}/pending", "new", "replaced"


def stage(archive: Path, manifest: Manifest, state_dir: Path) -> None:
    """Make a verified copy of the archive the pending restore, in place of any other."""
    with _file_errors():
        (state_dir / RESTORES).mkdir(0o700, parents=True, exist_ok=True)
        _give_to_owner(state_dir, state_dir / RESTORES)
        with TemporaryDirectory(prefix=DRAFT, dir=state_dir / RESTORES) as scratch:
            draft = Path(scratch, "pending")
            (draft / _NEW).mkdir(parents=True)
            unpack(archive, manifest, draft / _NEW)
            for path in (draft, *draft.rglob("*")):
                _give_to_owner(state_dir, path)
                flush(path)
            cancel(state_dir)
            draft.rename(state_dir / _PENDING)
        flush(state_dir / RESTORES)


def cancel(state_dir: Path) -> bool:
    """Drop the pending restore, and say whether there was one."""
    pending = state_dir / _PENDING
    with _file_errors():
        if (pending / _REPLACED).exists():
            raise TielineError("an earlier restore was interrupted: start the daemon to finish it")
        if not pending.exists():
            return False
        # In one step, so that a crash leaves no half of it to be put in place.
        with TemporaryDirectory(prefix=DRAFT, dir=pending.parent) as scratch:
            pending.rename(Path(scratch, "cancelled"))
    return True


def finish(state_dir: Path, now: datetime) -> Path | None:
    """Put a pending restore in place, and return the folder that holds what it replaced.

    The caller holds the lock on `state_dir`.
    """
    pending = state_dir / _PENDING
    with _file_errors():
        if not pending.exists():
            return None
        (pending / _REPLACED).mkdir(exist_ok=True)
        for file in sorted(path for path in (pending / _NEW).rglob("*") if path.is_file()):
            name = file.relative_to(pending / _NEW)
            if not _stays(name, state_dir):
                # A log that stayed would be replayed into the restored database.
                for part in (f"{name}{suffix}" for suffix in (*DATABASE_LOGS, "")):
                    if os.path.lexists(state_dir / part):
                        _move(state_dir / part, pending / _REPLACED / part, state_dir)
                _move(file, state_dir / name, state_dir)
        stamp = f"{now.astimezone(UTC):%Y-%m-%dT%H%M%SZ}"
        names = (pending.with_name(f"{stamp}-{n}" if n else stamp) for n in count())
        done = pending.rename(next(name for name in names if not name.exists()))
        flush(done.parent)
        shutil.rmtree(done / _NEW)
    log.info("a backup was restored, and what it replaced is in %s", done / _REPLACED)
    return done / _REPLACED


def _stays(name: Path, state_dir: Path) -> bool:
    """An issued invoice stands unless it is damaged, and a withdrawn token must not come back."""
    if not (state_dir / name).exists():
        return False
    if name.parts[0] == store.FOLDER:
        return not store.is_damaged(state_dir / name)
    return name.parts[0] == token.FILE


def _move(source: Path, target: Path, state_dir: Path) -> None:
    for folder in reversed(target.parents):
        if not folder.exists():
            folder.mkdir()
            _give_to_owner(state_dir, folder)
    shutil.move(source, target)
    flush(target.parent)
    flush(source.parent)


def _give_to_owner(state_dir: Path, path: Path) -> None:
    """What root restores, the daemon's user must be able to write."""
    if os.geteuid() == 0:
        owner = state_dir.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


@contextmanager
def _file_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TielineError(
            f"the restore is not done ({error}): check access and free space"
        ) from error
