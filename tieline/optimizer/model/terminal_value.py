"""What energy that is left in a store after the horizon is worth."""

import numpy as np

from tieline.config.devices import Storage
from tieline.config.fields import Carrier
from tieline.optimizer.costs import running_cost
from tieline.optimizer.model.site_data import SiteData

DISCOUNT = 0.9
"""A saving that is planned is preferred to an equal one that is only hoped for."""


def stored_worth(store: Storage, now: SiteData) -> float:
    """Money per kWh in the store: what it would save on an ordinary hour after the horizon."""
    saved = carrier_worth(store.carrier, now) * store.discharge_efficiency - store.upkeep_per_kwh
    # It waits some hours for its use, and loses meanwhile.
    return max(DISCOUNT * saved, 0.0) * (1 - store.loss_per_hour) ** 6


def carrier_worth(carrier: Carrier, now: SiteData) -> float:
    """The cheapest way to get a kWh at the horizon's usual price of electricity."""
    site = now.site
    electric = max(float(min(np.median(site.buy), site.buy.mean())), 0.0)
    if carrier is Carrier.ELECTRIC:
        return electric
    if not site.load_kw(carrier).any():
        return 0.0
    costs = []
    for device in site.site.devices.values():
        gain = device.yields.get(carrier, 0.0)
        if gain > 0 and not isinstance(device, Storage):
            others = (other for other in device.yields if other is not carrier)
            byproducts = sum(device.yields[other] * carrier_worth(other, now) for other in others)
            costs.append((running_cost(device, now.problem.gas_price_per_kwh) - byproducts) / gain)
    return max(min(costs, default=0.0), 0.0)
