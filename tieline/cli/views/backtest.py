"""A back-test as a JSON document, and as tables and sentences made from that."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from typing import Any

from tieline.cli.output import Cell, DisplayTable
from tieline.cli.views.simulation import violations_view
from tieline.optimizer.document import Document
from tieline.sim.backtest.actuals import without_history
from tieline.sim.backtest.comparison import Comparison
from tieline.sim.backtest.recorder import COSTS
from tieline.sim.backtest.strategy import Strategy

WORST_DAYS = 5
_NOTABLE_SHARE = 0.01


def backtest_document(comparison: Comparison) -> Document:
    config, period = comparison.config, comparison.period
    strategies = {strategy.value: _strategy(comparison, strategy) for strategy in comparison.runs}
    own = strategies.pop(Strategy.TIELINE)
    days = _days(comparison)
    return {
        "from": period.first.isoformat(),
        "to": period.after.isoformat(),
        "timezone": str(config.timezone),
        "currency": config.currency,
        "error_scale": comparison.conditions.error_scale,
        "open_end": comparison.conditions.open_end,
        "realised_cost": own.pop("cost"),
        **own,
        "comparisons": strategies,
        **_sites(comparison),
        "worst_days": _worst(days),
        "days": days,
        "without_history": [str(key) for key in without_history(config)],
    }


def _strategy(comparison: Comparison, strategy: Strategy) -> Document:
    run = comparison.runs[strategy]
    days = run.site_days()
    return {
        "cost": run.cost,
        "saving": comparison.saving(strategy),
        "share_of_attainable": comparison.captured(strategy),
        "unserved_kwh": _kwh(run.unserved_kwh),
        "unserved_charge": comparison.unserved_charge(strategy),
        "limit_violations": run.limit_violations,
        "replans": run.plans,
        "failed_plans": run.failed_plans,
        "curtailed_kwh": _kwh(sum(day.curtailed_kwh for day in days)),
        "shared_kwh": _kwh(sum(day.sent_kwh for day in days)),
        "peak_kw": dict(run.peak_kw),
        "stored_change_kwh": _kwh(sum(run.closing_kwh.values()) - sum(run.opening_kwh.values())),
        "seam_kwh": _kwh(run.seam_kwh),
        "costs": {part: sum(day.costs[part] for day in days) for part in COSTS},
        "violations": [
            {
                "kind": kind.value,
                "site": key.site,
                "name": key.name,
                **asdict(broken),
                "unit": kind.unit,
            }
            for (kind, key), broken in sorted(run.violations.items())
        ],
    }


def _kwh(energy_kwh: float) -> float:
    """To the watt-hour, below which there is only the solver's rounding."""
    return round(energy_kwh, 3) + 0.0


def _sites(comparison: Comparison) -> Document:
    settlement, run = comparison.settlement, comparison.runs[Strategy.TIELINE]
    sites = {}
    for name in comparison.config.sites:
        days = run.site_days(name)
        cost = sum(day.cost for day in days)
        payment = settlement.payments[name] if settlement else None
        net = None if payment is None else cost + payment
        passive = comparison.site_cost(Strategy.PASSIVE, name)
        alone = comparison.site_cost(Strategy.NO_SHARING, name) if comparison.config.ties else cost
        charge = partial(comparison.unserved_charge, Strategy.TIELINE, name)
        sites[name] = {
            "passive_cost": passive,
            "standalone_cost": alone,
            "cooperative_cost": cost,
            "payment": payment,
            "net_cost": net,
            "saving": _less(passive, net, charge()),
            "sharing_saving": _less(alone, net, charge(Strategy.NO_SHARING)),
            "bought_kwh": _kwh(sum(day.received_kwh for day in days)),
            "sold_kwh": _kwh(sum(day.sent_kwh for day in days)),
        }
    terms = None
    if settlement and comparison.config.ties:
        band = {"price_min": settlement.price_min, "price_max": settlement.price_max}
        terms = {"rule": settlement.rule.value, **band}
    return {"settlement": terms, "sites": sites}


def _less(one: float | None, other: float | None, charge: float = 0.0) -> float | None:
    return None if one is None or other is None else one - other - charge


def _days(comparison: Comparison) -> list[Document]:
    own = comparison.runs[Strategy.TIELINE]
    costs = {strategy.value: run.daily_costs.tolist() for strategy, run in comparison.runs.items()}
    charge, lost_kwh = comparison.unserved_charge(Strategy.TIELINE), own.unserved_kwh
    per_kwh = charge / lost_kwh if lost_kwh else 0.0
    return [
        {
            "day": day.isoformat(),
            "costs": {name: daily[index] for name, daily in costs.items()},
            "curtailed_kwh": _kwh(sum(site.curtailed_kwh for site in sites.values())),
            "unserved_kwh": _kwh(sum(site.unserved_kwh for site in sites.values())),
            "unserved_charge": per_kwh * sum(site.unserved_kwh for site in sites.values()),
        }
        for index, (day, sites) in enumerate(own.days.items())
    ]


def _worst(days: list[Document]) -> list[Document]:
    """Those that save least against passive operation, or else the most expensive."""

    def saving(day: Document) -> float:
        own = day["costs"][Strategy.TIELINE] + day["unserved_charge"]
        return float(day["costs"].get(Strategy.PASSIVE, 0.0) - own)

    return sorted(days, key=saving)[:WORST_DAYS]


def strategies(document: Document) -> dict[Strategy, Mapping[str, Any]]:
    """Tieline among its comparisons."""
    found = {**document["comparisons"], "tieline": {**document, "cost": document["realised_cost"]}}
    return {strategy: found[strategy] for strategy in Strategy if strategy in found}


