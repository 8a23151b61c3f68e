"""What energy costs."""

from tieline.config.fields import NonNegative, Positive, Section
from tieline.config.sources import SeriesSpec


class Tariff(Section):
    """Grid prices."""

    buy: SeriesSpec
    """Money per kWh imported."""
    sell: SeriesSpec = 0.0
    """Money per kWh exported."""
    demand_charge_per_kw: NonNegative = 0.0
    """Money per kW of each site's highest 15-minute import in a local month."""


class Gas(Section):
    """The fuel of CHP units and boilers."""

    price_per_m3: NonNegative
    """Money per cubic metre."""
    kwh_per_m3: Positive
    """The heating value that the efficiencies refer to."""

    @property
    def price_per_kwh(self) -> float:
        return self.price_per_m3 / self.kwh_per_m3
