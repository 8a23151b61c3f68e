"""The unit and the plausible range of each use of a series."""

from dataclasses import dataclass
from math import inf

from tieline.config.devices import Renewable
from tieline.series import EMPTY, Series


@dataclass(frozen=True)
class SeriesRole:
    """The unit and the range of one use of a series."""

    unit: str
    low: float = -inf
    high: float = inf
    mostly_positive: bool = False
    """Single values may be below 0, as an inverter's are at night, but not their sum."""
    also_check: str = ""

    def implausibility(self, series: Series) -> str | None:
        """Why a series does not fit, and what to do about it."""
        if not self._has_unit(series):
            return f"it is in {series.unit}, but must be in {self.unit}: choose another column"
        if not len(series.values):
            return None
        lowest, highest = series.values.min(), series.values.max()
        if lowest < self.low or self._has_wrong_sign(series):
            return f"it falls to {lowest:g} {self.unit}: check the column, and the sign of scale"
        if highest > self.high:
            return (
                f"it rises to {highest:g} {self.unit}, which is too much to be true: "
                f"check the column and scale{self.also_check}"
            )
        return None

    def plausible_part(self, series: Series) -> Series:
        """The values that fit."""
        if not self._has_unit(series) or self._has_wrong_sign(series):
            return EMPTY
        kept = (self.low <= series.values) & (series.values <= self.high)
        return Series(series.starts[kept], series.ends[kept], series.values[kept], series.unit)

    def _has_wrong_sign(self, series: Series) -> bool:
        return self.mostly_positive and bool(series.values.sum() < 0)

    def _has_unit(self, series: Series) -> bool:
        return series.unit is None or series.unit.endswith(self.unit)


PRICE = SeriesRole("/kWh")
GAS_PRICE = SeriesRole("/m³", low=0.0)
LOAD = SeriesRole("kW", low=0.0)
METERED = SeriesRole("kW", mostly_positive=True)
TEMPERATURE = SeriesRole("°C", -90.0, 70.0)
COP = SeriesRole("", 0.01, 20.0)
IRRADIANCE = SeriesRole("W/m²", high=2000.0, mostly_positive=True)
WIND_SPEED = SeriesRole("m/s", 0.0, 120.0)


def generation(generator: Renewable) -> SeriesRole:
    """Forecasts overshoot a rating a little. Twice as much is a wrong unit or another plant."""
    return SeriesRole("kW", -inf, 2 * generator.range_kw[1], True, ", or raise rated_kw")
