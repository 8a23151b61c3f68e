"""The handlers of the HTTP routes that answer from memory, and of commands."""

import asyncio
from collections.abc import Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tieline.api import health, metrics
from tieline.api.commands.definitions import MAX_BYTES, read_command
from tieline.api.documents import status_document
from tieline.api.interfaces import Backend
from tieline.api.web.guard import Refusal
from tieline.api.web.pace import Pace, RecentAnswer

_BODY_SECONDS = 5.0


class Api:
    """The route handlers. `current` gives the backend in use, which a reload replaces."""

    def __init__(self, current: Callable[[], Backend]) -> None:
        self._current = current
        self._registry = metrics.registry(lambda: current().status())
        self._memory = Pace()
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
