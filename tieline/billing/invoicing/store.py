"""Issued invoices: a file in `state_dir` for each month, written once."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tieline.billing.invoicing.records import FORMAT, InvoiceMonth
from tieline.durable import flush
from tieline.errors import TielineError

FOLDER = "invoices"


class DamagedInvoicesError(TielineError):
    """A month's file is not as it was issued."""


def read_issued(state_dir: Path) -> list[InvoiceMonth]:
    """In the order of the months."""
    folder = state_dir / FOLDER
    with _file_errors():
        paths = sorted(folder.iterdir()) if folder.exists() else []
        return [_read(path) for path in paths if path.match("????-??.json")]


@contextmanager
def issuing(state_dir: Path) -> Iterator[None]:
    """Held from reading what is issued until `write_issued`, so that nothing is billed twice."""
    with _file_errors():
        (state_dir / FOLDER).mkdir(exist_ok=True)
        handle = os.open(state_dir / FOLDER, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def write_issued(state_dir: Path, invoices: InvoiceMonth) -> None:
    path = state_dir / FOLDER / f"{invoices.month:%Y-%m}.json"
    draft = path.with_suffix(".new")
    with _file_errors():
        if path.exists():
            raise TielineError(f"{path} is issued already, and never changes")
        draft.write_text(invoices.model_dump_json(), encoding="utf-8")
        flush(draft)
        draft.rename(path)
        flush(path.parent)
        flush(state_dir)


def is_damaged(path: Path) -> bool:
    """One from a later release cannot be read either, but is whole."""
    try:
        _read(path)
    except TielineError as error:
        return isinstance(error, DamagedInvoicesError)
    return False


def _read(path: Path) -> InvoiceMonth:
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise TielineError(f"{path} is from a later release: upgrade Tieline")
        return InvoiceMonth.model_validate(stored)
    except (ValueError, KeyError, TypeError):
        raise DamagedInvoicesError(f"{path} is damaged: restore it from a backup") from None


@contextmanager
def _file_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}"
        raise TielineError(f"invoices cannot be kept ({cause}): check access and space") from error
