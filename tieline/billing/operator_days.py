"""The settlement of days from the grid operator's readings, with or without a daemon."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum
from hashlib import sha256

import numpy as np

from tieline.billing.community_day import network_fees, settle_by_key
from tieline.billing.day import DayAccount, Evidence
from tieline.billing.keys import share_energy
from tieline.billing.operator_files import OperatorMeter
from tieline.billing.prices import Prices
from tieline.billing.terms import TermsHistory
from tieline.config.community import Community
from tieline.config.site import Config
from tieline.config.text import listed
from tieline.errors import InputError
from tieline.optimizer.settlement import Rule
from tieline.series import Floats

FindPrices = Callable[[Floats, Evidence | None, str], Prices]
"""A site's tariff between edges, given what is booked."""


class Skipped(Enum):
    """Why the files change nothing on a day."""

    UNCHANGED = "booked from these readings already"
    NO_READINGS = "not in the files"
    GAPS = "left as booked, as the files have gaps: add --accept-gaps to use them"
    OTHER_RULE = "no agreed prices held: add --current-terms to apply the site file's"
    OTHER_PARTIES = "booked among other sites or in another currency"


@dataclass(frozen=True)
class OperatorSettlement:
    """Settles single days from the operator's meters."""

    config: Config
    terms: TermsHistory
    meters: Mapping[str, OperatorMeter]
    find_prices: FindPrices
    accepts_gaps: bool = False
    """Readings with gaps replace a booked day too."""
    uses_current_terms: bool = False

    def account(self, day: date, booked: DayAccount | None) -> DayAccount | Skipped:
        """The day as the files show it, to be booked in place of `booked`."""
        edges = self.terms.edges(day)
        held = self.config if self.uses_current_terms else self.terms.at(edges[0])
        members = self._members(held, booked)
        if booked and (booked.currency != self.config.currency or set(members) - set(self.meters)):
            return Skipped.OTHER_PARTIES
        meters_kwh = {member: self.meters[member].net_kwh(edges) for member in members}
        if all(np.isnan(kwh).all() for kwh in meters_kwh.values()):
            return Skipped.NO_READINGS
        if (community := self._community(held, booked)) is None:
            return Skipped.OTHER_RULE
        facts = community.model_dump_json(), {m: kwh.tolist() for m, kwh in meters_kwh.items()}
        digest = sha256(repr(facts).encode()).hexdigest()
        if booked and booked.evidence.digest == digest:
            return Skipped.UNCHANGED
        with_gaps = [member for member, kwh in meters_kwh.items() if np.isnan(kwh).any()]
        if booked and with_gaps and not self.accepts_gaps:
            return Skipped.GAPS

        own = [member for member in members if member in self.config.sites]
        prices = {s: self.find_prices(edges, booked.evidence if booked else None, s) for s in own}
        levies = {s: held.grid_levy_of(s).per_kwh(prices[s].buy) for s in own if s in held.sites}
        evidence = replace(
            _evidence(edges, prices, digest),
            fees=network_fees(share_energy(community, meters_kwh), levies),
        )
        tariffs = {site: (each.buy, each.sell) for site, each in prices.items()}
        return settle_by_key(
            day, self.config.currency, community, meters_kwh, with_gaps, evidence, tariffs
        )

    def _members(self, held: Config, booked: DayAccount | None) -> list[str]:
        """One who joins later changes no earlier day. One whose daemon was down is added."""
        known = set(booked.payments if booked else ())
        if booked and booked.evidence.source == "operator" and not self.uses_current_terms:
            return sorted(known)
        return sorted(known.union(m for m in self.meters if m in held.sites or held.federation))

    def _community(self, held: Config, booked: DayAccount | None) -> Community | None:
        if self.uses_current_terms:
            return self.config.community
        if booked and booked.rule is not Rule.AGREED_PRICE:
            return None
        return (booked and booked.evidence.community) or held.community


def check_members(config: Config) -> None:
    """A member without a meter would be left out of the allocation unnoticed."""
    if (community := config.community) is None:
        fix = "add a block like `community: {key: consumption, price_per_kwh: 0.12}`"
        raise InputError(config.problem((), f"files are settled at agreed prices: {fix}"))
    tied = {site for tie in config.ties for site in tie.between}
    members = {*(tied or config.sites), *community.shares, *community.ranks, *community.prices}
    if lacking := sorted(members - set(config.meter_files)):
        fix = f"add them like `{lacking[0]}: {{import: {{file: meter.csv}}}}`"
        text = f"there are no meter_files for {listed(lacking)}: {fix}"
        raise InputError(config.problem(("meter_files",) if config.meter_files else (), text))


def _evidence(edges: Floats, prices: Mapping[str, Prices], digest: str) -> Evidence:
    rows = {site: (each.buy.tolist(), each.sell.tolist()) for site, each in prices.items()}
    first = next(iter(rows.values()))
    return Evidence(
        start=int(edges[0]),
        buy=first[0],
        sell=first[1],
        price_estimated=np.any([each.estimated for each in prices.values()], axis=0).tolist(),
        ties=[],
        digest=digest,
        source="operator",
        site_prices={site: own for site, own in rows.items() if own != first},
    )
