"""A feed: one address or topic, and the sources that read from it."""

import asyncio
import hashlib
import logging
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import reduce
from urllib.parse import quote, urlsplit

from tieline.clock import Clock
from tieline.config.redaction import secrets_in
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.errors import InputError
from tieline.series import EMPTY, Series
from tieline.timeseries.feeds import cache, http
from tieline.timeseries.feeds.formats import parse
from tieline.timeseries.feeds.values import context_of, scaled, unscaled
from tieline.timeseries.tables.dataset import Dataset

log = logging.getLogger(__name__)

_USUAL_REFRESH = timedelta(minutes=30)
_SOLCAST_REFRESH = timedelta(hours=3)
"""Its free plan allows ten requests a day."""
_LONGEST_WAIT_SECONDS = 25 * 3600
_MAX_PAGES = 10
_NOT_IN_DATA = {"scale", "offset", "published_at", "refresh", "api_key", "timezone"}


@dataclass(frozen=True)
class FeedHealth:
    """The health of a feed or a watched file."""

    name: str
    age: float | None
    """Seconds since its last good answer. None before the first."""
    error: str | None


def feeds_of(config: Config, clock: Clock, more: Iterable[Source] = ()) -> list["Feed"]:
    """A feed for each address and topic, however many sources share it."""
    groups: dict[object, dict[Source, None]] = {}
    for source in [*(source for _, source in find(config, Source)), *more]:
        if source.is_live:
            groups.setdefault((source.url, source.topic), {})[source] = None
    return [Feed(list(sources), config, clock) for sources in groups.values()]


def _digest(*parts: object) -> str:
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:20]


