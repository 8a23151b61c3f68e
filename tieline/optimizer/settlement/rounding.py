"""Money in whole minor units."""

from collections.abc import Mapping
from math import floor

# ISO 4217 gives every other currency two decimals.
_DECIMALS = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG"), 0),
    **dict.fromkeys(("RWF", "UGX", "UYI", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
    **dict.fromkeys(("CLF", "UYW"), 4),
}


def currency_decimals(currency: str) -> int:
    """The decimals of a currency's minor unit."""
    return _DECIMALS.get(currency.upper(), 2)


def round_down(amount: float, decimals: int) -> int:
    """The whole minor units in an amount. A float a hair below a whole unit counts as it."""
    return floor(amount * 10.0**decimals + 1e-6)


def round_to_zero_sum(
    amounts: Mapping[str, float], decimals: int, caps: Mapping[str, int] | None = None
) -> dict[str, int]:
    """Round amounts that sum to zero to minor units that do so too.

    All are rounded down. Each unit then missing goes to the site that is furthest below its
    amount and still below its cap, by name among equals. The caps must sum to 0 or more.
    """
    units = {name: round_down(amount, decimals) for name, amount in amounts.items()}
    if caps is not None:
        units = {name: min(units[name], caps[name]) for name in units}

    def shortfall(name: str) -> float:
        return round(amounts[name] * 10.0**decimals - units[name], 3)

    while missing := -sum(units.values()):
        if missing < 0:
            units[min(sorted(units), key=shortfall)] -= 1
        else:
            below = [n for n in sorted(units) if caps is None or units[n] < caps[n]]
            units[max(below, key=shortfall)] += 1
    return units
