"""Who can work with whom, from the notices alone, so that all sites come to the same answer."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from tieline.federation.messages import PeerState, SessionTopic

Members: TypeAlias = Mapping[str, Mapping[str, float]]
"""For each site of a group, the limits in kW of its ties to the others."""


def connected(start: str, neighbours: Callable[[str], Iterable[str]]) -> list[str]:
    """The sites that can be reached from one, in order of name."""
    found, unvisited = {start}, [start]
    while unvisited:
        new = set(neighbours(unvisited.pop())) - found
        found |= new
        unvisited += new
    return sorted(found)


def disagreement(own: PeerState, other: PeerState) -> str | None:
    """Why the tie between two sites cannot be used."""
    if own.site not in other.ties:
        return "its site file has no tie to this site"
    pairs = (own.terms, other.terms), (own.ties[other.site], other.ties[own.site])
    for ours, theirs in pairs:
        for (key, here), (_, there) in zip(ours, theirs, strict=True):
            if here != there:
                return f"{key} is {here} here and {there} there: make the two site files agree"
    return None


def excused(present: Mapping[str, PeerState], business: SessionTopic) -> set[str]:
    """One site's excuse counts for all. It lapses when the excused site restarts."""
    return {
        name
        for notice in present.values()
        if business in notice.seats
        for name, run in notice.seats[business].excused.items()
        if name in present and present[name].run == run
    }


def group(name: str, present: Mapping[str, PeerState], business: SessionTopic) -> Members:
    """The sites that meet with this one."""
    seated = {n for n in present if business in present[n].seats} - excused(present, business)

    def neighbours(site: str) -> dict[str, float]:
        own = present[site]
        return {
            other: own.ties[other].limit_kw
            for other in sorted(own.ties.keys() & seated - {site})
            if site in seated and not disagreement(own, present[other])
        }

    return {site: neighbours(site) for site in connected(name, neighbours)}
