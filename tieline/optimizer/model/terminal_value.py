"""The terminal value of energy that is left in storage at the end of the horizon."""

import numpy as np

from tieline.config.devices import Storage
from tieline.config.fields import Carrier
from tieline.optimizer.costs import running_cost
from tieline.optimizer.model.site_data import SiteData

DISCOUNT = 0.9
"""A saving that is planned is preferred to an equal one that is only hoped for."""


def terminal_value_per_kwh(storage: Storage, data: SiteData) -> float:
    """Money per kWh stored: what it would save on an ordinary hour after the horizon."""
    saved = (
        replacement_cost(storage.carrier, data) * storage.discharge_efficiency
        - storage.upkeep_per_kwh
    )
    # It waits some hours for its use, and loses meanwhile.
    return max(DISCOUNT * saved, 0.0) * (1 - storage.loss_per_hour) ** 6


def replacement_cost(carrier: Carrier, data: SiteData) -> float:
    """The lowest cost of a kWh at the horizon's usual price of electricity."""
    site = data.site
    electric = max(float(min(np.median(site.buy), site.buy.mean())), 0.0)
    if carrier is Carrier.ELECTRIC:
        return electric
    if not site.load_kw(carrier).any():
        return 0.0
    costs = []
    for device in site.mean_devices.values():
        gain = device.yields.get(carrier, 0.0)
        if gain > 0 and not device.has_soc:
            others = (other for other in device.yields if other is not carrier)
            byproducts = sum(
                device.yields[other] * replacement_cost(other, data) for other in others
            )
            cost = float(np.mean(running_cost(device, data.problem.gas_price_per_kwh)))
            costs.append((cost - byproducts) / gain)
    return max(min(costs, default=0.0), 0.0)
