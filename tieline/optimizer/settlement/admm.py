"""Algorithm 1 of the paper: the ratios of `crrd`, found in rounds.

Each step is a pure function, so that the rounds can run in one process or between several.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.errors import TielineError
from tieline.optimizer.settlement.crrd import Claim, direct_ratios

PENALTY = 2.0
"""Tau. Equal to the objective's curvature, it halves the error in most rounds."""
TOLERANCE = 1e-7
"""Xi, in money."""
MAX_ROUNDS = 20_000


@dataclass(frozen=True)
class Signal:
    """What the shared step tells one site. The default starts the rounds."""

    ratio: float = 0.0
    """Gamma."""
    multiplier: float = 0.0
    """Omega."""


def site_step(signal: Signal) -> float:
    """The ratio that a site offers (step 3). `Claim.payment` turns it into money."""
    return min(1.0, max(0.0, signal.ratio - signal.multiplier / PENALTY))


def shared_step(
    claims: Mapping[str, Claim], offers: Mapping[str, float], signals: Mapping[str, Signal]
) -> dict[str, Signal]:
    """The ratios that balance the payments (step 4), and their multipliers (step 5).

    The sums run in the order of the names, so that every site gets the very same floats.
    """
    names = sorted(claims)
    free = {n: (PENALTY * offers[n] + signals[n].multiplier) / (2 + PENALTY) for n in names}
    excess = sum(claims[n].payment(free[n]) for n in names)
    factor = excess / sum(claims[n].room ** 2 for n in names)
    ratios = {n: free[n] - factor * claims[n].room for n in names}
    return {
        n: Signal(ratios[n], signals[n].multiplier + PENALTY * (offers[n] - ratios[n]))
        for n in names
    }


def has_converged(
    claims: Mapping[str, Claim], before: Mapping[str, Signal], after: Mapping[str, Signal]
) -> bool:
    """Step 7. The ratios must rest too, since the multipliers can pause on the way."""
    return all(
        abs(after[name].multiplier - before[name].multiplier)
        + abs(after[name].ratio - before[name].ratio)
        <= max(TOLERANCE / claim.room, 1e-14)
        for name, claim in claims.items()
    )


def admm_ratios(claims: Mapping[str, Claim]) -> dict[str, float]:
    """Run all rounds in this process."""
    signals = dict.fromkeys(claims, Signal())
    for _ in range(MAX_ROUNDS):
        offers = {name: site_step(signal) for name, signal in signals.items()}
        before, signals = signals, shared_step(claims, offers, signals)
        if has_converged(claims, before, signals):
            return offers
    raise TielineError(f"the settlement did not converge in {MAX_ROUNDS} rounds: solve it directly")


def sure_ratios(claims: Mapping[str, Claim]) -> dict[str, float]:
    """Algorithm 1, or the direct solution where rooms of very unequal size make it crawl."""
    try:
        return admm_ratios(claims)
    except TielineError:
        return direct_ratios(claims)
