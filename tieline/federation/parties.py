"""The days that the sites settle together, the parties to each, and who lacks a signed day.

All sites of a session must come to the same answers. So the extensions count only where all
have sent one: a site of the first release knows nothing of them.
"""

from collections.abc import Mapping
from datetime import date
from typing import TypeAlias

from tieline.federation.group import connected
from tieline.federation.messages import DayExtension, DayStatus, LedgerIndex

Statuses: TypeAlias = Mapping[str, DayStatus]


def days_to_review(indexes: Mapping[str, LedgerIndex]) -> list[date]:
    """The days that a site wants settled, or that are not booked alike in all ledgers."""
    days = {day for index in indexes.values() for day in (*index.wanted, *index.booked)}
    recent = {
        day
        for day in days
        if any(day in index.wanted for index in indexes.values())
        or len({index.booked.get(day) for index in indexes.values()}) > 1
    }
    ledgers = {site: index.extension for site, index in indexes.items() if index.extension}
    older = {
        day
        for ledger in ledgers.values()
        for day, entry in ledger.days.items()
        if any(ledgers[party].days.get(day) != entry for party in entry.parties if party in ledgers)
    }
    return sorted(recent | older if len(ledgers) == len(indexes) else recent)


def extensions(statuses: Statuses) -> dict[str, DayExtension]:
    """Those of all sites, or of none."""
    found = {site: status.extension for site, status in statuses.items() if status.extension}
    return found if len(found) == len(statuses) else {}


def due(statuses: Statuses) -> dict[str, list[str]]:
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
        if is_complete and is_as_booked and is_open and _is_sound(parties, statuses):
            found[name] = parties
    return found


def partners(name: str, statuses: Statuses) -> list[str]:
    """Both ends name each other, or one names a neighbour that will join if it is named."""
    extended = extensions(statuses)

    def is_joined(site: str, other: str) -> bool:
        joins = extended[other].joins if extended else []
        return other in statuses[site].partners and site in (*statuses[other].partners, *joins)

    others = statuses.keys() - {name}
    return sorted(other for other in others if is_joined(name, other) or is_joined(other, name))


def common_rule(parties: list[str], statuses: Statuses) -> str | None:
    """The first agreed prices that held on the day at all parties. None stands for CRRD."""
    if not (extended := extensions(statuses)):
        return None
    rules = [extended[party].rules for party in parties]
    return next((rule for rule in rules[0] if all(rule in each for each in rules)), None)


def adoptions(statuses: Statuses) -> dict[str, str]:
    """For each site that lacks the latest result that it signed, a site that has it."""
    extended, found = extensions(statuses), {}
    for name, own in extended.items():
        holders = _latest_holders(name, statuses)
        digests = {statuses[holder].digest for holder in holders}
        is_signed = not own.is_final and not any(extended[each].is_final for each in holders)
        if is_signed and len(digests) == 1 and statuses[name].digest not in digests:
            found[name] = holders[0]
    return found


def next_edition(parties: list[str], statuses: Statuses, digest: str) -> int:
    """The edition of a result: that of the latest, if it is the same."""
    editions = {
        site: extension.edition
        for site in parties
        if (extension := statuses[site].extension) and extension.edition is not None
    }
    latest = max(editions.values(), default=-1)
    is_same = any(statuses[site].digest == digest for site in editions if editions[site] == latest)
    return latest + (not is_same)


def differing(name: str, statuses: Statuses) -> list[str]:
    """The sites that share the day with this one, by either's ledger, and book it otherwise."""
    own = statuses[name]
    return [
        site
        for site, status in statuses.items()
        if (site in own.parties or name in status.parties) and status.digest != own.digest
    ]


def _is_sound(parties: list[str], statuses: Statuses) -> bool:
    """Whether all mean the same day, and settling it again would lose nothing that was signed."""
    if not (extended := extensions(statuses)):
        return True
    if len({extended[party].span for party in parties}) > 1:
        return False
    for party in parties:
        holders = _latest_holders(party, statuses)
        if len({statuses[holder].digest for holder in holders}) > 1:
            return False
        for holder in holders:
            signed = extended[holder].signed.get(party)
            has_it = statuses[party].digest == statuses[holder].digest
            if statuses[holder].parties != parties or not (
                has_it if signed is None else extended[party].coverage.reaches(signed)
            ):
                return False
    return True


def _latest_holders(name: str, statuses: Statuses) -> list[str]:
    """The sites with the latest result to which a site is a party.

    A site that has lost its record of sharing books the day alone, so more parties come first.
    """
    ranks = {
        site: (len(statuses[site].parties), extension.edition or 0)
        for site, extension in extensions(statuses).items()
        if name in statuses[site].parties
    }
    return sorted(site for site, rank in ranks.items() if rank == max(ranks.values()))
