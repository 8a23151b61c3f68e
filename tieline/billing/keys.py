"""Allocation keys: which member bought how much from which, by the grid meters alone.

The arithmetic is in whole watt-hours and minor units, so every owner gets the same result.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import floor, isnan

from tieline.billing.day import Delivery
from tieline.config.community import Community

WH_PER_KWH = 1000


def share_energy(community: Community, meters_kwh: Mapping[str, Iterable[float]]) -> list[Delivery]:
    """Allocate each quarter-hour's exports to the members that import.

    A meter is positive on import. Where it is NaN, its member takes no part. Each buyer draws on
    the sellers in proportion to their exports.
    """
    members = sorted(meters_kwh)
    quarters = list(zip(*(meters_kwh[member] for member in members), strict=True))
    sold: dict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0] * len(quarters))
    for index, readings in enumerate(quarters):
        net_wh = {
            member: round(float(kwh) * WH_PER_KWH)
            for member, kwh in zip(members, readings, strict=True)
            if not isnan(kwh)
        }
        exports = {member: -wh for member, wh in net_wh.items() if wh < 0}
        imports = {member: wh for member, wh in net_wh.items() if wh > 0}
        for buyer, bought in _KEYS[community.key](
            community, sum(exports.values()), imports
        ).items():
            for seller, wh in apportion(bought, exports).items():
                if wh:
                    exports[seller] -= wh
                    sold[seller, buyer][index] = wh / WH_PER_KWH
    return [
        Delivery(seller, buyer, kwh, community.price_of(seller))
        for (seller, buyer), kwh in sorted(sold.items())
    ]


def payments(
    members: Iterable[str], deliveries: Sequence[Delivery], decimals: int
) -> dict[str, int]:
    """In minor units, positive for a member that pays. They sum to zero."""
    owed = dict.fromkeys(sorted(members), 0)
    for delivery in deliveries:
        amount = energy_amount(delivered_wh(delivery), delivery.price_per_kwh, decimals)
        owed[delivery.buyer] += amount
        owed[delivery.seller] -= amount
    return owed


def delivered_wh(delivery: Delivery) -> int:
    return sum(round(kwh * WH_PER_KWH) for kwh in delivery.kwh)


def apportion(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """Split a whole number in proportion, by largest remainder, and by name among equals."""
    if not total:
        return dict.fromkeys(weights, 0)
    whole = sum(weights.values())
    parts = {name: total * weight // whole for name, weight in weights.items()}
    by_remainder = sorted(weights, key=lambda name: (-(total * weights[name] % whole), name))
    for name in by_remainder[: total - sum(parts.values())]:
        parts[name] += 1
    return parts


def energy_amount(wh: int, price_per_kwh: float, decimals: int) -> int:
    """The price of some energy, in minor units."""
    return round_half_up(Fraction(wh, WH_PER_KWH) * as_written(price_per_kwh) * 10**decimals)


def as_written(number: float) -> Fraction:
    """The decimal number that a float stands for: 0.3 is three tenths."""
    return Fraction(str(number))


def round_half_up(amount: Fraction) -> int:
    """Commercial rounding: halves go away from zero, so that a refund mirrors its charge."""
    units = floor(abs(amount) + Fraction(1, 2))
    return units if amount >= 0 else -units


def _static(community: Community, exported: int, imports: Mapping[str, int]) -> dict[str, int]:
    shares = {buyer: as_written(community.shares.get(buyer, 0)) for buyer in imports}
    # Shares such as thirds may sum to a hair over 1.
    whole = max(sum(shares.values()), Fraction(1))
    return {b: min(wh, floor(exported * shares[b] / whole)) for b, wh in imports.items()}


def _by_consumption(_: Community, exported: int, imports: Mapping[str, int]) -> dict[str, int]:
    return apportion(min(exported, sum(imports.values())), imports)


def _by_rank(community: Community, exported: int, imports: Mapping[str, int]) -> dict[str, int]:
    bought = {}
    for buyer in community.ranks:
        bought[buyer] = min(exported, imports.get(buyer, 0))
        exported -= bought[buyer]
    return bought


_KEYS = {"static": _static, "consumption": _by_consumption, "rank": _by_rank}
