"""The kinds of value that the site file is made of."""

import re
from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*(ms|s|min|h|d)", re.IGNORECASE)


class Section(BaseModel):
    """A block of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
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
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2].lower()])


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _printable(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("a name has no control characters, and no space at either end")
    return name


Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
FilePath = Annotated[Path, AfterValidator(_beside_site_file)]
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
