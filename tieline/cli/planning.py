"""From a site file and a time to a planning problem."""

from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from tieline.config.load import load_config
from tieline.config.site import Config
from tieline.daemon.inputs import Inputs
from tieline.errors import InputError
from tieline.optimizer.problem import Problem


def load_problem(site_file: Path, at: datetime | str | None, key: str) -> tuple[Config, Problem]:
    """`key` is what the user calls `at`, for messages."""
    config = load_config(site_file)
    return config, Inputs.load(config).problem(parse_instant(at, config.timezone, key))


def parse_instant(at: datetime | str | None, zone: ZoneInfo, key: str) -> datetime:
    """Now by default. A time without an offset is in the site's zone."""
    if at is None or at == "now":
        return datetime.now(UTC)
    try:
        time = at if isinstance(at, datetime) else datetime.fromisoformat(at.strip().upper())
    except ValueError:
        raise InputError(
            f"{key} is {at!r}: write it like 2025-03-10T06:00, or 2025-03-10T06:00+01:00"
        ) from None
    if not 1971 <= time.year <= 2200:
        raise InputError(f"{key} is in the year {time.year}: choose one from 1971 to 2200")
    if time.tzinfo is None:
        time, later = time.replace(tzinfo=zone, fold=0), time.replace(tzinfo=zone, fold=1)
        if time.utcoffset() != later.utcoffset():
            raise InputError(
                f"{key}: a clock change in {zone} skips or repeats {at}: add the offset, as in "
                f"{time.isoformat(timespec='minutes')} or {later.isoformat(timespec='minutes')}"
            )
    return time.astimezone(UTC)
