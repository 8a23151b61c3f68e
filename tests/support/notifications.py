"""A webhook and a mail server on loopback, for the real Apprise to send to."""

import asyncio
import json
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from email import message_from_bytes, policy

from aiohttp import web
from aiosmtpd.smtp import SMTP

TOKEN = "MadeUpToken77"


@dataclass
class Webhook:
    url: str = ""
    status: int = 200
    attempts: int = 0
    messages: list = field(default_factory=list)
    awake: asyncio.Event = field(default_factory=asyncio.Event)

    async def take(self, request):
        self.attempts += 1
        document = json.loads(await request.read())
        await self.awake.wait()
        if self.status == 200:
            self.messages.append(document)
        return web.Response(status=self.status, text=f"you asked for {request.path}")


@asynccontextmanager
async def webhook():
    hook, app = Webhook(), web.Application()
    hook.awake.set()
    app.router.add_post("/{path:.*}", hook.take)
    await (runner := web.AppRunner(app, access_log=None)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    hook.url = f"json://127.0.0.1:{runner.addresses[0][1]}/{TOKEN}"
    try:
        yield hook
    finally:
        hook.awake.set()
        await runner.cleanup()


@dataclass
class Mailbox:
    url: str = ""
    messages: list = field(default_factory=list)

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@asynccontextmanager
async def mailbox():
    box, loop = Mailbox(), asyncio.get_running_loop()
    async with await loop.create_server(
        lambda: SMTP(box, hostname="test"), "127.0.0.1", 0
    ) as server:
        port = server.sockets[0].getsockname()[1]
        box.url = f"mailto://127.0.0.1:{port}?from=plant@site.test&to=operator@site.test"
        yield box
