"""The HTTP server: its routes, and the guard in front of each."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from tieline.api.commands.definitions import COMMANDS, MAX_BYTES
from tieline.api.interfaces import Backend
from tieline.api.web.api import Api
from tieline.api.web.guard import Guard, Refusal
from tieline.api.web.history import HistoryRoutes
from tieline.errors import InputError, TielineError

_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@asynccontextmanager
async def serving(current: Callable[[], Backend]) -> AsyncIterator[None]:
    """`current` gives the backend in use, which a reload replaces."""
    guard, http = Guard(current), current().config.http
    await guard.load_token()
    runner = web.AppRunner(_application(current, guard), access_log=None, shutdown_timeout=1)
    await runner.setup()
    keeper = asyncio.create_task(guard.keep_token())
    try:
        try:
            await web.TCPSite(runner, *http.address).start()
        except OSError as error:
            raise TielineError(
                f"cannot listen on {http.listen} ({error.strerror}): choose another http.listen"
            ) from error
        yield
    finally:
        keeper.cancel()
        await runner.cleanup()


def _application(current: Callable[[], Backend], guard: Guard) -> web.Application:
    api, history = Api(current), HistoryRoutes(current)

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            guard.admit_host(request)
            if request.method == "POST":
                guard.admit_command(request)
            elif request.match_info.handler is not _file:
                guard.admit_reader(request)
            return await handler(request)
        except Refusal as refusal:
            return refusal.response()
        except InputError as error:
            return Refusal(400, str(error)).response()
        except web.HTTPClientError as error:
            return Refusal(error.status, error.reason.lower()).response()

    app = web.Application(middlewares=[guarded], client_max_size=MAX_BYTES)
    app.on_response_prepare.append(_add_headers)
    files = [path.relative_to(_STATIC) for path in _STATIC.rglob("*.*")]
    app.add_routes(
        [
            web.get("/metrics", api.metrics),
            web.get("/healthz", api.health),
            web.get("/api/status", api.status),
            web.get("/api/plan", api.plan),
            web.get("/api/history", history.quarters),
            web.get("/api/readings.csv", history.readings_csv),
            web.get("/api/savings", history.savings),
            web.get("/api/decisions", history.decisions),
            web.get("/api/events", history.events),
            *(web.post(f"/api/{name}", api.command) for name in COMMANDS),
            web.get("/", _file),
            *(web.get(f"/static/{path}", _file) for path in files),
        ]
    )
    return app


async def _file(request: web.Request) -> web.FileResponse:
    """The page's own files hold nothing of the plant, and each has a route of its own."""
    route = request.match_info.route.resource
    name = route.canonical.removeprefix("/static").lstrip("/") if route else ""
    return web.FileResponse(_STATIC / (name or "index.html"))


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
