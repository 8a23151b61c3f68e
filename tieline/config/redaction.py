"""Which text of a site file a message may repeat, given that a secret may be typed anywhere."""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import unquote, urlsplit

HIDDEN = "..."

_SECRET_KEY = re.compile(r"(?i)pas[sw]|pwd|token|secret|auth|key$|^(env|credential|urls)$")
_SECRET_PARAMETER = re.compile(r"(?i)key|token|secret|pass|pwd|auth|sig|appid")
_BLOCKS_WITH_SECRETS = ("mqtt", "http", "federation", "notifications", "mqtt_commands")
_UUID = re.compile(r"(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_PART_OF_AN_ADDRESS = re.compile(r":/|[@=]")


def is_secret_key(key: object) -> bool:
    return bool(_SECRET_KEY.search(str(key)))


def looks_secret(text: str) -> bool:
    """Whether it is part of an address, or mixes letters and digits as a token does."""
    runs = re.findall(r"[A-Za-z0-9]{10,}", text)
    is_mixed = any(not run.isalpha() and not run.isdecimal() for run in runs)
    return is_mixed or bool(_PART_OF_AN_ADDRESS.search(text) or _UUID.search(text))


def is_private_value(path: Iterable[str | int], value: object) -> bool:
    """Whether a refused value may be a secret, by its place or its looks."""
    keys = [str(part).lower() for part in path]
    if keys and (is_secret_key(keys[-1]) or keys[-1] in ("host", "url", *_BLOCKS_WITH_SECRETS)):
        return True
    return isinstance(value, str) and (
        looks_secret(value)
        or bool(re.search(r"(?i)pass|token|secret", value))
        or (bool(keys) and keys[0] in _BLOCKS_WITH_SECRETS)
    )


def is_private_key(path: Iterable[str | int], block: Mapping[str, object], key: str) -> bool:
    """Whether a refused key may be a secret, or the rest of one that YAML cut at a comma."""
    if looks_secret(key) or any(map(is_secret_key, list(path)[-1:])):
        return True
    earlier = list(block)[: list(block).index(key)]
    return any(
        is_secret_key(other) and not isinstance(block[other], dict | list) for other in earlier
    )


def public_address(url: str) -> str:
    """The host and path of an address, without its login, query and tokens."""
    address = urlsplit(url)
    host = address.netloc.rpartition("@")[2]
    # A password with / ? or # ends the host early, so that the login is taken for the host.
    if "@" in url.partition(address.netloc)[2] and not re.search(r"[.\[]|^localhost", host):
        return HIDDEN
    tokens = _tokens_in(address.path)
    return host + "/".join(HIDDEN if part in tokens else part for part in address.path.split("/"))


def secrets_in(url: str) -> list[str]:
    """What may be a secret in an address: in its login, path or query."""
    address = urlsplit(url)
    pairs = (pair.partition("=") for pair in address.query.split("&"))
    found = [
        value or name
        for name, _, value in pairs
        if (value and _SECRET_PARAMETER.search(name)) or _is_token(value or name)
    ]
    found += [address.password or address.username or "", *_tokens_in(address.path)]
    return [unquote(text) for text in found if text and "{" not in text]


def _tokens_in(path: str) -> list[str]:
    long_folders = re.findall(r"/([A-Za-z0-9]{16,})(?=/)", path)
    return [part for part in path.split("/") if part in long_folders or _is_token(part)]


def _is_token(part: str) -> bool:
    is_time = re.match(r"\d{4}-?\d\d-?\d\dT", part)
    return looks_secret(unquote(part)) and "{" not in part and not is_time
