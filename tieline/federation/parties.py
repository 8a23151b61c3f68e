"""The days that the sites settle together, and the parties to each."""

from collections.abc import Mapping
from datetime import date

from tieline.federation.group import connected
from tieline.federation.messages import DayStatus, LedgerIndex


def days_to_review(indexes: Mapping[str, LedgerIndex]) -> list[date]:
    """The days that a site wants settled, or that are not booked alike in all ledgers."""
    days = {day for index in indexes.values() for day in (*index.wanted, *index.booked)}
    return sorted(
        day
        for day in days
        if any(day in index.wanted for index in indexes.values())
        or len({index.booked.get(day) for index in indexes.values()}) > 1
    )


def due(statuses: Mapping[str, DayStatus]) -> dict[str, list[str]]:
    """For each site whose day can and should be settled now, all parties to it.

    A day's parties are joined by ties on which both ends have a record of sharing. They wait while
    a site that one of them names is offline, since it may be a party too.
    """
    found = {}
    for name in statuses:
        parties = connected(name, lambda site: partners(site, statuses))
        theirs = [statuses[party] for party in parties]
        named = {*parties, *(partner for status in theirs for partner in status.partners)}
        is_complete = all(site in statuses and statuses[site].is_able for site in named)
        is_as_booked = all(status.parties in ([], parties) for status in theirs)
        is_open = any(c.is_wanted for c in theirs) or len({c.digest for c in theirs}) > 1
        if is_complete and is_as_booked and is_open:
            found[name] = parties
    return found


def partners(name: str, statuses: Mapping[str, DayStatus]) -> list[str]:
    named = set(statuses[name].partners) & statuses.keys() - {name}
    return sorted(other for other in named if name in statuses[other].partners)
