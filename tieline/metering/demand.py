"""The rules of demand charges: windows, billing periods, ratchets and the demand that is billed."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import lru_cache
from hashlib import sha256
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from tieline.config.calendar import DAY_MINUTES, HOLIDAY, holiday_dates, months_in
from tieline.config.demand import DemandCharge
from tieline.config.site import Config
from tieline.config.window import numbers_in
from tieline.forecast.timeline import DAY, day_number, local_seconds, weekdays
from tieline.metering.interval import QUARTER
from tieline.series import Floats

Peaks: TypeAlias = Mapping[str, Mapping[str, float]]
"""A site's highest 15-minute import in kW, by `window_key` and by local month such as 2026-05."""

ALL_HOURS = ""
"""The `window_key` of a charge that holds at all hours of all days."""


@lru_cache(maxsize=256)
def window_key(charge: DemandCharge) -> str:
    """Names a charge's hours and days in stored peaks, which so outlast a change of price."""
    table = _quarters_of_week(charge)
    return ALL_HOURS if table.all() else sha256(table.tobytes()).hexdigest()[:12]


def applies(charge: DemandCharge, times: Floats, zone: ZoneInfo) -> NDArray[np.bool_]:
    """Whether import at each of these sorted instants is charged."""
    months = _months_since_1970(times, zone) % 12
    return in_window(charge, times, zone) & np.isin(months, list(_charged_months(charge)))


