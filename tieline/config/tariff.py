"""Electricity tariffs and the gas price."""

from functools import lru_cache
from itertools import product
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from tieline.config.calendar import (
    DAY_MINUTES,
    HOLIDAY,
    MONTHS,
    WEEKDAYS,
    Holidays,
)
from tieline.config.demand import DemandCharge
from tieline.config.fields import Fraction, NonNegative, Positive, Section
from tieline.config.sources import SeriesSpec, Source
from tieline.config.urdb import Urdb, first_complaint, tariff_keys
from tieline.config.window import SeasonalWindow


class Period(SeasonalWindow):
    """A row of a time-of-use table, in local time."""

    price_per_kwh: float
    """Money per kWh."""


class Rate(Section):
    """A composite price: (spot + time of use + fee) x (1 + tax)."""

    spot: SeriesSpec = 0.0
    """The market price, in money per kWh."""
    time_of_use: tuple[Period, ...] = Field((), max_length=200)
    """A price table. The first matching row applies."""
    holidays: Holidays = ()
    """Dates, and regions such as `DE-BY`, that count as `holiday` and not as their weekday."""
    fee_per_kwh: float = 0.0
    """Added per kWh; negative for a fee on selling."""
    tax_fraction: Fraction = 0.0
    """Tax on the sum, such as 0.19."""
    void_while_negative: SeriesSpec | None = None
    """For `sell`: nothing is paid while this series, such as the market price, is below 0."""

    @model_validator(mode="after")
    def _one_price_at_all_times(self) -> Self:
        if not self.time_of_use:
            is_feed_in = self.void_while_negative is not None and self.fee_per_kwh
            if "spot" not in self.model_fields_set and not is_feed_in:
                raise ValueError("it has no price: add spot or time_of_use")
            return self
        rows = [period.cells for period in self.time_of_use]
        kinds = (*WEEKDAYS, "holiday")[: HOLIDAY + bool(self.holidays)]
        used = set()
        for month, day in product(range(len(MONTHS)), range(len(kinds))):
            left = set(range(DAY_MINUTES))
            for index, (months, days, minutes) in enumerate(rows):
                if month in months and day in days and not left.isdisjoint(minutes):
                    left -= minutes
                    used.add(index)
            if left:
                raise ValueError(
                    f"time_of_use has no price at {min(left) // 60:02}:{min(left) % 60:02} on a "
                    f"{kinds[day].title()} in {MONTHS[month].title()}: add a row for it, "
                    "or a last row with only price_per_kwh"
                )
        if unused := set(range(len(rows))) - used:
            raise ValueError(
                f"row {min(unused) + 1} of time_of_use never holds: move it above the rows that "
                "cover its times, or list holidays if it is for them"
            )
        return self


def _form(price: Any) -> str:
    has_parts = isinstance(price, dict) and not price.keys().isdisjoint(Rate.model_fields)
    return "rate" if has_parts or isinstance(price, Rate) else "series"


Price = Annotated[
    Annotated[SeriesSpec, Tag("series")] | Annotated[Rate, Tag("rate")], Discriminator(_form)
]


class EnergyTier(Section):
    """A change of the buying price once a month's import passes a threshold."""

    above_kwh: Positive
    """The threshold."""
    extra_per_kwh: float
    """Added to the price of the tier below; negative where it falls."""


class EnergyTiers(Section):
    """Block rates on the import of a local month."""

    steps: tuple[EnergyTier, ...] = Field(min_length=1, max_length=10)
    """The thresholds."""
    usual_kwh_per_month: NonNegative
    """A usual month's import. Plans value each kWh at the price of the tier in which that ends."""

    @property
    def usual_extra_per_kwh(self) -> float:
        return sum(s.extra_per_kwh for s in self.steps if s.above_kwh <= self.usual_kwh_per_month)


def _buy_or_urdb(schema: dict[str, Any]) -> None:
    schema |= {"if": {"required": ["urdb"]}, "else": {"required": schema.pop("required")}}


class Tariff(Section):
    """Grid prices."""

    # For editors: `urdb` can stand in for `buy`.
    model_config = ConfigDict(json_schema_extra=_buy_or_urdb)

    buy: Price
    """Money per kWh imported. Required unless `urdb` gives it."""
    sell: Price = 0.0
    """Money per kWh exported."""
    demand_charge_per_kw: NonNegative = 0.0
    """Money per kW of each site's highest 15-minute import in a local month."""
    demand_charges: tuple[DemandCharge, ...] = Field((), max_length=48)
    """Demand charges with windows, yearly periods, ratchets or tiers. They add up."""
    energy_tiers: EnergyTiers | None = None
    """Block rates on top of `buy`."""
    fixed_per_day: NonNegative = 0.0
    """A standing charge for each site and day."""
    fixed_per_month: NonNegative = 0.0
    """A standing charge for each site and month."""
    assumed_per_kwh: Positive = 0.25
    """The buying price until a real one arrives."""
    urdb: Urdb | None = None
    """A US rate, which gives the keys that are not stated here."""

    @property
    def all_demand_charges(self) -> tuple[DemandCharge, ...]:
        """Those that cost anything, with `demand_charge_per_kw` as the first."""
        holidays = self.buy.holidays if isinstance(self.buy, Rate) else ()
        return _all_charges(self.demand_charge_per_kw, self.demand_charges, holidays)

    @property
    def links_months(self) -> bool:
        """Whether one month's peak bears on the bill of another."""
        return any(c.ratchet or c.period == "year" for c in self.all_demand_charges)

    @model_validator(mode="before")
    @classmethod
    def _with_urdb_rate(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or data.get("urdb") is None:
            return data
        try:
            urdb = Urdb.model_validate(data["urdb"], context=info.context)
        except ValidationError:
            # The field's own validation reports that, at its place.
            return {"buy": 0.0, **data}
        try:
            keys = tariff_keys(urdb, data)
            cls.model_validate({"buy": 0.0, **keys})
        except ValueError as error:
            cause = first_complaint(error) if isinstance(error, ValidationError) else error
            raise ValueError(f"the URDB rate {urdb.file.name}: {cause}") from None
        return keys | data

    @model_validator(mode="after")
    def _charges_hold_at_some_time(self) -> Self:
        for charge in self.all_demand_charges:
            days = charge.cells[1].union(*(window.cells[0] for window in charge.also))
            if days == {HOLIDAY} and not charge.holidays:
                raise ValueError("a demand charge is for holidays alone: list holidays in it")
        return self

    @field_validator("buy")
    @classmethod
    def _is_never_void(cls, buy: Price) -> Price:
        if isinstance(buy, Rate) and buy.void_while_negative is not None:
            raise ValueError("void_while_negative is for feed-in: move it to sell")
        return buy


@lru_cache(maxsize=256)
def _all_charges(
    plain_per_kw: float, listed: tuple[DemandCharge, ...], holidays: tuple[str, ...]
) -> tuple[DemandCharge, ...]:
    return tuple(
        charge.model_copy(update={"holidays": charge.holidays or holidays})
        for charge in (DemandCharge(price_per_kw=plain_per_kw), *listed)
        if charge.increments
    )


class Gas(Section):
    """The fuel of CHP units and boilers."""

    price_per_m3: NonNegative | Source
    """Money per cubic metre: a number or a series."""
    kwh_per_m3: Positive
    """The heating value that the efficiencies refer to."""

    @property
    def fixed_price_per_kwh(self) -> float | None:
        """None where the price is a series."""
        price = self.price_per_m3
        return None if isinstance(price, Source) else price / self.kwh_per_m3
