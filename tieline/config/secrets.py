"""Passwords and tokens. The site file says where one is kept, and never holds it."""

import os
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, model_validator

from tieline.config.fields import FilePath, Section
from tieline.errors import InputError

_MAX_BYTES = 16_384


class Secret(Section):
    """The location of a secret: give one key."""

    model_config = ConfigDict(hide_input_in_errors=True)

    env: str | None = Field(None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    """An environment variable."""
    credential: str | None = Field(None, pattern=r"^[\w][\w.@-]*$")
    """A systemd credential, as named in `LoadCredential=`."""
    file: FilePath | None = None
    """A one-line file."""

    @model_validator(mode="before")
    @classmethod
    def _names_one_place(cls, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        given = value if isinstance(value, dict) else {}
        places = [key for key, place in given.items() if place is not None]
        if len(places) != 1 or places[0] not in cls.model_fields:
            raise ValueError(
                "a secret is never written in the site file: say where it is kept, with one of "
                "{env: NAME}, {credential: NAME} or {file: PATH}"
            )
        return value

    def reveal(self, key: str) -> str:
        """Fetch the secret. `key` is its place in the site file, for the error if that fails."""
        if self.env is None:
            return _read(self.file or self._credential_path(key), key)
        if value := os.environ.get(self.env):
            return _one_line(value, key)
        raise InputError(f"{key}: the environment variable {self.env} is empty or not set: set it")

    def _credential_path(self, key: str) -> Path:
        if folder := os.environ.get("CREDENTIALS_DIRECTORY"):
            return Path(folder, str(self.credential))
        raise InputError(
            f"{key}: systemd passed no credentials: the service needs LoadCredential="
            f"{self.credential} and that file in /etc/credstore. Outside systemd, set "
            "CREDENTIALS_DIRECTORY to its folder"
        )


def _read(path: Path, key: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{key}: cannot read {path} ({error.strerror}): check its name and permissions"
        ) from None
    return _one_line(content.decode("utf-8-sig", "surrogateescape"), key)


def _one_line(text: str, key: str) -> str:
    """Refuse what a library would choke on, since its error might quote the secret."""
    line = text.rstrip("\r\n")
    if not line or not line.isprintable() or len(line.encode()) > _MAX_BYTES:
        raise InputError(f"{key}: the secret must be one line of UTF-8 text, up to 16 kB")
    return line
