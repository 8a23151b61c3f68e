"""The handlers of the HTTP routes."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tieline.api import health, metrics
from tieline.api.commands.definitions import MAX_BYTES, read_command
from tieline.api.documents import events_document, history_document, history_keys, status_document
from tieline.api.interfaces import Backend
from tieline.api.web.guard import Refusal
from tieline.api.web.pace import Pace, RecentAnswer
from tieline.config.text import shown, suggest
from tieline.errors import InputError
from tieline.metering.interval import QUARTER

T = TypeVar("T")

_MOST_EVENTS = 1000
_MOST_HOURS = 48
_BODY_SECONDS = 5.0


class Api:
    """The route handlers. `current` gives the backend in use, which a reload replaces."""

    def __init__(self, current: Callable[[], Backend]) -> None:
        self._current = current
        self._registry = metrics.registry(lambda: current().status())
        # A slow disk must not hold up what is answered from memory.
        self._memory, self._disk = Pace(), Pace()
        self._problems = RecentAnswer(lambda: list(health.problems(current().status())))

    async def metrics(self, _: web.Request) -> web.Response:
        async with self._memory.turn():
            body = generate_latest(self._registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def health(self, _: web.Request) -> web.Response:
        problems = self._problems.get()
        text = "\n".join(problems or ["ok"]) + "\n"
        return web.Response(status=503 if problems else 200, text=text)

    async def status(self, _: web.Request) -> web.Response:
        async with self._memory.turn():
            return web.json_response(status_document(self._current().status()))

    async def plan(self, _: web.Request) -> web.Response:
        async with self._memory.turn():
            text = self._current().status().plan.text
        if text is None:
            raise Refusal(503, "there is no plan yet")
        return web.json_response(text=text)

    async def events(self, request: web.Request) -> web.Response:
        most = _count(request, "most", 50, _MOST_EVENTS)
        async with self._disk.turn():
            events = await _stored(self._current().history.events(most))
            return web.json_response(events_document(events))

    async def history(self, request: web.Request) -> web.Response:
        backend = self._current()
        config, now = backend.config, backend.clock.now().timestamp()
        site = request.query.get("site", next(iter(config.sites)))
        if site not in config.sites:
            raise InputError(f"there is no site {shown(site)}: {suggest(site, config.sites)}")
        end = (int(now) // QUARTER + 1) * QUARTER
        starts = range(end - 3600 * _count(request, "hours", 24, _MOST_HOURS), end, QUARTER)
        async with self._disk.turn():
            keys = history_keys(config, site)
            intervals = await _stored(backend.history.intervals(starts.start, starts.stop, keys))
            document = await asyncio.to_thread(history_document, intervals, config, site, starts)
            return web.json_response(document)

    async def command(self, request: web.Request) -> web.Response:
        try:
            body = await asyncio.wait_for(request.read(), _BODY_SECONDS)
        except web.HTTPRequestEntityTooLarge:
            raise Refusal(413, f"a command has at most {MAX_BYTES} bytes") from None
        except (TimeoutError, ConnectionError, web.RequestPayloadError):
            raise Refusal(400, "the body did not arrive whole") from None
        command = read_command(request.path.rpartition("/")[2], body)
        done = command.carry_out(self._current().commands, f"HTTP from {request.remote}")
        return web.json_response({"done": done})


async def _stored(reading: Awaitable[T | None]) -> T:
    if (found := await reading) is None:
        raise Refusal(503, "the store cannot be read")
    return found


def _count(request: web.Request, name: str, usual: int, most: int) -> int:
    text = request.query.get(name, str(usual))
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= most):
        raise InputError(f"{name} is {shown(text)}: give a whole number from 1 to {most}")
    return int(text)