def backtest_parts(document: Document) -> list[DisplayTable | str]:
    return [
        f"{period_sentence(document)} {result_sentence(document)}",
        cost_table(document),
        energy_table(document),
        *site_parts(document),
        worst_days_table(document),
        violations_view(document["violations"]),
        *cautions(document),
    ]


def period_sentence(document: Document) -> str:
    last, count = date.fromisoformat(document["to"]) - timedelta(1), len(document["days"])
    days = f"{count} days from {document['from']} to {last}" if count > 1 else f"The day {last}"
    return f"{days} in {document['timezone']}, with {document['replans']:,} plans."


def result_sentence(document: Document) -> str:
    currency, saving = document["currency"], document["saving"]
    text = f"Tieline cost {document['realised_cost']:z,.2f} {currency}"
    if charge := document["unserved_charge"]:
        text += f" and left load unserved. With {charge:,.2f} counted for that, it cost"
        text += f" {abs(saving):,.2f} {'less' if saving >= 0 else 'more'} than passive operation"
    elif saving is not None:
        text += f", {abs(saving):,.2f} {'less' if saving >= 0 else 'more'} than passive operation"
    if (share := document["share_of_attainable"]) is not None:
        text += f": {share:z.1%} of what perfect foresight saves"
    return f"{text}."


def cost_table(document: Document) -> DisplayTable:
    rows: list[list[Cell]] = [
        [strategy.label, run["cost"], run["saving"], _percent(run["share_of_attainable"])]
        for strategy, run in strategies(document).items()
    ]
    columns = ["Strategy", "Cost", "Saving", "% of attainable"]
    return _filled(DisplayTable(f"Cost in {document['currency']}", columns, rows))


def energy_table(document: Document) -> DisplayTable:
    rows = [
        [
            strategy.label,
            round(max(run["peak_kw"].values())),
            *(round(run[f"{each}_kwh"]) for each in ("curtailed", "shared", "stored_change")),
            run["unserved_kwh"],
            run["limit_violations"],
        ]
        for strategy, run in strategies(document).items()
    ]
    columns = ["Strategy", "Peak kW", "Curtailed", "Shared", "Stored +/-", "Unserved", "Violations"]
    return DisplayTable("The highest peak of any site, and energy in kWh", columns, rows)


def site_parts(document: Document) -> list[DisplayTable | str]:
    if len(document["sites"]) == 1:
        return []
    titles = {
        "passive_cost": "Passive",
        "standalone_cost": "Alone",
        "cooperative_cost": "Sharing",
        "payment": "Payment",
        "net_cost": "Net cost",
        "saving": "Saving",
    }
    rows = [[name, *(site[key] for key in titles)] for name, site in document["sites"].items()]
    sums = [
        None if None in column else sum(column)
        for column in zip(*(r[1:] for r in rows), strict=True)
    ]
    title = f"Each site in {document['currency']}, and its saving against passive operation"
    table = _filled(DisplayTable(title, ["Site", *titles.values()], rows, ["All", *sums]))
    if rows[0][4] is None:
        return [table, "For payments and each site's saving, add no_sharing to --compare."]
    return [table]


def worst_days_table(document: Document) -> DisplayTable:
    def row(day: Document) -> list[Cell]:
        costs = day["costs"]
        own, passive = costs[Strategy.TIELINE], costs.get(Strategy.PASSIVE)
        saving = _less(passive, own, day["unserved_charge"])
        return [day["day"], own, passive, costs.get(Strategy.PERFECT), saving]

    title = (
        "Days of least saving" if Strategy.PASSIVE in document["comparisons"] else "Dearest days"
    )
    columns = ["Day", "Tieline", "Passive", "Perfect", "Saving"]
    rows = [row(day) for day in document["worst_days"]]
    return _filled(DisplayTable(f"{title}, in {document['currency']}", columns, rows))


def cautions(document: Document) -> list[str]:
    """What a reader must know to trust the figures."""
    found = []
    if names := document["without_history"]:
        found.append(
            f"Without a history the forecast is played as the truth, and is never wrong: "
            f"{', '.join(names)}."
        )
    if short := [s.label for s, run in strategies(document).items() if run["unserved_kwh"]]:
        found.append(
            f"Unserved load is in no cost, which flatters: {', '.join(short)}. A saving is reduced "
            "by a charge on what passive operation would have served."
        )
    if plain := document["comparisons"].get(Strategy.DETERMINISTIC):
        premium = document["realised_cost"] - plain["cost"]
        if premium > _NOTABLE_SHARE * abs(plain["cost"]) + 0.01:
            found.append(
                f"Guarding against poor weather and prices cost {premium:,.2f} "
                f"{document['currency']} more than the deterministic plan. It gains on poor "
                "days and loses on good ones, so judge it over weeks."
            )
    if (scale := document["error_scale"]) != 1:
        found.append(f"Errors of load and generation forecasts were multiplied by {scale:g}.")
    if document["open_end"]:
        found.append(
            "The last plans stored energy for a later day, which is paid for but not used."
        )
    if failed := document["failed_plans"]:
        found.append(f"Planning failed {failed:,} times, and the previous plan stayed.")
    if (seam_kwh := document["seam_kwh"]) >= 1:
        found.append(
            f"Each month ran by itself. Where they meet, storage differs by {seam_kwh:,.0f} kWh "
            "in all."
        )
    return found


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _filled(table: DisplayTable) -> DisplayTable:
    """Without the columns of comparisons that were not run."""
    kept = [n for n in range(len(table.columns)) if any(row[n] is not None for row in table.rows)]
    return DisplayTable(
        table.title,
        [table.columns[n] for n in kept],
        [[row[n] for n in kept] for row in table.rows],
        table.total and [table.total[n] for n in kept],
    )
