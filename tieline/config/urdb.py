"""A US rate in the JSON of OpenEI's Utility Rate Database (URDB), as the keys of a tariff."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError

from tieline.config.calendar import MONTHS, Holidays
from tieline.config.fields import FilePath, Fraction, NonNegative, Section
from tieline.config.text import shown

_LARGEST_BYTES = 1_000_000
_DAYS = (["mon-fri"], ["sat-sun", "holiday"])
_YEAR_BACK_MONTHS = 11

Keys: TypeAlias = dict[str, Any]
Ignorable = Literal[
    "annualmincharge",
    "coincidentratestructure",
    "demandratchetpercentage",
    "demandreactivepowercharge",
    "demandwindow",
    "mincharge",
    "minmonthlycharge",
]
_NOT_PLANNED: dict[Ignorable, str] = {
    "annualmincharge": "a minimum bill",
    "coincidentratestructure": "a charge on the utility's own peak",
    "demandratchetpercentage": "a ratchet with no stated span",
    "demandreactivepowercharge": "a charge on reactive power",
    "demandwindow": "demand that is not metered over 15 minutes",
    "mincharge": "a minimum bill",
    "minmonthlycharge": "a minimum bill",
}


class Urdb(Section):
    """A US rate from OpenEI's Utility Rate Database."""

    file: FilePath
    """The JSON of one rate, as the database's API returns it."""
    holidays: Holidays = ()
    """Dates and regions that are billed as weekends. The database lists none."""
    usual_kwh_per_month: NonNegative | None = None
    """A usual month's import, for a rate with energy tiers."""
    ignore: tuple[Ignorable, ...] = ()
    """Fields of the rate that cannot be planned, and are to be left out."""


class _Record(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _UrdbTier(_Record):
    rate: float = 0.0
    adj: float = 0.0
    sell: float = 0.0
    max: NonNegative | None = None
    unit: str | None = None

    @property
    def price(self) -> float:
        return self.rate + self.adj


_Tiers: TypeAlias = Annotated[list[_UrdbTier], Field(min_length=1, max_length=11)]
_Hours: TypeAlias = Annotated[list[NonNegativeInt], Field(min_length=24, max_length=24)]
_BY_MONTH = Field(min_length=12, max_length=12)


class _UrdbRate(_Record):
    """The fields that bear on a bill. A schedule holds indices into its structure."""

    energyratestructure: list[_Tiers] = []
    energyweekdayschedule: Annotated[list[_Hours], _BY_MONTH] = []
    energyweekendschedule: Annotated[list[_Hours], _BY_MONTH] = []
    fueladjustmentsmonthly: Annotated[list[float], _BY_MONTH] = [0.0] * 12
    demandratestructure: list[_Tiers] = []
    demandweekdayschedule: Annotated[list[_Hours], _BY_MONTH] = []
    demandweekendschedule: Annotated[list[_Hours], _BY_MONTH] = []
    flatdemandstructure: list[_Tiers] = []
    flatdemandmonths: Annotated[list[NonNegativeInt], _BY_MONTH] = []
    demandrateunit: str = "kW"
    flatdemandunit: str = "kW"
    lookbackpercent: Fraction = 0.0
    lookbackrange: NonNegativeInt = 0
    lookbackmonths: Annotated[list[bool], _BY_MONTH] = [False] * 12
    fixedchargefirstmeter: NonNegative = 0.0
    fixedchargeunits: Literal["$/day", "$/month", "$/year"] = "$/month"
    fixedmonthlycharge: NonNegative = 0.0
    dgrules: str = ""
    usenetmetering: bool = False


def tariff_keys(urdb: Urdb, stated: Collection[str]) -> Keys:
    """The rate's keys, but for those that the site file states. ValueError names a refusal."""
    rate = _read(urdb.file)
    _refuse_unplannable(rate, urdb.ignore)
    keys = {} if {"fixed_per_day", "fixed_per_month"} & set(stated) else _fixed_charge(rate)
    if "buy" not in stated:
        fuel = rate.fueladjustmentsmonthly
        keys["buy"] = _time_of_use(rate, urdb, lambda tier, month: tier.price + fuel[month])
        if "energy_tiers" not in stated:
            keys["energy_tiers"] = _energy_tiers(rate, urdb.usual_kwh_per_month)
    if "sell" not in stated:
        keys["sell"] = _selling_price(rate, urdb)
    if "demand_charges" not in stated:
        keys["demand_charges"] = [*_monthly_demand(rate), *_window_demand(rate, urdb)]
    return keys


def _read(path: Path) -> _UrdbRate:
    try:
        if not path.is_file():
            raise ValueError("there is no such file: check its name")
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
        if len(content) > _LARGEST_BYTES:
            raise ValueError("it is larger than 1 MB: save one rate alone")
        data = json.loads(content)
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"it is not JSON ({error}): save the API's answer as it is") from None
    rates = data.get("items", [data]) if isinstance(data, dict) else data
    if not isinstance(rates, list) or len(rates) != 1 or not isinstance(rates[0], dict):
        raise ValueError("it does not hold exactly one rate: ask the API for one, with getpage")
    try:
        rate = _UrdbRate.model_validate({k: v for k, v in rates[0].items() if v not in (None, [])})
    except ValidationError as error:
        raise ValueError(first_complaint(error)) from None
    if not (rate.energyratestructure or rate.demandratestructure or rate.flatdemandstructure):
        raise ValueError("it holds no prices: ask the API for the rate with detail=full")
    return rate


