"""The month's guarantee: no site ends worse off than alone while the group gains.

A day can lose what an earlier one gained, as when a peak that was shaved is reached after all.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

from tieline.billing.day import DayAccount
from tieline.billing.keys import apportion
from tieline.billing.ledger import Ledger
from tieline.optimizer.settlement import Rule


def other_days_of_month(ledger: Ledger, day: date) -> list[DayAccount]:
    """As last corrected."""
    first = day.replace(day=1)
    last = (first + timedelta(31)).replace(day=1) - timedelta(1)
    latest = {each.account.day: each.account for each in ledger.revisions(first, last)}
    return [account for account in latest.values() if account.day != day]


def net_gains(accounts: list[DayAccount], currency: str) -> Counter[str]:
    """Each site's savings less its payments, in minor units. Agreed prices promise no gain."""
    gains = Counter[str]()
    for account in accounts:
        if account.currency == currency and account.rule is not Rule.AGREED_PRICE:
            for site, position in account.positions.items():
                gains[site] += round(position.saving * 10**account.decimals)
                gains[site] -= account.payments[site]
    return gains


def made_whole(account: DayAccount, carried: Mapping[str, int]) -> DayAccount:
    """The day with payments that lift each site's month to zero, out of the others' gains.

    `carried` has the net gains of the month's other days.
    """
    today = net_gains([account], account.currency)
    gains = {site: carried.get(site, 0) + today[site] for site in account.payments}
    owed = {site: gain for site, gain in gains.items() if gain < 0}
    if not owed or sum(gains.values()) < 0:
        return account
    shares = apportion(-sum(owed.values()), {s: gain for s, gain in gains.items() if gain > 0})
    changes = {site: units for site, units in sorted((owed | shares).items()) if units}
    return replace(
        account,
        payments={site: units + changes.get(site, 0) for site, units in account.payments.items()},
        evidence=replace(account.evidence, make_whole=changes),
    )
