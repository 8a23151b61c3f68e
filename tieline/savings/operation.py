"""A way of operating a site over a day, and its bill."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tieline.billing.metered import HOURS
from tieline.config.devices import Chp
from tieline.config.site import Config
from tieline.metering.demand import highest_of, stated_peaks
from tieline.metering.tariff_bill import Usage, tariff_bill
from tieline.savings.day import Carryover
from tieline.series import Floats


class DayPrices(NamedTuple):
    """Money per kWh, by quarter-hour."""

    buy: Floats
    sell: Floats
    gas: Floats


@dataclass(frozen=True, eq=False)
class Operation:
    """Mean powers by quarter-hour."""

    import_kw: Floats
    export_kw: Floats
    """With the public grid. A quarter-hour may have both."""
    demand_kw: Floats
    """The import on which demand charges are paid."""
    power_kw: Mapping[str, Floats]
    """By device. One that is left out rests."""

    def where(self, chosen: NDArray[np.bool_], other: "Operation") -> "Operation":
        """This one in the chosen quarter-hours, and the other in the rest."""
        return Operation(
            np.where(chosen, self.import_kw, other.import_kw),
            np.where(chosen, self.export_kw, other.export_kw),
            np.where(chosen, self.demand_kw, other.demand_kw),
            {n: np.where(chosen, self.power_kw.get(n, 0), kw) for n, kw in other.power_kw.items()},
        )


class OperatingCost(NamedTuple):
    """What a day of operation owes the supplier and the grid operator, and for its devices."""

    total: float
    demand: float
    """The part that is demand charges."""
    closing: Carryover


def operating_cost(
    config: Config,
    site: str,
    start: float,
    operation: Operation,
    prices: DayPrices,
    opening: Carryover,
) -> OperatingCost:
    peaks = highest_of(opening.usage.peaks, stated_peaks(config, site))
    energy, demand = (
        tariff_bill(
            config.tariff_of(site),
            config.timezone,
            start,
            import_kw * HOURS,
            operation.export_kw * HOURS,
            (prices.buy, prices.sell),
            Usage(peaks, opening.usage.bought_kwh),
        )
        for import_kw in (operation.import_kw, operation.demand_kw)
    )
    total = energy.total - sum(energy.demand) + sum(demand.demand)
    for label, power_kw in operation.power_kw.items():
        device = config.sites[site].devices[label]
        per_kwh = device.variable_cost_per_kwh + device.gas_per_kwh * prices.gas
        total += float(abs(power_kw) @ per_kwh) * HOURS
        if isinstance(device, Chp):
            before_kw = opening.power_kw.get(label, power_kw[0])
            runs = np.array([before_kw, *power_kw]) > device.min_load_kw / 2
            total += device.start_cost * int((runs[1:] & ~runs[:-1]).sum())
    last_kw = {label: round(float(kw[-1]), 3) for label, kw in operation.power_kw.items()}
    usage = Usage(demand.usage.peaks, energy.usage.bought_kwh)
    return OperatingCost(total, sum(demand.demand), Carryover(usage, last_kw))
