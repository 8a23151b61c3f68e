"""The payments between sites, from their costs and traded energy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from tieline.optimizer.settlement.band import widest_band
from tieline.optimizer.settlement.crrd import PaymentRange, direct_ratios
from tieline.optimizer.settlement.position import Position
from tieline.optimizer.settlement.rounding import round_down, round_to_zero_sum

FindRatios = Callable[[Mapping[str, PaymentRange]], Mapping[str, float]]


class Rule(StrEnum):
    """How the payments were found."""

    CRRD = "crrd"
    TRADED_ENERGY = "traded_energy"
    """There is no price band, so the gain is split by traded energy."""
    NO_GAIN = "no_gain"
    """Sharing gains nothing, so each site should run alone, and none pays."""
    SHARED_LOSS = "shared_loss"
    """Energy has flowed and gained nothing, so the loss is split by traded energy."""
    AGREED_PRICE = "agreed_price"
    """A community's key allocated the metered energy, at agreed prices. Never that of a plan."""


@dataclass(frozen=True)
class Settlement:
    """Who pays whom. Payments are positive for a site that pays, and sum to zero to the cent."""

    payments: Mapping[str, float]
    price_min: float | None = None
    price_max: float | None = None
    rule: Rule = Rule.NO_GAIN


def settle(
    positions: Mapping[str, Position], decimals: int = 2, find_ratios: FindRatios = direct_ratios
) -> Settlement:
    """Split the gain from sharing so that no site does worse than alone.

    A site that does not trade pays nothing. The order of the sites has no effect.
    """
    traders = _traders(positions)
    caps = {name: round_down(site.saving, decimals) for name, site in traders.items()}
    if sum(caps.values()) <= 0:
        return Settlement(dict.fromkeys(positions, 0.0))

    def rounded(amounts: Mapping[str, float]) -> dict[str, float]:
        units = round_to_zero_sum(amounts, decimals, caps)
        return {name: units.get(name, 0) / 10**decimals for name in positions}

    if band := widest_band(traders.values()):
        ranges = {
            n: PaymentRange(band.ideal_payment(site), site.saving) for n, site in traders.items()
        }
        # Where more was bought than sold, even the ideal payments may leave money over.
        if sum(payment_range.ideal for payment_range in ranges.values()) <= 0:
            ratios = find_ratios(ranges)
            amounts = {
                name: payment_range.payment(ratios[name]) for name, payment_range in ranges.items()
            }
            return Settlement(rounded(amounts), band.low, band.high, Rule.CRRD)
    return Settlement(rounded(_split_by_energy(traders)), rule=Rule.TRADED_ENERGY)


def settle_delivered(
    positions: Mapping[str, Position], decimals: int = 2, find_ratios: FindRatios = direct_ratios
) -> Settlement:
    """Settle energy that has already flowed, and must be paid for even if it gained nothing."""
    settlement, traders = settle(positions, decimals, find_ratios), _traders(positions)
    if settlement.rule is not Rule.NO_GAIN or not traders:
        return settlement
    units = round_to_zero_sum(_split_by_energy(traders), decimals)
    payments = {name: units.get(name, 0) / 10**decimals for name in positions}
    return Settlement(payments, rule=Rule.SHARED_LOSS)


def _traders(positions: Mapping[str, Position]) -> dict[str, Position]:
    return {name: positions[name] for name in sorted(positions) if positions[name].trades}


def _split_by_energy(traders: Mapping[str, Position]) -> dict[str, float]:
    """The payments that leave each site a part of the gain, or loss, in step with its trade."""
    gain = sum(site.saving for site in traders.values())
    traded_kwh = sum(site.traded_kwh for site in traders.values())
    return {n: site.saving - gain * site.traded_kwh / traded_kwh for n, site in traders.items()}
