"""Electricity tariffs and the gas price."""

from collections.abc import Callable
from itertools import product
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from tieline.config.calendar import (
    DAY_MINUTES,
    HOLIDAY,
    MONTHS,
    WEEKDAYS,
    Holidays,
    Texts,
    days_in,
    minutes_in,
    months_in,
)
from tieline.config.fields import Fraction, NonNegative, Positive, Section
from tieline.config.sources import SeriesSpec


class Period(Section):
    """A row of a time-of-use table, in local time."""

    price_per_kwh: float
    """Money per kWh."""
    hours: Texts = ("0-24",)
    """Ranges such as `7-11` or `22:30-06:00`, without their end."""
    days: Texts = ("mon-sun", "holiday")
    """Such as `sat`, `mon-fri` or `holiday`."""
    months: Texts = ("jan-dec",)
    """Such as `jul` or `nov-mar`."""

    @property
    def cells(self) -> tuple[set[int], set[int], set[int]]:
        """The months, the kinds of day and the minutes of the day in which it applies."""

        def numbers(texts: Texts, parse: Callable[[str], list[int]]) -> set[int]:
            return {number for text in texts for number in parse(text)}

        return (
            numbers(self.months, months_in),
            numbers(self.days, days_in),
            numbers(self.hours, minutes_in),
        )

    @model_validator(mode="after")
    def _holds_at_some_time(self) -> Self:
        if not all(self.cells):
            raise ValueError("hours, days or months is an empty list: leave the key out for all")
        return self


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

    @model_validator(mode="after")
    def _one_price_at_all_times(self) -> Self:
        if not self.time_of_use:
            if "spot" not in self.model_fields_set:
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


class Tariff(Section):
    """Grid prices."""

    buy: Price
    """Money per kWh imported."""
    sell: Price = 0.0
    """Money per kWh exported."""
    demand_charge_per_kw: NonNegative = 0.0
    """Money per kW of each site's highest 15-minute import in a local month."""
    assumed_per_kwh: Positive = 0.25
    """The buying price until a real one arrives."""


class Gas(Section):
    """The fuel of CHP units and boilers."""

    price_per_m3: NonNegative
    """Money per cubic metre."""
    kwh_per_m3: Positive
    """The heating value that the efficiencies refer to."""

    @property
    def price_per_kwh(self) -> float:
        return self.price_per_m3 / self.kwh_per_m3
