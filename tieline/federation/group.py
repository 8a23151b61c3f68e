"""Group membership, from the peer states alone, so that all sites come to the same answer."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from tieline.federation.messages import PeerExtension, PeerState, SessionTopic, digest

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


def terms_mismatch(own: PeerState, other: PeerState) -> str | None:
    """Why the tie between two sites cannot be used."""
    if own.site not in other.ties:
        return "its site file has no tie to this site"
    pairs = (own.terms, other.terms), (own.ties[other.site], other.ties[own.site])
    for ours, theirs in pairs:
        for (key, here), (_, there) in zip(ours, theirs, strict=True):
            if here != there:
                return f"{key} is {here} here and {there} there: make the two site files agree"
    return later_terms_mismatch(own, other) if own.extension and other.extension else None


def later_terms_mismatch(own: PeerState, other: PeerState) -> str | None:
    """How the terms differ that the first release does not have."""
    here, there = (peer.extension or PeerExtension() for peer in (own, other))
    if here.community != there.community:
        return "community differs: make the two site files agree"
    ours, theirs = here.fee_paid_by.get(other.site), there.fee_paid_by.get(own.site)
    if ours != theirs:
        payers = f"{ours or 'both'} here and {theirs or 'both'} there"
        return f"fee_paid_by is {payers}: make the two site files agree"
    return None


def suspended(online: Mapping[str, PeerState], topic: SessionTopic) -> set[str]:
    """The sites that any other has suspended. A suspension lapses when its site restarts."""
    return {
        name
        for peer in online.values()
        if topic in peer.seats
        for name, run in peer.seats[topic].excused.items()
        if name in online and online[name].run == run
    }


def group(name: str, online: Mapping[str, PeerState], topic: SessionTopic) -> Members:
    """The sites that take part in this one's sessions on a topic."""
    participating = {n for n in online if topic in online[n].seats} - suspended(online, topic)

    def neighbours(site: str) -> dict[str, float]:
        own = online[site]
        return {
            other: own.ties[other].limit_kw
            for other in sorted(own.ties.keys() & participating - {site})
            if site in participating and not terms_mismatch(own, online[other])
        }

    def with_former(site: str) -> dict[str, float]:
        named = _settles_with(online[site]) & participating if site in participating else set()
        former = (other for other in sorted(named) if site in _settles_with(online[other]))
        return dict.fromkeys(former, 0.0) | neighbours(site)

    # A day is owed whatever has become of its tie. A site of the first release cannot know that.
    if topic == "accounts":
        sites = connected(name, with_former)
        if all(online[site].extension for site in sites):
            return {site: with_former(site) for site in sites}
    return {site: neighbours(site) for site in connected(name, neighbours)}


def _settles_with(peer: PeerState) -> set[str]:
    return set(peer.extension.settles_with if peer.extension else ())


def session_name(members: Members, online: Mapping[str, PeerState], topic: SessionTopic) -> str:
    """A digest of the members' runs and of their latest requests for a session."""
    return digest({site: (online[site].run, online[site].seats[topic].ask) for site in members})
