"""An energy community's agreed prices and allocation key."""

from collections.abc import Collection, Iterator
from typing import Literal

from pydantic import Field

from tieline.config.fields import Fraction, Name, NonNegative, Section
from tieline.config.places import KeyPath
from tieline.config.text import listed, shown, suggest

_SHARES_TOLERANCE = 1e-9


class Community(Section):
    """Settlement at agreed prices, with energy allocated by a key, in place of CRRD."""

    key: Literal["static", "consumption", "rank"]
    """How each quarter-hour's exports are allocated to the members that import."""
    price_per_kwh: NonNegative
    """What a buyer pays its seller, before VAT."""
    prices: dict[Name, NonNegative] = Field(default_factory=dict)
    """The sellers that have another price."""
    shares: dict[Name, Fraction] = Field(default_factory=dict)
    """For `static`: each buyer's share of the exports. They sum to at most 1."""
    ranks: tuple[Name, ...] = ()
    """For `rank`: the buyers, in the order in which they are served."""

    def price_of(self, seller: str) -> float:
        return self.prices.get(seller, self.price_per_kwh)

    def problems(self, members: Collection[str] | None) -> Iterator[tuple[KeyPath, str]]:
        """Keys that contradict each other, or that name no member, if the members are known."""
        for key, name, given, example in (
            ("static", "shares", self.shares, "{farm: 0.6, school: 0.4}"),
            ("rank", "ranks", self.ranks, "[farm, school]"),
        ):
            if self.key == key and not given:
                yield ("key",), f"it needs {name}: add them like `{name}: {example}`"
            elif self.key != key and given:
                yield (name,), f"only `key: {key}` uses them: remove them, or change the key"
        if (total := sum(self.shares.values())) > 1 + _SHARES_TOLERANCE:
            yield ("shares",), f"they sum to {total:g}: make that at most 1"
        if twice := sorted({site for site in self.ranks if self.ranks.count(site) > 1}):
            yield ("ranks",), f"each site has one rank: name {listed(twice)} once"
        named = {"prices": self.prices, "shares": self.shares, "ranks": self.ranks}
        for name, sites in named.items():
            for site in sites:
                if members is not None and site not in members:
                    yield (name,), f"there is no site {shown(site)}: {suggest(site, members)}"
