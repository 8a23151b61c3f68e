"""The lock that keeps a state directory to one process."""

import fcntl
import os
from pathlib import Path

from tieline.errors import InputError, TielineError


class StateInUseError(TielineError):
    """Another process holds the lock."""


def lock_state(state_dir: Path) -> int:
    """Lock the state directory for this process. The kernel frees it however the process ends.

    The directory itself is locked, which needs no space on the disk.
    """
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        handle = os.open(state_dir, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            f"state_dir {state_dir} cannot be used ({error.strerror}): "
            "choose a directory that this user may write to"
        ) from error
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise StateInUseError(
            f"another daemon is already running on {state_dir}: "
            "stop it, or choose another state_dir"
        ) from None
    return handle
