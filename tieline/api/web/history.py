"""The routes that read the past: quarter-hours, savings and decisions."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from datetime import datetime
from typing import TypeVar

from aiohttp import web

from tieline.api import documents
from tieline.api.interfaces import Backend
from tieline.api.web.guard import Refusal
from tieline.api.web.pace import Pace
from tieline.config.equipment import Key, list_equipment
from tieline.config.site import Config
from tieline.config.text import shown, suggest
from tieline.errors import InputError
from tieline.metering.interval import QUARTER, Intervals
from tieline.savings import export, periods
from tieline.savings.figures import PERIOD_DIGITS
from tieline.series import YEARS

T = TypeVar("T")

_MOST_EVENTS = 1000
_MOST_HOURS = 400 * 24
_SHORT_READ_QUARTERS = 2 * 96
_SERIES = ("power_kw", "planned_kw", "soc")


class HistoryRoutes:
    """The handlers that read the state database. A slow disk holds up no others."""

    def __init__(self, current: Callable[[], Backend]) -> None:
        self._current = current
        self._disk = Pace()
        self._long_reads = Pace()
        """One at a time, which bounds their memory. Short reads pass between their batches."""

    async def events(self, request: web.Request) -> web.Response:
        most = _count(request, "most", 50, _MOST_EVENTS)
        async with self._disk.turn():
            events = await _stored(self._current().history.events(most))
            return web.json_response(documents.events_document(events))

    async def quarters(self, request: web.Request) -> web.Response:
        backend = self._current()
        config, site = backend.config, _site(request, backend.config)
        starts, keys = _starts(request, backend), documents.history_keys(config, site)
        # Encoded batch by batch: a year in one call would hold the interpreter for many cycles.
        parts: dict[Key, dict[str, list[str]]] = {key: {n: [] for n in _SERIES} for key in keys}

        def encode(intervals: Intervals, batch: range) -> None:
            for key, series in documents.history_series(intervals, config, site, batch).items():
                for name, values in series.items():
                    parts[key][name].append(json.dumps(values)[1:-1])

        await self._read(backend, starts, keys, encode)
        head = json.dumps({"start": documents.iso(starts.start), "step_seconds": QUARTER})
        items = []
        for key, series in parts.items():
            lists = (f'"{name}": [{", ".join(texts)}]' for name, texts in series.items())
            items.append(f"{json.dumps(key._asdict())[:-1]}, {', '.join(lists)}}}")
        return web.json_response(text=f'{head[:-1]}, "equipment": [{", ".join(items)}]}}')

    async def readings_csv(self, request: web.Request) -> web.Response:
        backend = self._current()
        config, site = backend.config, _site(request, backend.config)
        days = periods.parse_days(request.query.get("from"), request.query.get("to"))
        async with self._disk.turn():
            stored = await _stored(backend.history.span())
        starts = periods.finished(
            periods.quarter_starts(*days, config.timezone), stored, backend.clock.now().timestamp()
        )
        keys, equipment = documents.history_keys(config, site), list_equipment(config)
        items = [equipment[key] for key in keys]
        lines = [export.csv_header(items)]

        def encode(intervals: Intervals, batch: range) -> None:
            lines.append(export.csv_rows(intervals, items, batch, config.timezone))

        await self._read(backend, starts, keys, encode)
        headers = {"Content-Disposition": 'attachment; filename="readings.csv"'}
        return web.Response(text="".join(lines), content_type="text/csv", headers=headers)

    async def savings(self, request: web.Request) -> web.Response:
        backend, query = self._current(), request.query
        site = _site(request, backend.config) if "site" in query else None
        if (period := query.get("by", "day")) not in PERIOD_DIGITS:
            raise InputError(f"by is {shown(period)}: choose from {', '.join(PERIOD_DIGITS)}")
        first, after = periods.parse_days(query.get("from"), query.get("to"))
        async with self._disk.turn():
            days = await _stored(backend.history.days(site, first, after))
            document = await asyncio.to_thread(
                documents.savings_document, days, period, backend.config.currency
            )
            return web.json_response(document)

    async def decisions(self, request: web.Request) -> web.Response:
        backend = self._current()
        config, site = backend.config, _site(request, backend.config)
        start = _instant(request.query.get("at", ""), config) // QUARTER * QUARTER
        async with self._disk.turn():
            found = await _stored(backend.history.decisions(start))
            stored = found[0] if found else None
            return web.json_response(documents.decisions_document(stored, config, site, start))

    async def _read(
        self,
        backend: Backend,
        starts: range,
        keys: list[Key],
        take: Callable[[Intervals, range], None],
    ) -> None:
        is_long = len(starts) > _SHORT_READ_QUARTERS
        async with self._long_reads.turn() if is_long else nullcontext():
            for batch in export.batches(starts, len(keys)):
                async with self._disk.turn():
                    reading = backend.history.intervals(batch.start, batch.stop, keys)
                    take(await _stored(reading), batch)


async def _stored(reading: Awaitable[T | None]) -> T:
    if (found := await reading) is None:
        raise Refusal(503, "the store cannot be read")
    return found


def _site(request: web.Request, config: Config) -> str:
    site = request.query.get("site", next(iter(config.sites)))
    if site not in config.sites:
        raise InputError(f"there is no site {shown(site)}: {suggest(site, config.sites)}")
    return site


def _starts(request: web.Request, backend: Backend) -> range:
    """The last hours, or local days."""
    query, end = request.query, (int(backend.clock.now().timestamp()) // QUARTER + 1) * QUARTER
    if "from" not in query and "to" not in query:
        return range(end - 3600 * _count(request, "hours", 24, _MOST_HOURS), end, QUARTER)
    if "hours" in query or "from" not in query:
        raise InputError("give either hours, or from with an optional to")
    days = periods.parse_days(query["from"], query.get("to"))
    starts = periods.quarter_starts(*days, backend.config.timezone)
    starts = starts if "to" in query else range(starts.start, end, QUARTER)
    # A change of the clocks may add an hour.
    if len(starts) > 4 * (_MOST_HOURS + 1):
        raise InputError(f"from and to span more than {_MOST_HOURS // 24} days: ask for fewer")
    return starts


def _instant(text: str, config: Config) -> int:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or time.year not in YEARS:
        raise InputError(f"at is {shown(text)}: write it like 2025-03-10T06:15")
    return int(time.replace(tzinfo=time.tzinfo or config.timezone).timestamp())


def _count(request: web.Request, name: str, usual: int, most: int) -> int:
    text = request.query.get(name, str(usual))
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= most):
        raise InputError(f"{name} is {shown(text)}: give a whole number from 1 to {most}")
    return int(text)
