"""HTTP requests to a provider, within a deadline and a size limit."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from urllib.parse import quote, urlsplit

import aiohttp

from tieline.drivers.sockets import is_loopback
from tieline.errors import InputError

DEADLINE_SECONDS = 30.0
MAX_MB = 8
_PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
_PER_SECOND = {"s": 1, "ms": 1000}


@dataclass(frozen=True)
class HttpResponse:
    """A provider's answer to one request."""

    status: int
    body: bytes
    retry_at: float | None
    """When the provider allows the next request, in Unix seconds, if it says."""

    @property
    def refusal(self) -> str:
        phrase = next((known.phrase for known in HTTPStatus if known == self.status), "")
        fixes = {401: "check api_key", 403: "check api_key", 429: "set a longer refresh"}
        usual = "check the address" if self.status < 500 else "try again later"
        return f"the answer is HTTP {self.status} {phrase}: {fixes.get(self.status, usual)}"


def addresses(url: str, key: str, now: datetime, zone: tzinfo) -> list[str]:
    """The address with its placeholders filled in: three, if it names a single day.

    `{date}` is yesterday, today and tomorrow. `{start}` to `{end}` is four days from yesterday.
    """
    start = datetime.combine(now.astimezone(UTC).date() - timedelta(days=1), time(), UTC)
    instants = {"start": start, "end": start + timedelta(days=4)}

    def fill(day: date) -> str:
        def value(match: re.Match[str]) -> str:
            name, form = match.groups()
            if name == "api_key":
                return quote(key, safe="")
            if name == "date":
                return day.strftime(form or "%Y-%m-%d")
            if form in _PER_SECOND:
                return str(int(instants[name].timestamp()) * _PER_SECOND[form])
            return instants[name].strftime(form or "%Y-%m-%dT%H:%M:%SZ")

        return _PLACEHOLDER.sub(value, url)

    today = now.astimezone(zone).date()
    return list(dict.fromkeys(fill(today + timedelta(days=days)) for days in (-1, 0, 1)))


async def get(url: str, token: str | None, now: float) -> HttpResponse:
    """One request. No error quotes the address or the library, as either may hold a key."""
    headers = {"User-Agent": f"tieline/{version('tieline')}"}
    headers["Accept"] = "application/json, */*;q=0.8"
    if token:
        headers["Authorization"] = f"Bearer {token}"
    timeout = aiohttp.ClientTimeout(total=DEADLINE_SECONDS)
    by_proxy = not is_loopback(urlsplit(url).hostname or "")
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=by_proxy) as session,
            session.get(url, headers=headers, max_redirects=4) as response,
        ):
            body = bytearray()
            async for chunk in response.content.iter_chunked(2**16):
                body += chunk
                if len(body) > MAX_MB * 2**20:
                    raise InputError(f"the answer is larger than {MAX_MB} MB: ask for less")
            return HttpResponse(response.status, bytes(body), _retry_at(response.headers, now))
    except TimeoutError:
        cause = f"there is no full answer within {DEADLINE_SECONDS:g} s"
    except aiohttp.ClientSSLError:
        cause = "the server's certificate or TLS is not accepted"
    except aiohttp.ClientConnectorError:
        cause = "the server cannot be reached"
    except (aiohttp.ClientError, OSError, ValueError) as error:
        cause = f"the request failed ({type(error).__name__})"
    raise InputError(f"{cause}: check the address and the network")


def _retry_at(headers: Mapping[str, str], now: float) -> float | None:
    """From the standard header or a common other one: a wait, Unix seconds or a date."""
    text = headers.get("Retry-After") or headers.get("X-Rate-Limit-Reset") or ""
    if re.fullmatch(r"[0-9]{1,10}", text):
        return float(text) if float(text) > 1e9 else now + float(text)
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(text).timestamp()
    return None
