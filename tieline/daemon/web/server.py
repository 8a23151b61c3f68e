"""The HTTP server."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tieline.daemon import health, metrics
from tieline.daemon.parts import Parts
from tieline.daemon.status import status_document
from tieline.errors import TielineError


@asynccontextmanager
async def serving(current: Callable[[], Parts]) -> AsyncIterator[None]:
    """`current` gives the parts in use, which a reload replaces."""
    registry = metrics.registry(current)

    async def get_metrics(_: web.Request) -> web.Response:
        body = generate_latest(registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def get_health(_: web.Request) -> web.Response:
        problems = list(health.problems(current()))
        return web.Response(
            status=503 if problems else 200, text="\n".join(problems or ["ok"]) + "\n"
        )

    async def get_plan(_: web.Request) -> web.Response:
        if (text := current().vitals.plans.text) is None:
            return web.json_response({"error": "there is no plan yet"}, status=503)
        return web.json_response(text=text)

    async def get_status(_: web.Request) -> web.Response:
        return web.json_response(status_document(current()))

    app = web.Application()
    app.router.add_get("/metrics", get_metrics)
    app.router.add_get("/healthz", get_health)
    app.router.add_get("/api/plan", get_plan)
    app.router.add_get("/api/status", get_status)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        http = current().config.http
        try:
            await web.TCPSite(runner, *http.address).start()
        except OSError as error:
            raise TielineError(
                f"cannot listen on {http.listen} ({error.strerror}): choose another http.listen"
            ) from error
        yield
    finally:
        await runner.cleanup()
