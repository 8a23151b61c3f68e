"""Metrics of the ledger, and of neighbours with a daemon of their own."""

from collections.abc import Callable

from tieline.api.metrics.definition import Definition, Samples, each, single
from tieline.billing.ledger import Total
from tieline.daemon.runtime import Runtime
from tieline.federation.neighbours import FederationSummary, Neighbour, NeighbourState

_NOTHING = Total(0.0, 0.0, 0.0, 0.0, 0, 0)


def _settled(name: str, text: str, read: Callable[[Total], float]) -> Definition:
    """A gauge, since payments have either sign and a correction may lower any sum."""

    def samples(parts: Runtime) -> Samples:
        summary = parts.accounts.summary
        periods = {"day": summary.day, "month": summary.month, "all": summary.all_time}
        return {
            (site, period): read(totals.get(site, _NOTHING))
            for period, totals in periods.items()
            for site in parts.config.sites
        }

    return Definition(name, text, ("site", "period"), samples)


def _neighbours(parts: Runtime) -> dict[str, Neighbour]:
    return {} if parts.neighbours is None else parts.neighbours.summary().neighbours


def _of_federation(name: str, text: str, read: Callable[[FederationSummary], float]) -> Definition:
    return single(
        name, text, lambda parts: read(parts.neighbours.summary()) if parts.neighbours else None
    )


def _states(parts: Runtime) -> Samples:
    return {
        (name, state): neighbour.state is state
        for name, neighbour in _neighbours(parts).items()
        for state in NeighbourState
    }


ACCOUNTS = (
    _settled("settled_saving", "The saving from sharing, after payments.", lambda t: t.saving),
    _settled("settled_payment", "Paid to the other sites.", lambda t: t.payment),
    _settled("settled_bought_kwh", "Energy bought from the other sites.", lambda t: t.bought_kwh),
    _settled("settled_sold_kwh", "Energy sold to the other sites.", lambda t: t.sold_kwh),
    _settled("settlements", "Days that are booked.", lambda t: t.days),
    _settled("settlements_estimated", "Booked days with a gap.", lambda t: t.estimated_days),
    single(
        "accounts_up",
        "0 while a day cannot be settled.",
        lambda parts: parts.accounts.error is None,
    ),
)

NEIGHBOURS = (
    Definition(
        "neighbour_state",
        "1 for the state that a neighbour is in, and 0 for the others: "
        f"{', '.join(NeighbourState)}.",
        ("neighbour", "state"),
        _states,
    ),
    each(
        "neighbour",
        "neighbour_silence_seconds",
        "The time since its last good message.",
        lambda parts: {name: one.silence_seconds for name, one in _neighbours(parts).items()},
    ),
    _of_federation(
        "negotiations_total",
        "Negotiations that came to an end, with an agreement or without.",
        lambda summary: summary.negotiations,
    ),
    _of_federation("negotiation_rounds", "The rounds of the last one.", lambda s: s.rounds),
    _of_federation("negotiation_seconds", "How long the last one took.", lambda s: s.seconds),
    _of_federation("agreements_total", "Agreements reached.", lambda s: s.agreements),
    _of_federation(
        "agreement_withdrawals_total", "Agreements that this site left.", lambda s: s.withdrawals
    ),
    _of_federation(
        "neighbour_messages_refused_total",
        "Messages from neighbours that were refused.",
        lambda summary: summary.refused_notices,
    ),
    _of_federation(
        "settlements_pending", "Days that wait to be settled with them.", lambda s: s.unsettled_days
    ),
)