def first_complaint(error: ValidationError) -> str:
    found = error.errors()[0]
    place = ".".join(map(str, found["loc"]))
    return f"{place}: {found['msg'].removeprefix('Value error, ')}"


def _refuse_unplannable(rate: _UrdbRate, ignored: Collection[str]) -> None:
    others = rate.model_extra or {}
    found = [
        field
        for field in _NOT_PLANNED
        if field not in ignored and _has_effect(others.get(field))
        if (field, others[field]) != ("demandwindow", 15)
    ]
    if found:
        causes = ", ".join(f"{_NOT_PLANNED[field]} ({field})" for field in found)
        fix = f"to plan without, add `ignore: [{', '.join([*ignored, *found])}]`"
        raise ValueError(f"{causes} cannot be planned: {fix}")


def _has_effect(value: object) -> bool:
    return any(value) if isinstance(value, list) else bool(value)


def _fixed_charge(rate: _UrdbRate) -> Keys:
    amount, unit = rate.fixedchargefirstmeter, rate.fixedchargeunits
    if not amount:
        return {"fixed_per_month": rate.fixedmonthlycharge}
    if unit == "$/day":
        return {"fixed_per_day": amount}
    return {"fixed_per_month": amount / 12 if unit == "$/year" else amount}


def _schedules(rate: _UrdbRate, kind: str) -> list[list[list[int]]]:
    """The periods [weekday or weekend, month, hour] of `energy` or `demand`."""
    names = f"{kind}weekdayschedule", f"{kind}weekendschedule"
    for name in names:
        periods = [period for hours in getattr(rate, name) for period in hours]
        _check_periods(rate, name, periods, f"{kind}ratestructure")
    return [getattr(rate, name) for name in names]


def _check_periods(rate: _UrdbRate, name: str, periods: Sequence[int], structure: str) -> None:
    if not periods:
        raise ValueError(f"{name} is missing: add it, or state that price in the site file")
    if max(periods) >= len(getattr(rate, structure)):
        raise ValueError(f"{name} names period {max(periods)}, which {structure} lacks: correct it")


def _time_of_use(rate: _UrdbRate, urdb: Urdb, price_of: Callable[[_UrdbTier, int], float]) -> Keys:
    """A table of the first tier's prices."""
    rows = []
    for days, schedule in zip(_DAYS, _schedules(rate, "energy"), strict=True):
        months = defaultdict(list)
        for month, periods in enumerate(schedule):
            prices = [price_of(rate.energyratestructure[period][0], month) for period in periods]
            for price in dict.fromkeys(prices):
                months[price, _hours([each == price for each in prices])].append(MONTHS[month])
        rows += [
            {"price_per_kwh": price, "hours": hours, "days": days, "months": names}
            for (price, hours), names in months.items()
        ]
    return {"time_of_use": rows, "holidays": urdb.holidays}


def _energy_tiers(rate: _UrdbRate, usual_kwh: float | None) -> Keys | None:
    used = {period for table in _schedules(rate, "energy") for hours in table for period in hours}
    ladders = set()
    for tiers in (rate.energyratestructure[period] for period in used):
        if len(tiers) > 1:
            _require_unit("energy tiers", [tier.unit for tier in tiers], "kWh", "buy")
        steps = (
            (above, round(tier.price - below.price, 9)) for above, below, tier in _steps(tiers)
        )
        ladders.add(tuple(step for step in steps if step[1]))
    if len(ladders) > 1:
        raise ValueError(
            "energy tiers that differ between periods cannot be planned: "
            "state `buy` with the prices of the tier in which the site's months end"
        )
    if not (ladder := ladders.pop()):
        return None
    if usual_kwh is None:
        raise ValueError(
            "it has energy tiers: add usual_kwh_per_month, to say which one to plan by"
        )
    return {
        "steps": [{"above_kwh": above, "extra_per_kwh": extra} for above, extra in ladder],
        "usual_kwh_per_month": usual_kwh,
    }


