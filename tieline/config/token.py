"""The token that a command must carry."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from tieline.config.secrets import Secret
from tieline.config.site import Config
from tieline.errors import InputError

FILE = "token"
HTTP_KEY = "http.token"
MQTT_KEY = "control.mqtt_commands.token"
_LENGTHS = range(16, 513)


def reveal(secret: Secret, key: str) -> str:
    token = secret.reveal(key)
    if len(token) not in _LENGTHS or not token.isascii() or " " in token:
        raise InputError(
            f"{key}: a token is {_LENGTHS[0]} to {_LENGTHS[-1]} ASCII characters with no space: "
            "`openssl rand -hex 24` makes one"
        )
    return token


def matches(offered: str, token: str | None) -> bool:
    return token is not None and offered.isascii() and secrets.compare_digest(offered, token)


def http_token(config: Config) -> str:
    """The site file's, or else the one in `state_dir`, which is made if need be.

    Raises `OSError` if it cannot be written.
    """
    if config.http.token is not None:
        return reveal(config.http.token, HTTP_KEY)
    path = config.state_dir / FILE
    with suppress(InputError, FileNotFoundError):
        # One that other users could read is no secret any more.
        if not path.stat().st_mode & 0o007:
            return reveal(Secret(file=path), HTTP_KEY)
    return _make(path)


def token_problems(config: Config) -> list[str]:
    """What is wrong with the tokens that the site file names."""
    over_mqtt, problems = config.control.mqtt_commands, []
    if over_mqtt and config.mqtt is None:
        problems.append(config.problem(("control", "mqtt_commands"), "add the mqtt block"))
    for secret, key in ((config.http.token, HTTP_KEY), (over_mqtt and over_mqtt.token, MQTT_KEY)):
        try:
            if secret:
                reveal(secret, key)
        except InputError as error:
            problems += error.problems
    return problems


def _make(path: Path) -> str:
    token, draft = secrets.token_hex(24), path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(token + "\n")
    draft.replace(path)
    return token
