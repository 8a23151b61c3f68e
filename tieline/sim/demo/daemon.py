"""`tieline run` as a child process."""

import asyncio
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp

from tieline.config.load import load_config
from tieline.errors import TielineError
from tieline.sim.loopback import tethered

_ANSWER_SECONDS = 5.0
_STOP_SECONDS = 30.0


@dataclass(frozen=True)
class DaemonProcess:
    """A daemon that runs as a child process."""

    url: str
    site_file: Path
    state_dir: Path
    log: Path
    process: subprocess.Popen[bytes]

    async def get(self, route: str) -> Any:
        """A JSON document from its API, or None while it has none. Raises if it has ended."""
        if self.process.poll() is not None:
            last_words = "\n".join(self.log.read_text(errors="replace").splitlines()[-20:])
            raise TielineError(f"the daemon has stopped. Its log ends with:\n{last_words}")
        timeout = aiohttp.ClientTimeout(total=_ANSWER_SECONDS)
        try:
            async with aiohttp.request("GET", self.url + route, timeout=timeout) as answer:
                return await answer.json() if answer.ok else None
        except (aiohttp.ClientError, TimeoutError):
            return None


@asynccontextmanager
async def running_daemon(site_file: Path) -> AsyncIterator[DaemonProcess]:
    """It follows the simulated clock in its state_dir, and logs to a file beside its site file."""
    log = site_file.with_suffix(".log")
    command = [sys.executable, "-P", "-m", "tieline", "run", str(site_file), "--simulated-clock"]
    with log.open("wb") as output:
        # Its own session keeps Ctrl-C from it, so that things stop in the right order.
        process = subprocess.Popen(
            tethered(command), stdout=output, stderr=output, start_new_session=True
        )
    try:
        config = load_config(site_file)
        url = f"http://{config.http.listen}"
        yield DaemonProcess(url, site_file, config.state_dir, log, process)
    finally:
        process.terminate()
        try:
            # In a thread, since the plant on this loop has to take the daemon's fallbacks.
            await asyncio.to_thread(process.wait, _STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
