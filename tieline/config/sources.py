"""Time series sources and their parsing options."""

import re
from datetime import time, timedelta
from typing import Annotated, Literal, Self, TypeAlias
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from tieline.config.fields import Duration, FilePath, Section, TimeOfDay, Zone
from tieline.config.mqtt import Topic
from tieline.config.redaction import public_address
from tieline.config.secrets import Secret
from tieline.config.text import shown

DecimalMark: TypeAlias = Literal[".", ","]


def _known_encoding(name: str) -> str:
    try:
        b"abcd".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding: write one like cp1250 or gbk") from None
    return name


class _Choices(dict[str, str]):
    """A mapping that can be part of a key, as a whole source is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class JsonFields(Section):
    """Dotted paths to the values in custom JSON."""

    rows: str | None = None
    """The list of entries, from which the other paths start."""
    time: str
    """The time stamp."""
    end: str | None = None
    """The interval's end."""
    value: str
    """The value."""


class Layout(Section):
    """Parsing options for an ambiguous file, needed only when a message asks for one."""

    timezone: Zone | None = None
    """The zone of times without an offset; by default the site's."""
    time_column: str | None = None
    """The time stamp column; by default the first with dates."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 01/02/2026."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks; by default the start."""
    step: Duration | None = Field(None, ge=timedelta(seconds=1))
    """Each value's duration, if row spacing does not show it."""
    decimal: DecimalMark | None = None
    """The decimal mark, where 1,234 could be read both ways."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page, unless Unicode or Western European."""
    sheet: str | None = None
    """The workbook sheet."""
    gaps: Literal["keep", "hold", "interpolate"] | None = None
    """Leave missing values unknown, repeat the last, or interpolate."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """Which value counts where a time has several."""
    where: Annotated[dict[str, str], AfterValidator(_Choices)] | None = None
    """Only the rows with this text in that column, such as `{Register: "Offtake*"}`."""
    counter: bool | None = None
    """Whether the values are a counter's readings; by default, if they are energy and only rise."""
    fields: JsonFields | None = None
    """Paths into custom JSON."""


class Source(Layout):
    """A series read from a file, an HTTP address or an MQTT topic: value x scale + offset."""

    file: FilePath | None = None
    """A file, relative to the site file."""
    url: str | None = None
    """An HTTP address, with optional `{api_key}`, `{date}`, `{start}` and `{end}`."""
    api_key: Secret | None = None
    """Replaces `{api_key}` in the address, or else is a bearer token."""
    topic: Topic | None = None
    """An MQTT topic carrying whole documents."""
    column: str | None = None
    """The column, price area or quantity, where there are several."""
    unit: str | None = None
    """The unit to convert from, such as EUR/MWh, W or kWh."""
    scale: float | None = None
    """Multiplies each value, overriding the file's stated unit."""
    offset: float = 0.0
    """Added after scaling."""
    repeat: Literal["daily", "weekly"] | None = None
    """Repeats one typical day or week, in local time."""
    published_at: TimeOfDay | None = None
    """A day's values are unknown before this local time on the day before."""
    refresh: Duration | None = Field(None, ge=timedelta(seconds=1))
    """The polling interval: by default 30min, and 3h for Solcast."""

    @property
    def is_live(self) -> bool:
        return self.file is None

    @property
    def origin(self) -> str:
        """Names the source without the parts of an address that could hold a key."""
        if self.url is None:
            return shown(self.file or f"topic {self.topic}", 300)
        return shown(public_address(self.url), 300)

    @property
    def publication_time(self) -> time | None:
        return time.fromisoformat(self.published_at) if self.published_at else None

    def __str__(self) -> str:
        return self.origin if self.column is None else f"{self.origin} ({shown(self.column)})"

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url is None:
            return None
        try:
            address = urlsplit(url)
            usable = address.scheme in ("http", "https") and address.hostname and address.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise ValueError("write an address like https://host/path or http://host:port/path")
        for name in re.findall(r"\{(\w+)(?::[^{}]*)?\}", url):
            if name not in ("api_key", "date", "start", "end"):
                raise ValueError("a name in braces is unknown: use api_key, date, start or end")
        return url

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if [self.file, self.url, self.topic].count(None) != 2:
            raise ValueError("a series has one origin: give either file, url or topic")
        if (self.refresh or self.api_key) and not self.url:
            raise ValueError("refresh and api_key apply only to a url: remove them")
        if self.repeat and not self.file:
            raise ValueError("repeat applies only to a file: remove it")
        if "{api_key}" in (self.url or "") and not self.api_key:
            raise ValueError("the url holds {api_key}: add a key such as `api_key: {env: NAME}`")
        return self


class ScenarioFile(Layout):
    """Ready-made scenarios of a generator's available power."""

    file: FilePath
    """A table with a column of kW for each scenario."""


SeriesSpec: TypeAlias = float | Source
