"""All that a settlement needs to know of a site."""

from dataclasses import dataclass, replace

NO_ENERGY_KWH = 1e-3
"""Less than this is a solver's noise, not a trade."""


@dataclass(frozen=True)
class Position:
    """A site's costs without sharing and with it, and the energy that it traded over ties."""

    standalone_cost: float
    cooperative_cost: float
    """Before payments between sites."""
    bought_kwh: float
    sold_kwh: float

    @property
    def saving(self) -> float:
        """The most that the site can pay and be no worse off than alone."""
        return self.standalone_cost - self.cooperative_cost

    @property
    def traded_kwh(self) -> float:
        return self.bought_kwh + self.sold_kwh

    @property
    def trades(self) -> bool:
        return self.traded_kwh >= NO_ENERGY_KWH

    def with_relayed(self, passed_kwh: float) -> "Position":
        """A site that only passes energy on, and pays tie fees for it, trades that energy.

        It would otherwise be left out of the settlement, and be worse off than alone.
        """
        if self.trades or self.saving >= 0:
            return self
        return replace(self, bought_kwh=passed_kwh, sold_kwh=passed_kwh)
