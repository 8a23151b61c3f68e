"""Day-ahead prices of OMIE, the Iberian market, which numbers the periods of a Spanish day."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.timeseries.exports.channels import Channels
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.rows import Row, read_rows
from tieline.timeseries.tables.units import unit_in

SIGNATURE = re.compile(r"\s*(MARGINALPDBC(PT)?;|OM(IE|EL) - Mercado[^\n]*\n[\s;]*;\s*(H1Q)?1;)")
_MADRID = ZoneInfo("Europe/Madrid")


def read(data: bytes, context: Context) -> Dataset:
    """The columns ES and PT. The site's zone says which is meant."""
    channels = Channels(context)
    rows = list(read_rows(data, context.origin, context.layout)[0])
    (_listed if rows[0][1][0].startswith("MARGINAL") else _across)(rows, channels)
    is_portuguese = str(context.layout.timezone or context.zone) == "Europe/Lisbon"
    return channels.dataset("OMIE", ["PT" if is_portuguese and "PT" in channels.names else "ES"])


def _listed(rows: list[Row], channels: Channels) -> None:
    """Rows of year, month, day, period, and the Portuguese and the Spanish price."""
    days: dict[float, list[tuple[int, int, list[str]]]] = {}
    for line, cells in rows:
        if cells[0][:1].isdecimal():
            midnight = _midnight("/".join(cells[2::-1]), channels.place(line))
            if len(cells) != 6 or not re.fullmatch(r"\d{1,3}", cells[3]):
                fix = "it needs a date, a period and two prices: download it again"
                raise InputError(f"{channels.place(line)}: {fix}")
            days.setdefault(midnight, []).append((line, int(cells[3]), cells[4:]))
    for midnight, periods in days.items():
        step = _step(max(number for _, number, _ in periods))
        for line, number, prices in periods:
            for name, price in zip(("PT", "ES"), prices, strict=True):
                value = channels.number(price.replace(",", "."), line)
                channels.add(name, "EUR/MWh", line, midnight + (number - 1) * step, step, value)


def _across(rows: list[Row], channels: Channels) -> None:
    """A title with the day of delivery, and a row for each price with a column for each period."""
    midnight = 0.0
    for line, cells in rows:
        if cells[0].startswith(("OMIE", "OMEL")):
            midnight = _midnight("".join(cells[3:4]), channels.place(line))
        elif cells[0].startswith("Precio marginal"):
            name, step = "PT" if "portugu" in cells[0] else "ES", _step(len(cells) - 1)
            for index, price in enumerate(cells[1:]):
                value = channels.number(price.replace(".", "").replace(",", "."), line)
                channels.add(name, unit_in(cells[0]), line, midnight + index * step, step, value)


def _step(periods: int) -> int:
    return 3600 if periods <= 25 else 900


def _midnight(day: str, place: str) -> float:
    try:
        return datetime.strptime(day, "%d/%m/%Y").replace(tzinfo=_MADRID).timestamp()
    except ValueError:
        raise InputError(f"{place}: {shown(day)!r} is not a date: download it again") from None
