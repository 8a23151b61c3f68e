"""The cost of redispatching an asset away from its reference setpoint."""

from typing import NamedTuple

from tieline.config.devices import Device

# Penalties per kW, on the scale of the redispatch LP, where money is at most 1. Among moves that
# cost the same money, the one with the lowest penalty is made first.
VIRTUAL_TIE_PENALTY = 0.0005
RENEWABLE_PENALTY = 0.001
DEVICE_PENALTY = 0.002
EXCHANGE_PENALTY = 0.003
"""On more import or export: a store takes a surplus first, and covers a deficit first."""
CURTAILMENT_PENALTY = 0.003
"""On top of `RENEWABLE_PENALTY`: a surplus is stored or sold before it is curtailed."""
SHIFTED_LOAD_PENALTY = 0.5


class CostInputs(NamedTuple):
    """The prices that an asset's marginal cost depends on, in money per kWh."""

    gas: float
    stored_value: float
    """Of energy in storage: by the plan, or else the marginal price of its carrier."""


class MoveCost(NamedTuple):
    """A penalty on any move, and the money that one more kWh of the asset's power costs."""

    penalty: float
    while_negative: float
    while_positive: float


def running_cost(device: Device, penalty: float, prices: CostInputs) -> MoveCost:
    """Upkeep in either direction, and fuel."""
    upkeep = device.upkeep_per_kwh
    return MoveCost(penalty, -upkeep, upkeep + prices.gas * device.gas_per_kwh)
