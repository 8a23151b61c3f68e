"""Which days the sites settle together, and among whom."""

from collections.abc import Mapping
from datetime import date

from tieline.federation.group import connected
from tieline.federation.messages import Agenda, Claim


def in_question(agendas: Mapping[str, Agenda]) -> list[date]:
    """The days that a site wants settled, or that do not stand alike in all ledgers."""
    days = {day for agenda in agendas.values() for day in (*agenda.wanted, *agenda.booked)}
    return sorted(
        day
        for day in days
        if any(day in agenda.wanted for agenda in agendas.values())
        or len({agenda.booked.get(day) for agenda in agendas.values()}) > 1
    )


def due(claims: Mapping[str, Claim]) -> dict[str, list[str]]:
    """For each site whose day can and should be settled now, all parties to it.

    A day's parties are joined by ties on which both ends have a record of sharing. They wait while
    a site that one of them names is away, since it may be a party too.
    """
    found = {}
    for name in claims:
        parties = connected(name, lambda site: partners(site, claims))
        theirs = [claims[party] for party in parties]
        named = {*parties, *(partner for claim in theirs for partner in claim.partners)}
        is_whole = all(site in claims and claims[site].is_able for site in named)
        is_as_booked = all(claim.parties in ([], parties) for claim in theirs)
        is_open = any(c.is_wanted for c in theirs) or len({c.digest for c in theirs}) > 1
        if is_whole and is_as_booked and is_open:
            found[name] = parties
    return found


def partners(name: str, claims: Mapping[str, Claim]) -> list[str]:
    named = set(claims[name].partners) & claims.keys() - {name}
    return sorted(other for other in named if name in claims[other].partners)