class Feed:
    """An address or topic, whose last good values are kept through failures and restarts.

    Requests are timed by the system clock, because a provider knows nothing of a simulated one.
    """

    def __init__(self, sources: list[Source], config: Config, clock: Clock) -> None:
        self.sources, self._config, self._clock = sources, config, clock
        self.name, self.url, self.topic = sources[0].origin, sources[0].url, sources[0].topic
        self.latest: dict[Source, Series] = {}
        self.errors: dict[Source, str] = {}
        self._failures = 0
        self._has_received = False
        self._key = ""
        self._revisable = {
            one
            for path, one in find(config, Source)
            if path[-1] == "history" or path[0] in ("tariff", "gas") or path[2:3] == ("tariff",)
        }
        """Measurements and prices, whose past a provider may correct. Forecasts keep theirs."""
        name = f"{_digest(self.url, self.topic)}.v{cache.VERSION}.npz"
        self._path = config.state_dir / "feeds" / name
        self._cache = cache.load(self._path)
        for source in sources:
            if (series := self._cache.series.get(self._slot(source))) is not None:
                with suppress(InputError):
                    self.latest[source] = scaled(series, source, config)

    @property
    def is_rate_limited(self) -> bool:
        """Whether even a command that runs once must keep to the refresh time."""
        return self._refresh != _USUAL_REFRESH or any(one.refresh for one in self.sources)

    @property
    def is_silent(self) -> bool:
        """Whether it is a topic on which no message has come, which is no fault of the file."""
        return self.topic is not None and not self._has_received

    @property
    def is_blocked(self) -> bool:
        return 0 < self._cache.blocked_until - time.time() <= _LONGEST_WAIT_SECONDS

    @property
    def _refresh(self) -> timedelta:
        host = urlsplit(self.url or "").hostname or ""
        usual = _SOLCAST_REFRESH if "solcast" in host else _USUAL_REFRESH
        return min((one.refresh for one in self.sources if one.refresh), default=usual)

    def wait_seconds(self) -> float:
        """The time until the next request is due. It doubles with each failure."""
        refresh, now = self._refresh.total_seconds(), time.time()
        age = now - self._cache.answered_at
        if self._failures:
            wait = min(max(refresh / 32, 1) * 2 ** min(self._failures - 1, 20), max(refresh, 3600))
        else:
            complete = len(self.latest) == len(self.sources)
            wait = refresh - age if complete and 0 <= age < refresh else 0
        return float(max(wait, self._cache.blocked_until - now if self.is_blocked else 0))

    def health(self) -> FeedHealth:
        answered_at = self._cache.answered_at
        age = max(time.time() - answered_at, 0) if answered_at else None
        return FeedHealth(self.name, age, next(iter(self.errors.values()), None))

    async def fetch(self) -> bool:
        """Ask the provider once. Returns whether that brought new values."""
        try:
            bodies = await self._download()
        except InputError as error:
            self.fail(f"{self.name}: {error}")
            return False
        return await self.accept(bodies)

    async def accept(self, bodies: list[bytes]) -> bool:
        """Take in the documents of one answer. Returns whether they brought new values."""
        self._has_received = True
        return await asyncio.to_thread(self._merge_answer, bodies)

    def fail(self, text: str) -> None:
        self._report(dict.fromkeys(self.sources, text))

    def _report(self, errors: dict[Source, str]) -> None:
        errors = {source: self._scrubbed(text) for source, text in errors.items()}
        for text in set(errors.values()) - set(self.errors.values()):
            log.warning("Feed %s", text)
        self._failures = self._failures + 1 if errors else 0
        self.errors = errors

    def _scrubbed(self, text: str) -> str:
        """A provider may quote the request, with a key that was given or pasted into it."""
        for key in filter(None, [self._key, *secrets_in(self.url or "")]):
            # A message may cut the key short, so its beginning is enough to match.
            for form in (key, quote(key, safe="")):
                text = re.sub(re.escape(form[:6]) + r"[^\s\"'&]*", "...", text.replace(form, "..."))
        return text

    async def _download(self) -> list[bytes]:
        url = str(self.url)
        secret = next((one.api_key for one in self.sources if one.api_key), None)
        self._key = await asyncio.to_thread(secret.reveal, "api_key") if secret else ""
        token = None if "{api_key}" in url else self._key
        queue = http.addresses(url, self._key, self._clock.now(), self._config.timezone)
        several_days = len(queue) > 1
        bodies: list[bytes] = []
        while queue and len(bodies) < _MAX_PAGES:
            address = queue.pop(0)
            answer = await http.get(address, token, time.time())
            if answer.status == 200:
                bodies.append(answer.body)
                queue += await asyncio.to_thread(self._next_page, answer.body, address)
            # A day that is not published yet may be empty or missing.
            elif answer.status != 204 and not (
                answer.status == 404 and several_days and (bodies or queue)
            ):
                raise InputError(await asyncio.to_thread(self._refused, answer))
        return bodies

    def _try_parse(self, body: bytes) -> Dataset | None:
        with suppress(InputError):
            return parse(body, context_of(self.sources[0], self.name, self._config))
        return None

    def _next_page(self, body: bytes, address: str) -> list[str]:
        """Pages run from new to old. They are followed on the same server, back to yesterday."""
        page = self._try_parse(body) if b'"next"' in body else None
        server = "{}://{}/".format(*urlsplit(address))
        if page and page.next_page and page.next_page.startswith(server):
            oldest = page.column(None).stated.starts[:1]
            if (oldest > self._clock.now().timestamp() - 86400).all():
                return [page.next_page]
        return []

    def _refused(self, answer: http.HttpResponse) -> str:
        error_body = self._try_parse(answer.body)
        if answer.status in (429, 503):
            unstated = time.time() + self._refresh.total_seconds() * (answer.status == 429)
            self._block(answer.retry_at or (error_body and error_body.retry_at) or unstated)
        return " ".join([f"{answer.refusal}.", *error_body.notes]) if error_body else answer.refusal

    def _block(self, until: float) -> None:
        latest = time.time() + _LONGEST_WAIT_SECONDS
        self._cache = replace(self._cache, blocked_until=min(until, latest))
        cache.save(self._path, self._cache)

    def _slot(self, source: Source) -> str:
        """Names a source's values in the cache. It outlasts a change of scale or offset."""
        settings = source.model_dump_json(exclude=_NOT_IN_DATA, exclude_defaults=True)
        zone = source.timezone or self._config.timezone
        return _digest(settings, source.scale is None, zone, self._config.currency)

    def _merge_answer(self, bodies: list[bytes]) -> bool:
        now = self._clock.now().timestamp()
        held, latest, errors = dict(self._cache.series), dict(self.latest), {}
        parsed: dict[object, list[Dataset]] = {}
        answered = changed = False
        for source in self.sources:
            slot, context = self._slot(source), context_of(source, self.name, self._config)
            try:
                if context not in parsed:
                    parsed[context] = [parse(body, context) for body in bodies]
                old = self._cache.series.get(slot, EMPTY)
                new = self._values(parsed[context], source)
                merged = cache.merge(old, new, now, revise_past=source in self._revisable)
                latest[source], held[slot] = scaled(merged, source, self._config), merged
            except InputError as error:
                errors[source] = str(error) if self.name in str(error) else f"{self.name}: {error}"
                continue
            answered, changed = True, changed or cache.has_new_values(old, merged)
        if answered:
            in_use = {slot: held[slot] for slot in map(self._slot, self.sources) if slot in held}
            self._cache, self.latest = cache.FeedCache(in_use, time.time()), latest
            cache.save(self._path, self._cache)
        self._report(errors)
        return changed

    def _values(self, datasets: list[Dataset], source: Source) -> Series:
        for dataset in datasets:
            if dataset.retry_at:
                self._block(dataset.retry_at)
        parts = [unscaled(dataset, source, self._config) for dataset in datasets]
        series = reduce(Series.over, parts, EMPTY)
        if not len(series.starts):
            notes = (note for dataset in datasets for note in dataset.notes)
            raise InputError(f"the answer has no values. {next(notes, '')}".strip())
        return series
