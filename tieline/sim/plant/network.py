"""Maximum flow with losses over virtual ties."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from tieline.config.site import Tie

_NOTHING = 1e-9


@dataclass(eq=False)
class _Arc:
    """One direction of a tie."""

    source: str
    target: str
    limit: float
    efficiency: float
    sent: float = 0.0


class _ResidualArc(NamedTuple):
    """A way to move more: along an arc, or by sending less the other way."""

    source: str
    target: str
    room: float
    gain: float
    arc: _Arc


class Routing(NamedTuple):
    """The result of routing offers over ties."""

    left: dict[str, float]
    """By site: the offer that nobody took, or as a negative number the need that was not met."""
    sent: list[float]
    """By tie, in either direction."""
    back: list[float]
    """The part of that which its second site sent."""


def route(offers: Mapping[str, float], ties: Sequence[Tie], hours: float = 1.0) -> Routing:
    """Meet as much need (negative offers) as the ties allow, through third sites too.

    Each round fills the path that loses least, which gives the greatest flow with losses.
    """
    left = dict(offers)
    arcs = [
        _Arc(source, target, tie.limit_kw * hours, 1 - tie.loss_fraction)
        for tie in ties
        for source, target in (tie.between, tie.between[::-1])
    ]
    while path := _best_path(left, arcs):
        amount, gain = left[path[0].source], 1.0
        for hop in path:
            amount, gain = min(amount, hop.room / gain), gain * hop.gain
        amount = min(amount, -left[path[-1].target] / gain)
        left[path[0].source] -= amount
        for hop in path:
            hop.arc.sent += amount if hop.source == hop.arc.source else -amount * hop.gain
            amount *= hop.gain
        left[path[-1].target] += amount
    pairs = zip(arcs[::2], arcs[1::2], strict=True)
    return Routing(
        left, [there.sent + back.sent for there, back in pairs], [a.sent for a in arcs[1::2]]
    )


class Pool:
    """The sites' net export in one interval, as virtual ties move it from one to another."""

    def __init__(self, export_kwh: Mapping[str, float], ties: Sequence[Tie], hours: float) -> None:
        self.left = dict(export_kwh)
        self.sent = {tie.between: 0.0 for tie in ties}
        self.back = dict(self.sent)
        """The part of `sent` that a tie's second site sent."""
        self._hours = hours

    def rebalance(self, targets_kw: Mapping[str, float], ties: Sequence[Tie]) -> None:
        """Move energy from sites above their targets to sites below, within the ties' limits."""
        offers = {name: kwh - targets_kw[name] * self._hours for name, kwh in self.left.items()}
        if min(offers.values()) >= 0 or max(offers.values()) <= 0:
            return
        rooms = (tie.limit_kw - self.sent[tie.between] / self._hours for tie in ties)
        narrowed = [
            tie.model_copy(update={"limit_kw": kw}) for tie, kw in zip(ties, rooms, strict=True)
        ]
        left, sent, back = route(offers, narrowed, self._hours)
        for name in offers:
            self.left[name] += left[name] - offers[name]
        for tie, kwh, back_kwh in zip(ties, sent, back, strict=True):
            self.sent[tie.between] += kwh
            self.back[tie.between] += back_kwh


def _residual_arcs(arcs: Sequence[_Arc]) -> Iterator[_ResidualArc]:
    for arc in arcs:
        if arc.sent > _NOTHING:
            yield _ResidualArc(
                arc.target, arc.source, arc.sent * arc.efficiency, 1 / arc.efficiency, arc
            )
    for arc in arcs:
        if arc.limit - arc.sent > _NOTHING:
            yield _ResidualArc(arc.source, arc.target, arc.limit - arc.sent, arc.efficiency, arc)


def _best_path(left: Mapping[str, float], arcs: Sequence[_Arc]) -> tuple[_ResidualArc, ...]:
    """Bellman-Ford from all offers. Of paths that lose the same it keeps the shortest."""
    needy = [site for site, offer in left.items() if offer < -_NOTHING]
    best: dict[str, tuple[float, tuple[_ResidualArc, ...]]] = {
        site: (1.0, ()) for site, offer in left.items() if offer > _NOTHING
    }
    hops = list(_residual_arcs(arcs)) if needy and best else []
    for _ in left:
        before = dict(best)
        for hop in hops:
            gain, path = before.get(hop.source, (-inf, ()))
            if gain * hop.gain > best.get(hop.target, (0.0,))[0] + _NOTHING:
                best[hop.target] = (gain * hop.gain, (*path, hop))
        if best == before:
            break
    reached = [best[site] for site in needy if site in best]
    return max(reached, key=lambda way: (way[0], -len(way[1])))[1] if reached else ()
