"""The daemon's live feeds and watched files, and the refreshes that keep them up to date."""

import asyncio
import hashlib
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.config.sources import Layout, ScenarioFile, Source
from tieline.config.text import shown
from tieline.config.walk import find
from tieline.drivers.mqtt import BrokerConnection, MqttMessage
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.feeds import files
from tieline.timeseries.feeds.feed import Feed, FeedHealth, feeds_of

log = logging.getLogger(__name__)

FILE_POLL_SECONDS = 2.0
MESSAGE_PAUSE_SECONDS = 1.0
"""Of the messages that come faster than this, only the latest is read."""
_PARSED_BYTES = 2**20
"""A larger file is compared byte by byte, since parsing it would slow the control cycle."""


class Refresh:
    """A recurring update for a scheduler to run, with a pause that it states after each run.

    The pause is on the monotonic clock, so setting the system clock spends no request.
    """

    def __init__(
        self,
        name: str,
        update: Callable[[], Awaitable[None]],
        pause_seconds: Callable[[], float],
        first_wait_seconds: float = 0.0,
    ) -> None:
        self.name, self._update, self._pause_seconds = name, update, pause_seconds
        self._due = time.monotonic() + first_wait_seconds

    def wait_seconds(self) -> float:
        return max(self._due - time.monotonic(), 0.0)

    async def run(self) -> None:
        await self._update()
        self._due = time.monotonic() + self._pause_seconds()


class Feeds:
    """All of a site file's addresses, topics and files. Making it reads only the cache.

    `on_change` is called on the event loop, whenever one of them brings new values.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        connection: BrokerConnection | None,
        on_change: Callable[[], None],
    ) -> None:
        self._connection, self._on_change = connection, on_change
        self._feeds = feeds_of(config, clock)
        specs: dict[Path, list[Source | ScenarioFile]] = {}
        for place, spec in find(config, Layout):
            # A meter's log grows all the time, and that is no reason to plan again.
            if isinstance(spec, Source | ScenarioFile) and spec.file and place[-1] != "history":
                specs.setdefault(spec.file, []).append(spec)
        self._files = [_WatchedFile(path, users, config) for path, users in specs.items()]

    def latest(self) -> Mapping[Source, Series]:
        """The values of each address and topic that has ever answered, with their past."""
        return {source: series for feed in self._feeds for source, series in feed.latest.items()}

    def health(self) -> list[FeedHealth]:
        """One for each feed and file, each with a name of its own."""
        seen: Counter[str] = Counter()
        named = []
        for one in [*(feed.health() for feed in self._feeds), *(f.health() for f in self._files)]:
            seen[one.name] += 1
            count = seen[one.name]
            named.append(replace(one, name=f"{one.name} ({count})") if count > 1 else one)
        return named

    def refreshes(self) -> list[Refresh]:
        """One for each address, and one for all files. Parsing and the disk are left to threads."""
        refreshes = [
            Refresh(
                f"feed {health.name}",
                partial(self._fetch, feed),
                feed.wait_seconds,
                feed.wait_seconds(),
            )
            for feed, health in zip(self._feeds, self.health(), strict=False)
            if feed.url
        ]
        if self._files:
            refreshes.append(Refresh("files", self._check_files, lambda: FILE_POLL_SECONDS))
        return refreshes

    async def listen(self) -> None:
        """Take in the messages of all topics, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for feed in self._feeds:
                if not feed.url:
                    tasks.create_task(self._listen(feed))

    async def _fetch(self, feed: Feed) -> None:
        await self._step(feed.fetch(), feed.fail)

    async def _listen(self, feed: Feed) -> None:
        if self._connection is None:
            feed.fail(f"{feed.name}: there is no broker")
            return
        waiting: asyncio.Queue[bytes] = asyncio.Queue(1)

        def keep_latest(message: MqttMessage) -> None:
            # An empty message only clears the retained one.
            if message.payload:
                if waiting.full():
                    waiting.get_nowait()
                waiting.put_nowait(message.payload)

        unsubscribe = self._connection.subscribe(str(feed.topic), keep_latest)
        try:
            while True:
                await self._step(feed.accept([await waiting.get()]), feed.fail)
                await asyncio.sleep(MESSAGE_PAUSE_SECONDS)
        finally:
            unsubscribe()

    async def _check_files(self) -> None:
        for file in self._files:
            await self._step(asyncio.to_thread(file.check), file.fail)

    async def _step(self, update: Awaitable[bool], fail: Callable[[str], None]) -> None:
        """No fault in one feed may end the others, or the daemon."""
        try:
            if await update:
                self._on_change()
        except Exception as error:
            fail(f"an update failed with {type(error).__name__}")


class _WatchedFile:
    """A series file, checked for new values."""

    def __init__(self, path: Path, specs: list[Source | ScenarioFile], config: Config) -> None:
        self._path, self._specs, self._config = path, specs, config
        self._seen = self._read = files.version(path)
        self._digest: bytes | None = None
        self._error: str | None = None
        self._written_at: float | None = None

    def health(self) -> FeedHealth:
        age = None if self._written_at is None else max(time.time() - self._written_at, 0)
        return FeedHealth(shown(self._path.name), age, self._error)

    def fail(self, text: str) -> None:
        if text != self._error:
            log.warning("%s", text)
        self._error = text

    def check(self) -> bool:
        """Whether the values have changed. A file that is still being written must settle first."""
        before, self._seen = self._seen, files.version(self._path)
        is_first = self._digest is None and self._error is None
        if self._seen != before or (self._seen == self._read and not is_first):
            return False
        touched, self._read = self._seen != self._read, self._seen
        try:
            digest = self._values_digest()
            self._written_at = self._path.stat().st_mtime
        except (InputError, OSError) as error:
            self.fail(str(error))
            return False
        changed = touched and digest != self._digest
        self._digest, self._error = digest, None
        return changed

    def _values_digest(self) -> bytes:
        if self._path.exists() and self._path.stat().st_size > _PARSED_BYTES:
            with self._path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
        digest = hashlib.sha256()
        for spec in self._specs:
            if isinstance(spec, Source):
                columns = [files.file_series(self._path, spec, self._config)]
            else:
                columns = files.scenario_series(spec, self._config)
            for series in columns:
                for array in (series.starts, series.ends, series.values):
                    digest.update(array.tobytes())
        return digest.digest()