def _selling_price(rate: _UrdbRate, urdb: Urdb) -> Keys | float:
    if rate.usenetmetering or rate.dgrules in ("Net Metering", "Buy All Sell All"):
        rule = rate.dgrules or "Net Metering"
        raise ValueError(f"{rule} cannot be planned: state `sell`, the worth of an exported kWh")
    if any(tier.sell != tiers[0].sell for tiers in rate.energyratestructure for tier in tiers):
        raise ValueError("a selling price in tiers cannot be planned: state `sell`")
    if not any(tiers[0].sell for tiers in rate.energyratestructure):
        return 0.0
    return _time_of_use(rate, urdb, lambda tier, _: tier.sell)


def _monthly_demand(rate: _UrdbRate) -> Iterator[Keys]:
    if not rate.flatdemandstructure:
        return
    _check_periods(rate, "flatdemandmonths", rate.flatdemandmonths, "flatdemandstructure")
    months = defaultdict(list)
    for name, period in zip(MONTHS, rate.flatdemandmonths, strict=True):
        months[rate.flatdemandstructure.index(rate.flatdemandstructure[period])].append(name)
    for period, names in months.items():
        if prices := _demand_prices(rate.flatdemandstructure[period], rate.flatdemandunit):
            yield {**prices, "months": names, "ratchet": _ratchet(rate)}


def _ratchet(rate: _UrdbRate) -> Keys | None:
    if not rate.lookbackpercent:
        return None
    set_in = [name for name, counts in zip(MONTHS, rate.lookbackmonths, strict=True) if counts]
    if not (set_in or rate.lookbackrange):
        raise ValueError("lookbackpercent has no span: add lookbackrange or lookbackmonths")
    months = rate.lookbackrange or _YEAR_BACK_MONTHS
    return {"fraction": rate.lookbackpercent, "months": months, "set_in": set_in or MONTHS}


def _window_demand(rate: _UrdbRate, urdb: Urdb) -> Iterator[Keys]:
    """A period has one peak a month, over its hours on weekdays and at weekends."""
    if not rate.demandratestructure:
        return
    months = defaultdict(list)
    for name, *day_kinds in zip(MONTHS, *_schedules(rate, "demand"), strict=True):
        for period in sorted({period for periods in day_kinds for period in periods}):
            hours = tuple(_hours([each == period for each in periods]) for periods in day_kinds)
            months[period, hours].append(name)
    for (period, hours), names in months.items():
        if prices := _demand_prices(rate.demandratestructure[period], rate.demandrateunit):
            first, *also = ({"hours": h, "days": d} for h, d in zip(hours, _DAYS, strict=True) if h)
            yield {**prices, **first, "also": also, "months": names, "holidays": urdb.holidays}


def _demand_prices(tiers: Sequence[_UrdbTier], unit: str) -> Keys | None:
    """None for a period that costs nothing."""
    if not any(tier.price for tier in tiers):
        return None
    _require_unit("demand charges", [unit, *(tier.unit for tier in tiers)], "kW", "demand_charges")
    if any(tier.price < below.price for below, tier in pairwise(tiers)):
        raise ValueError(
            "a demand price that falls with the peak cannot be planned: "
            "state `demand_charges` with the price of the tier in which the site's peak lies"
        )
    higher = [{"above_kw": above, "price_per_kw": tier.price} for above, _, tier in _steps(tiers)]
    return {"price_per_kw": tiers[0].price, "tiers": higher}


def _steps(tiers: Sequence[_UrdbTier]) -> Iterator[tuple[float, _UrdbTier, _UrdbTier]]:
    """Each threshold, with the tiers below and above it."""
    last = 0.0
    for below, tier in pairwise(tiers):
        if below.max is None or below.max <= last:
            raise ValueError("each tier but the last needs a max above the one before: correct it")
        yield (last := below.max), below, tier


def _require_unit(what: str, units: Sequence[str | None], wanted: str, key: str) -> None:
    if other := next((unit for unit in units if unit and unit != wanted), None):
        raise ValueError(f"{what} in {shown(other)} cannot be planned: state `{key}` instead")


def _hours(holds: Sequence[bool]) -> tuple[str, ...]:
    """Ranges such as `7-11`, from a flag for each hour."""
    runs = (list(run) for flag, run in groupby(range(24), holds.__getitem__) if flag)
    return tuple(f"{run[0]}-{run[-1] + 1}" for run in runs)
