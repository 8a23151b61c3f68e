"""Passwords and tokens. The site file says where one is kept, and never holds it."""

import os
import re
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, model_validator

from tieline.config.fields import FilePath, Section
from tieline.config.text import shown
from tieline.errors import InputError

_MAX_BYTES = 16_384
_CREDENTIAL_STORE = Path("/etc/credstore")
_USUAL_VARIABLE = re.compile(r"[A-Z]+(_[A-Z]+|_\d\d?)+")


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
        """Fetch the secret. `key` is its place in the site file, for the error if that fails.

        The secret itself may have been typed as its location, so an error repeats only a
        location that exists or is plainly a name.
        """
        if self.file is not None:
            name = shown(self.file, 300) if os.path.lexists(self.file) else "its file"
            return _read(self.file, key, name, "check its name and permissions")
        if self.credential is not None:
            return _read_credential(self.credential, key)
        if value := os.environ.get(str(self.env)):
            return _one_line(value, key)
        name = f" {self.env}" if _USUAL_VARIABLE.fullmatch(str(self.env)) else ""
        raise InputError(f"{key}: the environment variable{name} is empty or not set: set it")


def _read_credential(credential: str, key: str) -> str:
    """Outside the service, a credential is looked for where systemd takes it from."""
    folder = Path(os.environ.get("CREDENTIALS_DIRECTORY") or _CREDENTIAL_STORE)
    name = credential if re.fullmatch(r"tieline-[a-z-]+", credential) else "NAME"
    fix = (
        f"the service needs LoadCredential={name} and that file in {_CREDENTIAL_STORE}. "
        "Outside systemd, use sudo or set CREDENTIALS_DIRECTORY to its folder"
    )
    return _read(folder / credential, key, f"its credential in {folder}", fix)


def _read(path: Path, key: str, name: str, fix: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{key}: cannot read {name} ({error.strerror}): {fix}") from None
    return _one_line(content.decode("utf-8-sig", "surrogateescape"), key)


def _one_line(text: str, key: str) -> str:
    """Refuse what a library would choke on, since its error might quote the secret."""
    line = text.rstrip("\r\n")
    if not line or not line.isprintable() or len(line.encode()) > _MAX_BYTES:
        raise InputError(f"{key}: the secret must be one line of UTF-8 text, up to 16 kB")
    return line