def in_window(charge: DemandCharge, times: Floats, zone: ZoneInfo) -> NDArray[np.bool_]:
    """Like `applies`, but in any month, since a ratchet looks back on them all."""
    days, seconds = np.divmod(local_seconds(times, zone), DAY)
    kinds = weekdays(days)
    if charge.holidays:
        first, last = (datetime.fromtimestamp(time, zone).year for time in times[[0, -1]])
        kinds[np.isin(days, _holidays(charge.holidays, range(first, last + 1)))] = HOLIDAY
    found: NDArray[np.bool_] = _quarters_of_week(charge)[kinds, seconds // QUARTER]
    return found


@lru_cache(maxsize=4096)
def quarter_in_window(charge: DemandCharge, quarter: int, zone: ZoneInfo) -> bool:
    """`in_window` for the quarter-hour that starts then, cheap enough for each control cycle."""
    return bool(in_window(charge, np.array([float(quarter)]), zone)[0])


def month_of(time: float, zone: ZoneInfo) -> str:
    return _label(_month_number(time, zone))


def billing_periods(
    charge: DemandCharge, start: float, end: float, zone: ZoneInfo
) -> list[tuple[float, float]]:
    """The start and end of each billing period that a span touches."""
    periods = []
    while start < end:
        months = _period_months(charge, start, zone)
        first, start = (
            datetime(month // 12, month % 12 + 1, 1, tzinfo=zone).timestamp()
            for month in (months.start, months.stop)
        )
        periods.append((first, start))
    return periods


def billed_kw(charge: DemandCharge, peaks: Peaks, time: float, zone: ZoneInfo) -> float:
    """The demand that these peaks bill in the period of an instant, with the ratchet's floor."""
    by_month, period = peaks.get(window_key(charge), {}), _period_months(charge, time, zone)

    def highest(months: Iterable[int]) -> float:
        return max((by_month.get(_label(month), 0.0) for month in months), default=0.0)

    charged = [month for month in period if month % 12 in _charged_months(charge)]
    if not charged or (ratchet := charge.ratchet) is None:
        return highest(charged)
    before = range(period.start - ratchet.months, period.start)
    set_in = numbers_in(ratchet.set_in, months_in)
    return max(highest(charged), ratchet.fraction * highest(m for m in before if m % 12 in set_in))


def demand_cost(charge: DemandCharge, demand_kw: float) -> float:
    return sum(price * max(demand_kw - above_kw, 0.0) for above_kw, price in charge.increments)


def paid_levels_kw(config: Config, site: str, metered: Peaks, now: float) -> tuple[float, ...]:
    """For each charge that applies now, the import up to which it costs nothing more."""
    zone, quarter = config.timezone, int(now // QUARTER) * QUARTER
    charges = [
        charge
        for charge in config.tariff_of(site).all_demand_charges
        if _month_number(now, zone) % 12 in _charged_months(charge)
        and quarter_in_window(charge, quarter, zone)
    ]
    peaks = highest_of(metered, stated_peaks(config, site)) if charges else metered
    return tuple(max(billed_kw(c, peaks, now, zone), c.increments[0][0]) for c in charges)


def peaks_of(
    charges: Iterable[DemandCharge], starts: Floats, import_kw: Floats, zone: ZoneInfo
) -> Peaks:
    """The peaks of the quarter-hours with these sorted starts. NaN counts as no import."""
    if not len(starts):
        return {}
    months = _months_since_1970(starts, zone) + 12 * 1970
    firsts = np.flatnonzero(np.diff(months, prepend=0))
    labels = [_label(month) for month in months[firsts].tolist()]
    peaks = {}
    for charge in charges:
        counted = np.where(in_window(charge, starts, zone), np.fmax(import_kw, 0.0), 0.0)
        highest = np.maximum.reduceat(counted, firsts).tolist()
        peaks[window_key(charge)] = dict(zip(labels, highest, strict=True))
    return peaks


def stated_peaks(config: Config, site: str) -> Peaks:
    """A site's `earlier_peaks`."""
    zone, found = config.timezone, list[Peaks]()
    for peak in config.sites[site].earlier_peaks:
        if "T" not in peak.at:
            found.append({ALL_HOURS: {peak.at: peak.import_kw}})
            continue
        at = datetime.fromisoformat(peak.at)
        quarter = int(at.replace(tzinfo=at.tzinfo or zone).timestamp() // QUARTER) * QUARTER
        found += [
            {window_key(charge): {month_of(quarter, zone): peak.import_kw}}
            for charge in config.tariff_of(site).all_demand_charges
            if quarter_in_window(charge, quarter, zone)
        ]
    return highest_of(*found)


def highest_of(*records: Peaks) -> Peaks:
    merged: dict[str, dict[str, float]] = {}
    for peaks in records:
        for key, by_month in peaks.items():
            into = merged.setdefault(key, {})
            into.update({month: max(kw, into.get(month, 0.0)) for month, kw in by_month.items()})
    return merged


@lru_cache(maxsize=256)
def _quarters_of_week(charge: DemandCharge) -> NDArray[np.bool_]:
    """[kind of day, quarter-hour of the day]"""
    table = np.zeros((HOLIDAY + 1, DAY_MINUTES), bool)
    for window in (charge, *charge.also):
        *_, days, minutes = window.cells
        table[np.ix_(list(days), list(minutes))] = True
    if not charge.holidays and table[:HOLIDAY].all():
        table[HOLIDAY] = True
    return table[:, :: QUARTER // 60]


@lru_cache(maxsize=256)
def _charged_months(charge: DemandCharge) -> set[int]:
    return numbers_in(charge.months, months_in)


@lru_cache(maxsize=64)
def _holidays(entries: tuple[str, ...], years: range) -> list[int]:
    return [day_number(day) for day in holiday_dates(entries, years)]


def _period_months(charge: DemandCharge, time: float, zone: ZoneInfo) -> range:
    month, length = _month_number(time, zone), 12 if charge.period == "year" else 1
    return range(first := month - month % length, first + length)


def _month_number(time: float, zone: ZoneInfo) -> int:
    local = datetime.fromtimestamp(time, zone)
    return 12 * local.year + local.month - 1


def _months_since_1970(times: Floats, zone: ZoneInfo) -> NDArray[np.int64]:
    local = local_seconds(times, zone).astype("datetime64[s]")
    return local.astype("datetime64[M]").astype(np.int64)


def _label(month: int) -> str:
    return f"{month // 12:04}-{month % 12 + 1:02}"
