"""What the grid operator's files change in the ledger."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from tieline.billing.day import DayAccount
from tieline.billing.operator_days import Skipped
from tieline.cli.output import Cell, DisplayTable
from tieline.cli.views.invoice import date_ranges


def booking_report(
    results: Mapping[date, DayAccount | Skipped], booked: Mapping[date, DayAccount], dry_run: bool
) -> list[DisplayTable | str]:
    days: dict[str, list[date]] = defaultdict(list)
    for day, result in results.items():
        if isinstance(result, Skipped):
            days[result.value].append(day)
        else:
            gaps = f", with gaps at {', '.join(sorted(result.estimated))}" * bool(result.estimated)
            days[("corrected" if day in booked else "settled") + gaps].append(day)
    lines = [f"{date_ranges(dates)}: {words}" for words, dates in days.items()]
    if dry_run:
        lines.append("This was a dry run, and nothing is booked.")
    accounts = [result for result in results.values() if isinstance(result, DayAccount)]
    return [_totals(accounts, booked), "\n".join(lines)] if accounts else ["\n".join(lines)]


def _totals(accounts: Sequence[DayAccount], booked: Mapping[date, DayAccount]) -> DisplayTable:
    rows: list[list[Cell]] = []
    scale = 10.0 ** accounts[0].decimals
    for site in sorted({site for account in accounts for site in account.payments}):
        own = [account for account in accounts if site in account.payments]
        pays = sum(account.payments[site] for account in own)
        before = sum(booked[a.day].payments.get(site, 0) for a in own if a.day in booked)
        bought = round(sum(account.positions[site].bought_kwh for account in own))
        sold = round(sum(account.positions[site].sold_kwh for account in own))
        rows.append([site, bought, sold, pays / scale, (pays - before) / scale])
    return DisplayTable(
        f"Days settled or corrected, {accounts[0].currency} before VAT",
        ["Site", "Bought kWh", "Sold kWh", "Pays", "Change"],
        rows,
        decimals=accounts[0].decimals,
    )
