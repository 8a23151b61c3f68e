"""The HTTP client for a running daemon."""

import json
import os
from collections.abc import Mapping
from contextlib import closing
from getpass import getuser
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from tieline.config import token
from tieline.config.load import examine
from tieline.config.secrets import Secret
from tieline.config.site import Config
from tieline.config.text import shown
from tieline.errors import InputError, TielineError

VARIABLE = "TIELINE_TOKEN"
_ANSWER_SECONDS = 10.0
_SERVICE_STATE = Path("/var/lib/tieline")
_SERVICE_CREDENTIALS = Path("/etc/credstore")


def find_daemon(site_file: Path) -> Config:
    """As much of a site file as makes sense, so that a typo elsewhere does not lock anyone out."""
    examined = examine(site_file)
    if examined.config is None or not all(map(examined.is_sound, [("http",), ("state_dir",)])):
        raise InputError(*examined.problems)
    return examined.config


def get(config: Config, route: str, expected: str) -> dict[str, Any]:
    """A document from the API. One without the `expected` key is from some other program."""
    return _ask(config, "GET", route, expected)


def command(config: Config, name: str, fields: Mapping[str, object]) -> str:
    """What the daemon says that it did."""
    # A daemon that is not running explains a missing token, and a stranger must not be sent it.
    get(config, "/api/status", "equipment")
    headers = {"Authorization": f"Bearer {_token(config)}", "Content-Type": "application/json"}
    body = json.dumps({**fields, "by": _user()})
    return str(_ask(config, "POST", f"/api/{name}", "done", body=body, headers=headers)["done"])


def _ask(config: Config, method: str, route: str, expected: str, **request: Any) -> dict[str, Any]:
    url = config.http.url
    try:
        with closing(HTTPConnection(url.removeprefix("http://"), timeout=_ANSWER_SECONDS)) as line:
            line.request(method, route, **request)
            answer = line.getresponse()
            document = json.load(answer)
    except OSError as error:
        raise TielineError(
            f"no daemon answers at {url} ({error.strerror or error}): start it with `tieline run`"
        ) from None
    except (HTTPException, ValueError):
        document = None
    if not isinstance(document, dict) or not document.keys() & {expected, "error"}:
        raise TielineError(f"what answers at {url} is not Tieline: check http.listen")
    if "error" in document:
        lines = [shown(line, 500) for line in str(document["error"]).splitlines()]
        if answer.status == 401:
            lines = [f"the daemon has another token: set {VARIABLE} to that one"]
        raise InputError(*lines) if answer.status in (400, 401) else TielineError("\n".join(lines))
    return document


def _token(config: Config) -> str:
    if os.environ.get(VARIABLE):
        return token.reveal(Secret(env=VARIABLE), VARIABLE)
    try:
        return token.reveal(_place(config), token.HTTP_KEY)
    except InputError as error:
        hint = f"a command needs the daemon's token: use sudo or its user, or set {VARIABLE}"
        raise InputError(*error.problems, hint) from None


def _place(config: Config) -> Secret:
    """Outside the service, what systemd would hand to it is looked for where systemd keeps it."""
    if (secret := config.http.token) is not None:
        is_outside = secret.credential and "CREDENTIALS_DIRECTORY" not in os.environ
        return Secret(file=_SERVICE_CREDENTIALS / str(secret.credential)) if is_outside else secret
    is_own = "state_dir" in config.model_fields_set or config.state_dir.exists()
    return Secret(file=(config.state_dir if is_own else _SERVICE_STATE) / token.FILE)


def _user() -> str | None:
    try:
        return shown(os.environ.get("SUDO_USER") or getuser(), 64).strip()[:64] or None
    except (KeyError, OSError):
        return None
