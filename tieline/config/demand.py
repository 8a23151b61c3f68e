"""Demand charges, and the peaks from before Tieline ran."""

import re
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tieline.config.calendar import Holidays, Texts, months_in
from tieline.config.fields import Fraction, NonNegative, Positive, Section
from tieline.config.window import SeasonalWindow, WeeklyWindow, numbers_in

LONGEST_RATCHET_MONTHS = 36


class Ratchet(Section):
    """A floor under the billed demand, set by the peaks of earlier months."""

    fraction: Fraction
    """The share of the highest earlier peak that is billed at least."""
    months: int = Field(ge=1, le=LONGEST_RATCHET_MONTHS)
    """How many months before the billing period count."""
    set_in: Texts = ("jan-dec",)
    """The months whose peaks count, such as `jun-sep`."""

    @model_validator(mode="after")
    def _is_set_in_some_month(self) -> Self:
        if not numbers_in(self.set_in, months_in):
            raise ValueError("set_in is an empty list: leave the key out for all months")
        return self


class DemandTier(Section):
    """A higher price for the part of a peak above a threshold."""

    above_kw: Positive
    """Where the tier begins."""
    price_per_kw: NonNegative
    """Money per kW within the tier."""


class DemandCharge(SeasonalWindow):
    """A price on the highest 15-minute import within a window, in each billing period."""

    price_per_kw: NonNegative
    """Money per kW and billing period."""
    period: Literal["month", "year"] = "month"
    """The billing period, by the local calendar."""
    ratchet: Ratchet | None = None
    """A floor from earlier peaks in the same hours and days."""
    tiers: tuple[DemandTier, ...] = Field((), max_length=10)
    """Higher prices above thresholds."""
    also: tuple[WeeklyWindow, ...] = Field((), max_length=8)
    """More hours and days that count towards the same peak."""
    holidays: Holidays = ()
    """Dates and regions that count as `holiday`; by default those of `buy`."""

    @property
    def increments(self) -> list[tuple[float, float]]:
        """Each threshold in kW, from 0, with what it adds to the price of each kW above it."""
        prices = [0.0, self.price_per_kw, *(tier.price_per_kw for tier in self.tiers)]
        thresholds = [0.0, *(tier.above_kw for tier in self.tiers)]
        rises = (higher - lower for lower, higher in pairwise(prices))
        return [(kw, rise) for kw, rise in zip(thresholds, rises, strict=True) if rise]

    @model_validator(mode="after")
    def _can_be_metered_and_planned(self) -> Self:
        for minutes in (self.cells[-1], *(window.cells[-1] for window in self.also)):
            if len(minutes) != 15 * len({minute // 15 for minute in minutes}):
                raise ValueError(
                    "demand is metered by quarter-hour: let hours begin and end on one"
                )
        if any(low.above_kw >= high.above_kw for low, high in pairwise(self.tiers)):
            raise ValueError("tiers are out of order: list them by rising above_kw")
        if any(rise < 0 for _, rise in self.increments):
            raise ValueError(
                "a demand price that falls with the peak cannot be planned: "
                "state only the price of the tier in which the site's peak lies"
            )
        return self


def _month_or_time(value: object) -> str:
    text = str(value).strip()
    if re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", text):
        return text
    try:
        if re.match(r"[12]\d{3}-\d\d-\d\d[T ]\d", text):
            return datetime.fromisoformat(text).isoformat()
    except ValueError:
        pass
    raise ValueError(f"{text!r} is no month or time: write it like 2026-05 or 2026-05-12T14:15")


class EarlierPeak(Section):
    """A peak that Tieline did not meter, as a bill states it."""

    at: Annotated[str, BeforeValidator(_month_or_time)]
    """Its local time, or only its month, which counts for no charge with `hours` or `days`."""
    import_kw: NonNegative
    """The mean of its quarter-hour."""
