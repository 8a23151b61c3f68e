"""Loading of a planning problem, and parsing of times on the command line."""

import sys
from datetime import UTC, date, datetime, timedelta, timezone
from math import isnan
from pathlib import Path
from zoneinfo import ZoneInfo

from tieline.commissioning.assumptions import one_sided_netting
from tieline.commissioning.unit_warnings import unit_warnings
from tieline.config.load import load_config
from tieline.config.site import Config
from tieline.errors import InputError
from tieline.optimizer.problem import Problem
from tieline.planning import Inputs
from tieline.series import YEARS
from tieline.timeseries.tables.stamps import is_stamp, parse_stamps


def load_problem(site_file: Path, at: datetime | str | None, key: str) -> tuple[Config, Problem]:
    """`key` is what the user calls `at`, for messages."""
    config = load_config(site_file)
    return config, Inputs.load(config).problem(parse_instant(at, config.timezone, key))


def warn_of_inputs(config: Config) -> None:
    """Say where a load, a price or the netting of a tie looks wrong, since every result then is."""
    for warning in (*unit_warnings(config), *one_sided_netting(config)):
        print(f"Warning: {warning}", file=sys.stderr)


def parse_instant(at: datetime | str | None, zone: ZoneInfo, key: str) -> datetime:
    """Now by default. A time without an offset is in the site's zone."""
    if at is None or str(at).lower() == "now":
        return datetime.now(UTC)
    try:
        time = at if isinstance(at, datetime) else _read_time(at.strip())
    except (ValueError, InputError):
        raise InputError(
            f"{key} is {at!r}: write it like 2025-03-10T06:00, or 2025-03-10T06:00+01:00"
        ) from None
    _require_year(time, key)
    if time.tzinfo is None:
        time, later = time.replace(tzinfo=zone, fold=0), time.replace(tzinfo=zone, fold=1)
        if time.utcoffset() != later.utcoffset():
            raise InputError(
                f"{key}: a clock change in {zone} skips or repeats {at}: add the offset, as in "
                f"{time.isoformat(timespec='minutes')} or {later.isoformat(timespec='minutes')}"
            )
    return time.astimezone(UTC)


def parse_day(text: str, key: str) -> date:
    try:
        time = _read_time(text.strip())
    except (ValueError, InputError):
        time = None
    if time is None or time.hour or time.minute or time.second:
        raise InputError(f"{key} is {text!r}: write a day like 2025-03-10")
    _require_year(time, key)
    return time.date()


def _require_year(time: datetime, key: str) -> None:
    if time.year not in YEARS:
        raise InputError(
            f"{key} is in the year {time.year}: choose one from {YEARS[0]} to {YEARS[-1]}"
        )


def _read_time(text: str) -> datetime:
    """ISO 8601, or any spelling that a series file may have and that has only one meaning."""
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        if not is_stamp(text):
            raise
    stamps = parse_stamps([text], place=str)
    wall, offset = float(stamps.wall[0]), float(stamps.offsets[0])
    zone = None if isnan(offset) else timezone(timedelta(seconds=offset))
    return datetime.fromtimestamp(wall, UTC).replace(tzinfo=zone)
