"""What all parties' ledgers have in common of a day: its digest, and a copy to restore it from."""

from datetime import date

from tieline.billing.day import DayAccount, Evidence
from tieline.federation.messages import PositionFigures, SignedDay, digest
from tieline.optimizer.settlement import Rule
from tieline.optimizer.settlement.rounding import currency_decimals


def account_digest(account: DayAccount) -> str:
    if account.rule is Rule.AGREED_PRICE:
        # Each ledger has only its own site's costs, and they bear on no payment.
        return digest(str(account.day), account.payments)
    figures = {
        site: (round(own.saving * 10**account.decimals), own.bought_kwh, own.sold_kwh)
        for site, own in account.positions.items()
    }
    return digest(str(account.day), figures, account.payments, sorted(account.estimated))


def copy_of(account: DayAccount, edition: int) -> SignedDay:
    """It holds nothing that the parties did not tell each other when they signed."""
    evidence, has_savings = account.evidence, account.rule is not Rule.AGREED_PRICE
    return SignedDay(
        currency=account.currency,
        figures={
            site: PositionFigures(
                saving=round(own.saving, account.decimals) if has_savings else 0.0,
                bought_kwh=own.bought_kwh,
                sold_kwh=own.sold_kwh,
                is_estimated=site in account.estimated,
            )
            for site, own in account.positions.items()
        },
        payments=dict(account.payments),
        rule=account.rule,
        price_min=account.price_min,
        price_max=account.price_max,
        deliveries=evidence.deliveries,
        make_whole=evidence.make_whole,
        coverage=evidence.coverage,
        edition=edition,
    )


def adopted(day: date, start: float, copy: SignedDay) -> DayAccount:
    """The day as a ledger holds it that has neither its prices nor its quarter-hours."""
    return DayAccount(
        day=day,
        currency=copy.currency,
        decimals=currency_decimals(copy.currency),
        positions={site: figures.position for site, figures in sorted(copy.figures.items())},
        payments=copy.payments,
        rule=copy.rule,
        price_min=copy.price_min,
        price_max=copy.price_max,
        estimated=frozenset(s for s, figures in copy.figures.items() if figures.is_estimated),
        evidence=Evidence(
            start=int(start),
            buy=[],
            sell=[],
            price_estimated=[],
            ties=[],
            digest="",
            source="adopted",
            deliveries=copy.deliveries,
            make_whole=copy.make_whole,
            coverage=copy.coverage,
            edition=copy.edition,
        ),
    )
