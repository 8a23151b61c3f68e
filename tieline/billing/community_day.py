"""A day's account at agreed prices, from the members' grid meters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from tieline.billing.day import DayAccount, Delivery, Evidence, Fee, rounded_position
from tieline.billing.keys import payments, share_energy
from tieline.config.community import Community
from tieline.optimizer.settlement import Position, Rule
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.series import Floats


def settle_by_key(
    day: date,
    currency: str,
    community: Community,
    meters_kwh: Mapping[str, Floats],
    estimated: Collection[str],
    evidence: Evidence,
    tariffs: Mapping[str, tuple[Floats, Floats]],
) -> DayAccount:
    """The meters are by quarter-hour, positive on import and NaN where unknown.

    `tariffs` are the buying and selling prices of those members whose prices are known. They give
    the costs that a statement shows, and bear on no payment. The others' costs are 0.
    """
    decimals, deliveries = currency_decimals(currency), share_energy(community, meters_kwh)
    positions = {}
    for member in sorted(meters_kwh):
        net = np.nan_to_num(meters_kwh[member])
        nothing = np.zeros_like(net)
        bought = _bought_kwh(deliveries, member, len(net))
        sold = sum((np.array(d.kwh) for d in deliveries if d.seller == member), nothing)
        buy, sell = tariffs.get(member, (nothing, nothing))
        alone = net.clip(min=0) @ buy + net.clip(max=0) @ sell
        fees = sum(fee.amount for fee in evidence.fees if fee.site == member)
        sharing = alone - bought @ buy + sold @ sell + fees
        position = Position(float(alone), float(sharing), bought.sum(), sold.sum())
        positions[member] = rounded_position(position, currency)
    return DayAccount(
        day=day,
        currency=currency,
        decimals=decimals,
        positions=positions,
        payments=payments(meters_kwh, deliveries, decimals),
        rule=Rule.AGREED_PRICE,
        price_min=min((delivery.price_per_kwh for delivery in deliveries), default=None),
        price_max=max((delivery.price_per_kwh for delivery in deliveries), default=None),
        estimated=frozenset(estimated),
        evidence=replace(evidence, deliveries=deliveries, community=community),
    )


def network_fees(deliveries: Sequence[Delivery], levies: Mapping[str, Floats]) -> list[Fee]:
    """`levies` are the fees and taxes per kWh that each site still owes on shared energy."""
    fees = []
    for site, levy in levies.items():
        bought = _bought_kwh(deliveries, site, len(levy))
        if owed := round(float(bought @ levy), 6):
            fees.append(Fee(site, "network_fee_and_tax", round(float(bought.sum()), 3), owed))
    return fees


def _bought_kwh(deliveries: Sequence[Delivery], site: str, quarters: int) -> Floats:
    return sum((np.array(d.kwh) for d in deliveries if d.buyer == site), np.zeros(quarters))
