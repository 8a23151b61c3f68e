"""Access control of the HTTP API: who may read, and who may command."""

import asyncio
import json
import logging
from collections.abc import Callable
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web

from tieline.api.commands import rate_limit
from tieline.api.interfaces import Backend
from tieline.config import token
from tieline.config.text import shown
from tieline.errors import InputError

log = logging.getLogger(__name__)

_TOKEN_RETRY_SECONDS = 2.0
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


class Refusal(Exception):
    """An HTTP error response, with a text that says what to do."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status

    def response(self) -> web.Response:
        body = json.dumps({"error": str(self)})
        return web.json_response(text=body, status=self.status, headers=_HEADERS.get(self.status))


class Guard:
    """Checks of host, origin, token and rate. Each `admit` method may raise a `Refusal`."""

    def __init__(self, current: Callable[[], Backend]) -> None:
        self._current = current
        self._source = current().config.http.token
        self._token: str | None = None
        self._trouble: str | None = None
        self._commands, self._refusals = rate_limit.for_commands(), rate_limit.for_noting_refusals()

    async def load_token(self) -> None:
        """Without one, commands are refused and all else goes on."""
        config = self._current().config
        self._source, self._token = config.http.token, None
        try:
            self._token, self._trouble = await asyncio.to_thread(token.http_token, config), None
        except (OSError, InputError) as error:
            if self._trouble is None:
                log.error("commands are refused while there is no token: %s", error)
            self._trouble = str(error)

    async def keep_token(self) -> None:
        """Try again once the disk has room, or a reload names another secret."""
        while True:
            await asyncio.sleep(_TOKEN_RETRY_SECONDS)
            if self._token is None or self._source != self._current().config.http.token:
                await self.load_token()

    def admit_host(self, request: web.Request) -> None:
        """A foreign page can point its own name at this machine, but then the name shows."""
        http, name = self._current().config.http, _host_name(request.host)
        known = name in ("localhost", http.address[0].lower(), *http.hosts) or _is_address(name)
        if not known and not self._has_token(request):
            raise Refusal(403, f"the name {shown(name)} is not known here: add it to http.hosts")

    def admit_reader(self, request: web.Request) -> None:
        is_open = self._current().config.http.open_reading or _is_local(request)
        if not is_open and not self._has_token(request):
            raise Refusal(401, "other machines need the token to read, or http.open_reading: true")

    def admit_command(self, request: web.Request) -> None:
        backend = self._current()
        if refusal := self._objection(request):
            if self._refusals.take(backend.clock.monotonic()):
                text = f"{shown(request.path)} from {request.remote}: {refusal}"
                backend.commands.record_refusal(text)
            raise refusal
        # Counted only now, so that a stranger cannot use up the operator's rate limit.
        if not self._commands.take(backend.clock.monotonic()):
            raise Refusal(429, "there are too many commands: send at most one a second")

    def _objection(self, request: web.Request) -> Refusal | None:
        own = (None, f"http://{request.host}", f"https://{request.host}")
        foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if foreign or request.headers.get("Origin") not in own:
            return Refusal(403, "commands are not taken from pages of another origin")
        if self._token is None:
            return Refusal(503, "the daemon has no token, so it takes no command: see its log")
        if not self._has_token(request):
            return Refusal(401, "the token is wrong or missing")
        return None

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and token.matches(offered.strip(), self._token)


def _host_name(host: str) -> str:
    try:
        return (urlsplit(f"//{host}").hostname or "").rstrip(".")
    except ValueError:
        return host


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


def _is_local(request: web.Request) -> bool:
    """Whether it comes from this machine, over loopback or from the very address that it asks."""
    peer, own = request.remote or "", request.get_extra_info("sockname", [None])[0]
    return _is_address(peer) and (peer == own or ip_address(peer).is_loopback)
