"""Algorithm 1 of the paper: the ratios of `crrd`, found in rounds.

Each step is a pure function, so that the rounds can run in one process or between several.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.errors import TielineError
from tieline.optimizer.settlement.crrd import PaymentRange, direct_ratios

PENALTY = 2.0
"""Tau. Equal to the objective's curvature, it halves the error in most rounds."""
GROWTH = 4.0
"""Of a site's tau in each round in which it offers all that it has, and more is wanted.

With a fixed tau its multiplier would need about (its room / the others' room)^2 rounds to build up.
"""
MAX_PENALTY = 1e40
TOLERANCE = 1e-7
"""Xi, in money."""
MAX_ROUNDS = 2000

_WHOLE = 1 - 1e-12
"""An offer of 1, but for rounding."""
_PRECISION = 1e-14
"""Of the largest room: what floats can tell apart in a sum of payments."""


@dataclass(frozen=True)
class Signal:
    """What the shared step tells one site. The default starts the rounds."""

    ratio: float = 0.0
    """Gamma."""
    multiplier: float = 0.0
    """Omega."""
    penalty: float = PENALTY


def site_step(signal: Signal) -> float:
    """The ratio that a site offers (step 3). `PaymentRange.payment` turns it into money."""
    return min(1.0, max(0.0, signal.ratio - signal.multiplier / signal.penalty))


def shared_step(
    ranges: Mapping[str, PaymentRange], offers: Mapping[str, float], signals: Mapping[str, Signal]
) -> dict[str, Signal]:
    """The ratios that balance the payments (step 4), and their multipliers (step 5).

    The sums run in the order of the names, so that every site gets the very same floats.
    """
    names = sorted(ranges)
    give = {n: 1 / (2 + signals[n].penalty) for n in names}
    free = {n: (signals[n].penalty * offers[n] + signals[n].multiplier) * give[n] for n in names}
    excess = sum(ranges[n].payment(free[n]) for n in names)
    price = excess / sum(ranges[n].room ** 2 * give[n] for n in names)

    def signal(name: str) -> Signal:
        ratio = free[name] - price * ranges[name].room * give[name]
        # Equal to omega + tau x (offer - ratio), which would lose its digits to a large tau.
        multiplier = 2 * ratio + price * ranges[name].room
        if offers[name] < _WHOLE or multiplier >= 0:
            return Signal(ratio, multiplier)
        return Signal(ratio, multiplier, min(GROWTH * signals[name].penalty, MAX_PENALTY))

    return {name: signal(name) for name in names}


def has_converged(
    ranges: Mapping[str, PaymentRange], before: Mapping[str, Signal], after: Mapping[str, Signal]
) -> bool:
    """Step 7. The ratios must rest too, since the multipliers can pause on the way."""
    tolerance = max(
        TOLERANCE, _PRECISION * max(payment_range.room for payment_range in ranges.values())
    )
    return all(
        abs(after[name].multiplier - before[name].multiplier) / after[name].penalty
        + abs(after[name].ratio - before[name].ratio)
        <= tolerance / payment_range.room
        for name, payment_range in ranges.items()
    )


def admm_ratios(ranges: Mapping[str, PaymentRange]) -> dict[str, float]:
    """Run all rounds in this process."""
    signals = dict.fromkeys(ranges, Signal())
    for _ in range(MAX_ROUNDS):
        offers = {name: site_step(signal) for name, signal in signals.items()}
        before, signals = signals, shared_step(ranges, offers, signals)
        if has_converged(ranges, before, signals):
            return offers
    raise TielineError(f"the settlement did not converge in {MAX_ROUNDS} rounds: solve it directly")


def sure_ratios(ranges: Mapping[str, PaymentRange]) -> dict[str, float]:
    """Algorithm 1, or else the direct solution: with a tau that varies, no proof says it ends."""
    try:
        return admm_ratios(ranges)
    except TielineError:
        return direct_ratios(ranges)
