"""A site's demand."""

from typing import Any

from pydantic import model_validator

from tieline.config.calendar import Holidays
from tieline.config.linked import Linked
from tieline.config.sources import SeriesSpec


class Load(Linked):
    """Demand for one carrier in kW, before any shifting. A bare series is its `forecast`."""

    forecast: SeriesSpec | None = None
    """The load, where it is known ahead."""
    history: SeriesSpec | None = None
    """Measured kW: learned from up to now, and played as the truth in a simulation."""
    temperature: SeriesSpec | None = None
    """Outdoor °C, past and forecast, for a load that follows the weather."""
    holidays: Holidays = ()
    """Days that are like a Sunday: dates, and regions such as `DE-BY` for public holidays."""

    @model_validator(mode="before")
    @classmethod
    def _bare_series_is_the_forecast(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value if isinstance(value, cls) else {"forecast": value}
        own = {key: item for key, item in value.items() if key in cls.model_fields}
        series = {key: item for key, item in value.items() if key not in own}
        return {**own, "forecast": series} if series and "forecast" not in own else value
