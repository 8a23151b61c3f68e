"""The shared step of ADMM, and the trimming that follows it. Importing this loads no solver.

Every site runs these pure functions on the same offers, so none has to be trusted to coordinate.
A flow is what a site sends to a neighbour, so the two ends of a tie have opposite signs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np

from tieline.series import Floats

Flows: TypeAlias = Mapping[str, Floats]
"""[step] in kW, by neighbour."""

MOST_ROUNDS = 100
MOST_TRIMS = 8
FRICTION = 1e-3
"""A site offers no trade that gains it less than this share of its highest price."""

_RELAXATION = 1.5
_RESIDUAL_SHARE = 0.01
_SHRINKING_SHARE = 0.03
_LOWEST_PRICE = 1e-3
_TUNING = 1.5
_TUNING_ROUNDS = 30
_PATIENT_ROUNDS = 40
_STIFFENING = 1.08


@dataclass(frozen=True, eq=False)
class Quote:
    """A tie's consensus flow, multiplier and step size, as one of its ends sees them."""

    flow_kw: Floats
    price: Floats
    """[step], the multiplier: money per kWh sent."""
    reach_kw: Floats
    """[step], the departure from the flow that costs a site as much again as the usual price."""

    @classmethod
    def first(cls, flow_kw: Floats, price: Floats, limit_kw: float) -> Self:
        return cls(flow_kw, price, np.full(len(flow_kw), max(limit_kw, 1.0)))

    @property
    def stiffness(self) -> Floats:
        """Rho, in money per kWh and kW."""
        return max(float(np.abs(self.price).mean()), _LOWEST_PRICE) / self.reach_kw


@dataclass(frozen=True, eq=False)
class Consensus:
    """The state of ADMM on all ties after some rounds."""

    quotes: Mapping[str, Mapping[str, Quote]]
    """By site, and then by neighbour."""
    rounds: int = 0
    is_settled: bool = False

    @classmethod
    def opened(cls, openings: Mapping[str, Mapping[str, Quote]]) -> Self:
        """Each tie starts half-way between what its two ends propose."""

        def between(own: Quote, other: Quote) -> Quote:
            flow_kw, price = (own.flow_kw - other.flow_kw) / 2, (own.price + other.price) / 2
            return Quote(flow_kw, price, np.minimum(own.reach_kw, other.reach_kw))

        return cls(
            {
                site: {name: between(own, openings[name][site]) for name, own in quotes.items()}
                for site, quotes in openings.items()
            }
        )

    def after(self, offers: Mapping[str, Flows]) -> Self:
        """Move each flow towards the mean of its two offers, and its price against their excess.

        The rounds end when the offers match and stay, and no needless flow is still shrinking.
        """
        quotes: dict[str, dict[str, Quote]] = {site: {} for site in self.quotes}
        largest_kw = max(_peak(flow) for flows in offers.values() for flow in flows.values())
        residual = shrinking = volume = 0.0
        for site, name in sorted((end, other) for end in quotes for other in self.quotes[end]):
            quote, own, other = self.quotes[site][name], offers[site][name], offers[name][site]
            excess, move = (own + other) / 2, (own - other) / 2 - quote.flow_kw
            scale_kw = max(_peak(own), _peak(other), largest_kw / 8)
            quotes[site][name] = Quote(
                quote.flow_kw + _RELAXATION * move,
                quote.price - _RELAXATION * quote.stiffness * excess,
                self._reach_kw(quote.reach_kw, abs(excess), abs(move), scale_kw),
            )
            is_shrinking = (move * own < 0) & (abs(move) > FRICTION / 2 * quote.reach_kw)
            residual += abs(excess).sum() + abs(move).sum()
            shrinking += abs(own[is_shrinking]).sum()
            volume += abs(own).sum()
        rounds = self.rounds + 1
        has_shrunk = shrinking <= _SHRINKING_SHARE * volume or rounds > _PATIENT_ROUNDS
        is_settled = (residual <= _RESIDUAL_SHARE * volume and has_shrunk) or rounds >= MOST_ROUNDS
        return type(self)(quotes, rounds, bool(is_settled))

    def _reach_kw(self, reach_kw: Floats, excess: Floats, move: Floats, scale_kw: float) -> Floats:
        """The reach grows where both ends pull one way, and shrinks where they pull apart.

        It stays near the size of the offers, of which a tie's limit says little. Rounds that drag
        on are stiffened until they stand still.
        """
        if self.rounds >= _TUNING_ROUNDS:
            return reach_kw / (_STIFFENING if self.rounds >= _PATIENT_ROUNDS else 1)
        is_active = np.maximum(excess, move) > 1e-4 * scale_kw
        trend = (move > 5 * excess).astype(float) - (excess > 5 * move)
        tuned_kw = reach_kw * np.where(is_active, _TUNING**trend, 1)
        low, high = np.minimum(scale_kw, 2 * tuned_kw), np.maximum(16 * scale_kw, tuned_kw / 4)
        return np.clip(tuned_kw, low, high)


def midway(offers: Mapping[str, Flows]) -> dict[str, Flows]:
    """The mean of each tie's two offers, less what would only run in a circle."""
    means = {
        site: {name: whole_watts((own - offers[name][site]) / 2) for name, own in flows.items()}
        for site, flows in offers.items()
    }
    for step in range(max((len(kw) for own in means.values() for kw in own.values()), default=0)):
        while circle := _circle(means, step):
            circling_kw = min(means[site][name][step] for site, name in circle)
            for site, name in circle:
                means[site][name][step] -= circling_kw
                means[name][site][step] += circling_kw
    return {site: {n: whole_watts(kw) for n, kw in own.items()} for site, own in means.items()}


def in_common(accepted: Mapping[str, Flows]) -> dict[str, Flows]:
    """What both ends of each tie stand for."""
    return {
        site: {name: smaller(own, -accepted[name][site]) for name, own in flows.items()}
        for site, flows in accepted.items()
    }


def smaller(one_kw: Floats, other_kw: Floats) -> Floats:
    """Step by step the flow nearer to 0, and none where they differ in direction."""
    return np.clip(one_kw, np.minimum(other_kw, 0), np.maximum(other_kw, 0)) + 0.0


def are_equal(one: Mapping[str, Flows], other: Mapping[str, Flows]) -> bool:
    return all(np.array_equal(one[site][n], other[site][n]) for site in one for n in one[site])


def whole_watts(flow_kw: Floats) -> Floats:
    """Rounded towards 0, so that a flow at a limit stays within it."""
    watts: Floats = np.trunc(np.round(flow_kw * 1000, 3))
    return watts / 1000 + 0.0


def moved_on(values: Floats, steps: int, count: int) -> Floats:
    """A series as seen some steps later, with zeros where it does not reach."""
    places = np.arange(count) + steps
    return np.where((places >= 0) & (places < len(values)), values.take(places, mode="clip"), 0.0)


def _circle(flows: Mapping[str, Flows], step: int) -> list[tuple[str, str]]:
    """Senders and receivers whose flows close a loop. The order of the sites has no effect."""
    senders = {
        site: sorted(name for name, kw in flows[site].items() if kw[step] < 0)
        for site in sorted(flows)
    }
    try:
        TopologicalSorter(senders).prepare()
    except CycleError as error:
        return list(pairwise(error.args[1]))
    return []


def _peak(flow_kw: Floats) -> float:
    return float(np.abs(flow_kw).max())
