"""Bills for a load by quarter-hour, by the tariff and by the simulated meter."""

from datetime import UTC, datetime

import numpy as np
from pytest import approx

from tieline.metering.demand import stated_peaks
from tieline.metering.tariff_bill import Usage, tariff_bill
from tieline.sim.plant.tariff_meter import TariffMeter


def bill_of(inputs, start, load_kw):
    """The bill of the site `plant`. The plant's meter, which has its own arithmetic, must agree."""
    config, kwh = inputs.config, np.asarray(load_kw, float) / 4
    edges = start.timestamp() + 900 * np.arange(len(kwh) + 1.0)
    prices, before = inputs.prices(edges, site="plant"), Usage(stated_peaks(config, "plant"))
    tariff = config.tariff_of("plant")
    bill = tariff_bill(tariff, config.timezone, edges[0], kwh, 0 * kwh, prices, before)

    meter, bought, demand, fixed = TariffMeter(config, "plant"), kwh @ prices[0], 0.0, 0.0
    for edge, energy in zip(edges[:-1].tolist(), kwh.tolist(), strict=True):
        time = datetime.fromtimestamp(edge, UTC)
        bought += meter.add_energy(time, energy)
        demand += meter.add_demand(time, 4 * energy)
        fixed += meter.fixed_charge(time, 0.25)
    assert (bought, demand, fixed) == approx((bill.bought, sum(bill.demand), bill.fixed))
    return bill


def load_with(start, days, base_kw, peaks):
    """A flat load by quarter-hour, with other powers at some instants."""
    load = np.full(96 * days, float(base_kw))
    for time, kw in peaks.items():
        load[int((time.timestamp() - start.timestamp()) // 900)] = kw
    return load
