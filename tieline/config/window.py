"""Recurring windows of local time, as tariffs state them."""

from collections.abc import Callable
from typing import Self

from pydantic import model_validator

from tieline.config.calendar import Texts, days_in, minutes_in, months_in
from tieline.config.fields import Section


def numbers_in(texts: Texts, parse: Callable[[str], list[int]]) -> set[int]:
    return {number for text in texts for number in parse(text)}


class WeeklyWindow(Section):
    """Hours on some kinds of day, in local time."""

    hours: Texts = ("0-24",)
    """Ranges such as `7-11` or `22:30-06:00`, without their end."""
    days: Texts = ("mon-sun", "holiday")
    """Such as `sat`, `mon-fri` or `holiday`."""

    @property
    def cells(self) -> tuple[set[int], ...]:
        """The kinds of day and the minutes of the day in which it applies."""
        return numbers_in(self.days, days_in), numbers_in(self.hours, minutes_in)

    @model_validator(mode="after")
    def _holds_at_some_time(self) -> Self:
        if not all(self.cells):
            raise ValueError("hours, days or months is an empty list: leave the key out for all")
        return self


class SeasonalWindow(WeeklyWindow):
    """Hours on some kinds of day in some months."""

    months: Texts = ("jan-dec",)
    """Such as `jul` or `nov-mar`."""

    @property
    def cells(self) -> tuple[set[int], ...]:
        """The months, the kinds of day and the minutes of the day in which it applies."""
        return numbers_in(self.months, months_in), *super().cells
