"""Metrics of the ledger, and of neighbours with a daemon of their own."""

from collections.abc import Callable, Mapping

from tieline.api.metrics.definition import Definition, Samples, each, single
from tieline.api.status import NEIGHBOUR_STATES, FederationStatus, NeighbourStatus, Status
from tieline.billing.ledger import Total

_NOTHING = Total(0.0, 0.0, 0.0, 0.0, 0, 0)


def _settled(name: str, text: str, read: Callable[[Total], float]) -> Definition:
    """A gauge, since payments have either sign and a correction may lower any sum."""

    def samples(status: Status) -> Samples:
        summary = status.ledger
        periods = {"day": summary.day, "month": summary.month, "all": summary.all_time}
        return {
            (site, period): read(totals.get(site, _NOTHING))
            for period, totals in periods.items()
            for site in status.config.sites
        }

    return Definition(name, text, ("site", "period"), samples)


def _neighbours(status: Status) -> Mapping[str, NeighbourStatus]:
    return status.federation.neighbours if status.federation else {}


def _of_federation(name: str, text: str, read: Callable[[FederationStatus], float]) -> Definition:
    return single(name, text, lambda status: read(status.federation) if status.federation else None)


def _states(status: Status) -> Samples:
    return {
        (name, state): neighbour.state == state
        for name, neighbour in _neighbours(status).items()
        for state in NEIGHBOUR_STATES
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
        lambda status: status.ledger_error is None,
    ),
)

NEIGHBOURS = (
    Definition(
        "neighbour_state",
        "1 for the state that a neighbour is in, and 0 for the others: "
        f"{', '.join(NEIGHBOUR_STATES)}.",
        ("neighbour", "state"),
        _states,
    ),
    each(
        "neighbour",
        "neighbour_silence_seconds",
        "The time since its last good message.",
        lambda status: {name: one.silence_seconds for name, one in _neighbours(status).items()},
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
        lambda summary: summary.refused_messages,
    ),
    _of_federation(
        "ledgers_differing",
        "Neighbours whose ledger differs from this one.",
        lambda summary: len(summary.ledger_differences),
    ),
    _of_federation(
        "settlements_pending", "Days that wait to be settled with them.", lambda s: s.unsettled_days
    ),
)
