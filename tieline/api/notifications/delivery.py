"""Sending one notification, in a process of its own.

A service that hangs can then be cut off, the daemon does not carry Apprise's plugins in memory,
and nothing that a library prints about a URL reaches the log.
"""

import asyncio
import json
import sys
from asyncio.subprocess import DEVNULL, PIPE
from contextlib import suppress
from dataclasses import asdict

from tieline.api.notifications.wording import Notification
from tieline.config.notifications import reveal_url
from tieline.config.secrets import Secret
from tieline.errors import TielineError

DEADLINE_SECONDS = 90.0


async def deliver(notification: Notification, url: Secret, key: str) -> None:
    """Raise `TielineError` unless the service accepts it. `key` names the URL in that error."""
    request = {"url": await asyncio.to_thread(reveal_url, url, key), **asdict(notification)}
    try:
        failure = await _run_sender(json.dumps(request).encode())
    except TimeoutError:
        failure = f"the service gave no answer within {DEADLINE_SECONDS:g} s"
    except OSError as error:
        failure = f"the sending process cannot be started ({error.strerror})"
    if failure:
        raise TielineError(f"{key}: {failure}")


async def _run_sender(request: bytes) -> str:
    # The URL goes through a pipe, since any user can read a process's arguments.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "tieline.api.notifications.sender"),
        stdin=PIPE,
        stdout=PIPE,
        stderr=DEVNULL,
    )
    try:
        answer, _ = await asyncio.wait_for(process.communicate(request), DEADLINE_SECONDS)
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    if process.returncode:
        return f"Apprise ended with status {process.returncode}: check the URL"
    return answer.decode().strip()
