"""The HTTP client for a running daemon."""

import json
import os
from collections.abc import Mapping
from contextlib import closing, suppress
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


class _WrongToken(InputError):
    """The daemon has refused a token."""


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
    body = json.dumps({**fields, "by": _user()})
    for offered in _tokens(config):
        headers = {"Authorization": f"Bearer {offered}", "Content-Type": "application/json"}
        with suppress(_WrongToken):
            answer = _ask(config, "POST", f"/api/{name}", "done", body=body, headers=headers)
            return str(answer["done"])
    raise InputError(f"the daemon has another token: use sudo, or set {VARIABLE} to that one")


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
            raise _WrongToken(*lines)
        raise InputError(*lines) if answer.status == 400 else TielineError("\n".join(lines))
    return document


def _tokens(config: Config) -> list[str]:
    """The tokens that the daemon of this site file may have."""
    if os.environ.get(VARIABLE):
        return [token.reveal(Secret(env=VARIABLE), VARIABLE)]
    if config.http.token is not None:
        places = {token.HTTP_KEY: config.http.token}
    else:
        # Without state_dir, it may have been started by hand or by systemd.
        is_stated = "state_dir" in config.model_fields_set
        folders = [config.state_dir] if is_stated else [config.state_dir, _SERVICE_STATE]
        places = {str(folder / token.FILE): Secret(file=folder / token.FILE) for folder in folders}
    tokens, problems = [], list[str]()
    for key, place in places.items():
        try:
            tokens.append(token.reveal(place, key))
        except InputError as error:
            problems += error.problems
    if not tokens:
        hint = f"a command needs the daemon's token: use sudo or its user, or set {VARIABLE}"
        raise InputError(*problems, hint)
    return tokens


def _user() -> str | None:
    try:
        return shown(os.environ.get("SUDO_USER") or getuser(), 64).strip()[:64] or None
    except (KeyError, OSError):
        return None
