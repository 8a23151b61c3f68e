"""The XML of the ENTSO-E Transparency Platform."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import EMPTY, Floats, Series
from tieline.timeseries.feeds.entries import entry, instants, period_seconds
from tieline.timeseries.tables.dataset import Dataset, attempt
from tieline.timeseries.tables.intervals import Axis, Context

_FORMAT = "ENTSO-E XML"
_DAY_AHEAD = "day-ahead"
_MAX_INTERVALS = 1_000_000


@dataclass(frozen=True, eq=False)
class _Period:
    """One `Period` element: values at even steps."""

    start: float
    step: float
    values: Floats
    unit: str

    @property
    def starts(self) -> Floats:
        return self.start + self.step * np.arange(len(self.values), dtype=float)


def read(root: Element, context: Context) -> Dataset:
    """A column for each auction. The default is the day-ahead auction with sequence 1."""
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        note = f"There are no prices: {shown(root.findtext('{*}Reason/{*}text'), 200)}"
        return Dataset(context.origin, _FORMAT, {}, notes=(note,))
    found = root.findall("{*}TimeSeries")
    several_areas = len({one.findtext("{*}in_Domain.mRID") for one in found}) > 1
    groups: dict[str, list[_Period]] = defaultdict(list)
    room = _MAX_INTERVALS
    for one in found:
        for element in one.iterfind("{*}Period"):
            period = _period(element, one, context, room)
            groups[_name(one, several_areas)].append(period)
            room -= len(period.values)
    if groups and not several_areas:
        # Another auction may come out first, and must not stand in for the main one.
        groups.setdefault(_DAY_AHEAD, [])
    parts = dict(part for group in groups.items() for part in _by_resolution(*group))
    columns = {name: attempt(partial(_series, name, parts[name], context)) for name in parts}
    return Dataset(context.origin, _FORMAT, columns, _DAY_AHEAD if _DAY_AHEAD in parts else None)


def _text(element: Element, *names: str, default: str | None = None) -> str:
    for name in names:
        if found := (element.findtext("{*}" + name.replace("/", "/{*}")) or "").strip():
            return found
    if default is None:
        raise KeyError(names[0])
    return default


def _name(series: Element, with_area: bool) -> str:
    contract = _text(series, "contract_MarketAgreement.type", default="A01")
    sequence = _text(
        series, "classificationSequence_AttributeInstanceComponent.position", default="1"
    )
    words = [
        _text(series, "in_Domain.mRID") if with_area else "",
        _DAY_AHEAD if contract == "A01" else f"contract {contract}",
        "" if sequence == "1" else f"sequence {sequence}",
    ]
    return " ".join(filter(None, words))


def _period(period: Element, series: Element, context: Context, room: int) -> _Period:
    start, end = instants([_text(period, f"timeInterval/{at}") for at in ("start", "end")], context)
    step = period_seconds(_text(period, "resolution"))
    count = round((end - start) / step)
    if not 0 < count <= room:
        raise ValueError(f"a period is empty, or there are over {_MAX_INTERVALS} intervals")
    values = np.full(count, np.nan)
    for point in period.iterfind("{*}Point"):
        position, price = int(_text(point, "position")), float(_text(point, "price.amount"))
        if not (1 <= position <= count and np.isfinite(price)):
            raise ValueError(f"position {position} lies outside its period, or has no price")
        values[position - 1] = price
    if _text(series, "curveType", default="A01") == "A03":
        # This curve leaves out each price that repeats the one before, up to the period's end.
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(count)))]
    measure = _text(series, "price_Measure_Unit.name").replace("WH", "Wh")
    return _Period(start, step, values, f"{_text(series, 'currency_Unit.name')}/{measure}")


def _by_resolution(name: str, periods: list[_Period]) -> list[tuple[str, list[_Period]]]:
    """Where nothing but their step tells two auctions of one day apart, the user must choose."""
    covered_until: dict[float, float] = {}
    for period in sorted(periods, key=lambda period: period.start):
        if any(end > period.start for step, end in covered_until.items() if step != period.step):
            steps = sorted({period.step for period in periods})
            return [
                (f"{name} {step / 60:g}min", [one for one in periods if one.step == step])
                for step in steps[:10]
            ]
        covered_until[period.step] = period.start + period.step * len(period.values)
    return [(name, periods)]


def _series(name: str, periods: list[_Period], context: Context) -> Series:
    if not periods:
        return EMPTY
    if len({period.unit for period in periods}) > 1:
        raise InputError(f"{context.origin} mixes currencies: ask for one")
    starts = np.concatenate([period.starts for period in periods])
    lengths = np.concatenate([np.full(len(period.values), period.step) for period in periods])
    values = np.concatenate([period.values for period in periods])
    axis = Axis(context, partial(entry, context), starts, lengths)
    return axis.series(name, values, periods[0].unit, sparse=True)
