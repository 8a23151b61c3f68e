"""The backup archive: a ZIP file of `state_dir`, with a manifest of checksums."""

import shutil
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing
from datetime import datetime
from hashlib import sha256
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import AwareDatetime, BaseModel, ValidationError

from tieline.billing import ledger
from tieline.config.site import Config
from tieline.config.text import shown
from tieline.daemon.state_db import tables
from tieline.database import is_damage
from tieline.durable import flush
from tieline.errors import InputError, TielineError

FORMAT = 1
BACKUPS, RESTORES = "backups", "restores"
"""The folders in `state_dir` that hold copies of it, and are no part of a backup."""
DRAFT = ".tieline-draft-"
DATABASE_LOGS = ("-wal", "-shm", "-journal")

_MANIFEST = "tieline-backup.json"
_MANIFEST_LIMIT = 8 * 2**20
_DATABASES = {ledger.FILE: ledger.MIGRATIONS, tables.FILE: tables.MIGRATIONS}
_UNREADABLE = (BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError)


class Manifest(BaseModel):
    """What an archive holds. It is stored under these field names."""

    format: int
    created_at: AwareDatetime
    sites: list[str]
    sha256: dict[str, str]
    """By path within `state_dir`."""


def write_archive(config: Config, target: Path, now: datetime) -> Manifest:
    """Archive the state, also while a daemon uses it. The target appears whole or not at all."""
    try:
        names = _state_files(config.state_dir, _copies(config, target))
        if not names:
            raise InputError(f"{config.state_dir} holds no state to back up: check state_dir")
        with TemporaryDirectory(prefix=DRAFT, dir=target.parent) as scratch:
            draft, digests = Path(scratch, "archive"), {}
            draft.touch(0o600)  # It holds the command token.
            with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive:
                for name in names:
                    if digest := _add(archive, config.state_dir / name, name, Path(scratch)):
                        digests[name] = digest
                sites = list(config.sites)
                manifest = Manifest(format=FORMAT, created_at=now, sites=sites, sha256=digests)
                archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
            flush(draft)
            draft.replace(target)
        flush(target.parent)
    except OSError as error:
        cause = f"{error.filename or target}: {error.strerror}"
        raise TielineError(f"no backup was made ({cause}): check access and free space") from error
    return manifest


def read_manifest(path: Path) -> Manifest:
    try:
        with ZipFile(path) as archive:
            if _MANIFEST not in archive.namelist():
                raise InputError(f"{path} is not a backup: name a file from `tieline backup`")
            with archive.open(_MANIFEST) as stored:
                manifest = Manifest.model_validate_json(stored.read(_MANIFEST_LIMIT))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
    except ValidationError:
        raise _damaged(path, "its manifest is not valid") from None
    except _UNREADABLE:
        raise InputError(f"{path} is damaged, or not a backup: use another backup") from None
    if manifest.format > FORMAT:
        raise InputError(f"{path} is from a later release: upgrade Tieline")
    for name in manifest.sha256:
        parts = name.split("/")
        if {"", ".", ".."} & set(parts) or parts[0] in (BACKUPS, RESTORES) or "\0" in name:
            raise _damaged(path, f"{shown(name)} is no part of a state_dir")
    return manifest


def unpack(path: Path, manifest: Manifest, folder: Path) -> None:
    """Write the archive's files to an empty folder, and verify each."""
    try:
        with ZipFile(path) as archive:
            size = sum(archive.getinfo(name).file_size for name in manifest.sha256)
            if size > shutil.disk_usage(folder).free:
                raise TielineError(f"{path} unpacks to {size / 1e6:,.0f} MB: free that much space")
            for name, digest in manifest.sha256.items():
                file = folder / PurePosixPath(name)
                file.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(name) as source, file.open("xb") as copy:
                    if _copy(source, copy) != digest:
                        raise _damaged(path, f"{shown(name)} has a wrong checksum")
                file.chmod(archive.getinfo(name).external_attr >> 16 & 0o666 | 0o600)
                flush(file)
    except _UNREADABLE as error:
        raise _damaged(path, shown(error)) from None
    for name in _DATABASES.keys() & manifest.sha256.keys():
        try:
            version = _checked_version(folder / name)
        except sqlite3.Error as error:
            raise _damaged(path, f"{name}: {error}") from None
        if version > len(_DATABASES[name]):
            raise InputError(f"{path} holds a {name} from a later release: upgrade Tieline")


def _copies(config: Config, target: Path) -> set[Path]:
    daily = [config.backup.folder] if config.backup and config.backup.folder else []
    paths = [config.state_dir / BACKUPS, config.state_dir / RESTORES, target, *daily]
    return {path.resolve() for path in paths}


def _state_files(state_dir: Path, left_out: Collection[Path]) -> list[str]:
    """In alphabetical order: invoices, the ledger, the readings.

    Each of those is derived from the next, so none is newer than what it rests on.
    """
    seen = set(left_out)

    def under(folder: Path) -> Iterator[Path]:
        for path in folder.iterdir():
            is_log = path.name.endswith(tuple(f".db{log}" for log in DATABASE_LOGS))
            if is_log or path.name.startswith(DRAFT) or path.resolve() in seen:
                continue
            if path.is_dir():
                seen.add(path.resolve())
                yield from under(path)
            elif path.is_file():
                yield path

    seen.add(state_dir.resolve())
    files = under(state_dir) if state_dir.exists() else ()
    return sorted(path.relative_to(state_dir).as_posix() for path in files)


def _add(archive: ZipFile, path: Path, name: str, scratch: Path) -> str | None:
    """The file's checksum, or None if the daemon has just removed it."""
    try:
        mode = path.stat().st_mode
        source = (_snapshot(path, scratch) if path.suffix == ".db" else path).open("rb")
    except FileNotFoundError:
        return None
    with source, archive.open(name, "w", force_zip64=True) as stored:
        digest = _copy(source, stored)
    archive.getinfo(name).external_attr = mode << 16
    return digest


def _snapshot(path: Path, scratch: Path) -> Path:
    """A consistent copy of a database, made without holding up its writer.

    Only SQLite may open the file: closing another handle would drop this process's locks on it.
    """
    copy = scratch / "snapshot"
    copy.unlink(missing_ok=True)
    try:
        with (
            closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
        _checked_version(copy)
    except sqlite3.Error as error:
        if is_damage(error) and path.name not in _DATABASES:
            return path
        fix = "restore an earlier backup" if is_damage(error) else "check access and free space"
        raise TielineError(f"no backup was made ({path}: {error}): {fix}") from error
    return copy


def _checked_version(path: Path) -> int:
    with closing(sqlite3.connect(path)) as database:
        (finding,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if finding != "ok":
            error = sqlite3.DatabaseError(shown(finding))
            error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise error
        return int(database.execute("PRAGMA user_version").fetchone()[0])


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    digest = sha256()
    while block := source.read(2**18):
        digest.update(block)
        target.write(block)
    return digest.hexdigest()


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged ({cause}): use another backup")
