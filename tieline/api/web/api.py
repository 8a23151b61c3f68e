"""What each route answers."""

import asyncio
import sqlite3
from collections.abc import Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tieline.api import health, metrics
from tieline.api.commands.definitions import MAX_BYTES, read_command
from tieline.api.documents import events_document, history_document, status_document
from tieline.api.web.guard import Refusal
from tieline.api.web.pace import Pace
from tieline.config.text import shown, suggest
from tieline.daemon.runtime import Runtime
from tieline.daemon.state_db.tables import read_events
from tieline.errors import InputError
from tieline.metering.interval import QUARTER
from tieline.optimizer.document import Document

_MOST_EVENTS = 1000
_MOST_HOURS = 48
_BODY_SECONDS = 5.0


class Api:
    def __init__(self, current: Callable[[], Runtime]) -> None:
        self._current = current
        self._registry = metrics.registry(current)
        # A slow disk must not hold up what is answered from memory.
        self._memory, self._disk = Pace(), Pace()

    async def metrics(self, _: web.Request) -> web.Response:
        async with self._memory.turn():
            body = generate_latest(self._registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def health(self, _: web.Request) -> web.Response:
        problems = list(health.problems(self._current()))
        text = "\n".join(problems or ["ok"]) + "\n"
        return web.Response(status=503 if problems else 200, text=text)

    async def status(self, _: web.Request) -> web.Response:
        async with self._memory.turn():
            return web.json_response(status_document(self._current()))

    async def plan(self, _: web.Request) -> web.Response:
        if (text := self._current().stats.plans.text) is None:
            raise Refusal(503, "there is no plan yet")
        async with self._memory.turn():
            return web.json_response(text=text)

    async def events(self, request: web.Request) -> web.Response:
        most = _count(request, "most", 50, _MOST_EVENTS)
        return await self._stored(lambda database: events_document(read_events(database, most)))

    async def history(self, request: web.Request) -> web.Response:
        parts = self._current()
        site = request.query.get("site", next(iter(parts.config.sites)))
        if site not in parts.config.sites:
            raise InputError(f"there is no site {shown(site)}: {suggest(site, parts.config.sites)}")
        end = (int(parts.now) // QUARTER + 1) * QUARTER
        starts = range(end - 3600 * _count(request, "hours", 24, _MOST_HOURS), end, QUARTER)
        return await self._stored(lambda db: history_document(db, parts.config, site, starts))

    async def command(self, request: web.Request) -> web.Response:
        try:
            body = await asyncio.wait_for(request.read(), _BODY_SECONDS)
        except web.HTTPRequestEntityTooLarge:
            raise Refusal(413, f"a command has at most {MAX_BYTES} bytes") from None
        except (TimeoutError, ConnectionError, web.RequestPayloadError):
            raise Refusal(400, "the body did not arrive whole") from None
        order = read_command(request.path.rpartition("/")[2], body)
        done = order.carry_out(self._current(), f"HTTP from {request.remote}")
        return web.json_response({"done": done})

    async def _stored(self, reader: Callable[[sqlite3.Connection], Document]) -> web.Response:
        async with self._disk.turn():
            document = await self._current().store.read(reader)
            if document is None:
                raise Refusal(503, "the store cannot be read")
            return web.json_response(document)


def _count(request: web.Request, name: str, usual: int, most: int) -> int:
    text = request.query.get(name, str(usual))
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= most):
        raise InputError(f"{name} is {shown(text)}: give a whole number from 1 to {most}")
    return int(text)
