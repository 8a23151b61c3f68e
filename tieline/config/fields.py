"""Field types and the base model of the site file."""

import re
from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
)

from tieline.config.text import suggest

_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+|,\d\d?)?)\s*(ms|s|min|h|d)", re.IGNORECASE)
_LONGEST_DAYS = 3660
_TIME_OF_DAY = re.compile(r"(\d\d?)(?::(\d\d)(?::00)?)?\s*([ap]m)?", re.IGNORECASE)


class Section(BaseModel):
    """A block of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class Carrier(StrEnum):
    """A form of energy that must balance at each site."""

    ELECTRIC = "electric"
    HEAT = "heat"
    COOLING = "cooling"


def parse_duration(text: object) -> timedelta:
    """Read a duration such as `10s` or `15min`."""
    if isinstance(text, timedelta):
        return text
    match = _DURATION.fullmatch(str(text).strip())
    if not match:
        raise ValueError("a duration needs a unit: write it like 500ms, 10s, 15min, 1h or 2d")
    seconds = float(match[1].replace(",", ".")) * _SECONDS[match[2].lower()]
    if seconds > _LONGEST_DAYS * _SECONDS["d"]:
        raise ValueError(f"a duration is at most {_LONGEST_DAYS}d: shorten it")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    """Write a duration as the site file does, in the largest unit that fits."""
    milliseconds = round(duration.total_seconds() * 1000)
    for unit in ("d", "h", "min", "s"):
        count, rest = divmod(milliseconds, round(_SECONDS[unit] * 1000))
        if not rest and count >= {"d": 2, "s": 0}.get(unit, 1):
            return f"{count}{unit}"
    return f"{milliseconds}ms"


def parse_zone(name: object) -> ZoneInfo:
    """Find a time zone by its name, in any letter case."""
    if isinstance(name, ZoneInfo):
        return name
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
    wanted = str(name).lower()
    if wanted in zones:
        return ZoneInfo(zones[wanted])
    in_city = [zone for lower, zone in zones.items() if lower.endswith(f"/{wanted}")]
    fix = suggest(min(in_city, default=wanted), zones.values(), "write one like Europe/Berlin")
    raise ValueError(f"{name!r} is not a time zone: {fix}")


def _time_of_day(text: object) -> str:
    match = _TIME_OF_DAY.fullmatch(str(text).strip())
    if match and (match[2] or match[3]):
        hour, minute = int(match[1]), int(match[2] or 0)
        if match[3] and hour <= 12:
            hour = hour % 12 + 12 * (match[3].lower() == "pm")
        if hour < 24 and minute < 60:
            return f"{hour:02}:{minute:02}"
    raise ValueError(f'{text!r} is not a time of day: write it like "13:00"')


def beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise ValueError("a path has no NUL character: remove it")
    if re.search(r"^[\w+]{2,}:/|-----BEGIN|\n", str(path)):
        raise ValueError("write a file's path here, and neither an address nor the file's content")
    return folder / path


def _bare_host(host: str) -> str:
    if host.count(":") == 1 or set(host) & set("/@[] "):
        raise ValueError("write the name or address alone, and put the port under port")
    return host


def _printable(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("a name has no control characters, and no space at either end")
    return name


Duration = Annotated[
    timedelta,
    BeforeValidator(parse_duration),
    WithJsonSchema({"type": "string", "title": "duration", "pattern": r"^[\d.]+ ?(ms|s|min|h|d)$"}),
]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Zone = Annotated[ZoneInfo, BeforeValidator(parse_zone)]
FilePath = Annotated[Path, AfterValidator(beside_site_file)]
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)]
Host = Annotated[str, Field(min_length=1, max_length=253), AfterValidator(_bare_host)]
Currency = Annotated[Name, AfterValidator(lambda code: code.upper() if len(code) == 3 else code)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
MeasuredPoint = Literal[
    "power", "soc", "energy", "import_energy", "export_energy", "running", "fault"
]
PointName = Literal[MeasuredPoint, "setpoint"]
